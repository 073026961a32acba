import * as v from 'valibot'
import { count, setting, Text } from './values.ts'

/** What the CLI reads from its environment. No Worker is given these. */
export const LOCAL = {
  PORT: setting(count(8787, 65_535, 0), 'The port that `dev` listens on, at 127.0.0.1'),
  STATE_DIR: setting(
    v.optional(v.string(), '.toolward'),
    'Local data, the local key and generated configs',
  ),
  SEED_DIR: setting(Text, 'Files from which empty local databases are filled'),
}
