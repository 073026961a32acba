import type { D1Database } from '@cloudflare/workers-types'

/**
 * Fills a local database if it is empty, and names a user for the token that is printed.
 * `readFile` gives the text of a file in `SEED_DIR`, and is absent when that is not set.
 */
export type Seed = (
  db: D1Database,
  readFile: ((name: string) => Promise<string>) | undefined,
) => Promise<{ tenant: string; user: string } | undefined>
