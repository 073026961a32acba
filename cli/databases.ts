import { readdir, readFile } from 'node:fs/promises'
import { join, resolve } from 'node:path'
import type { D1Database } from '@cloudflare/workers-types'
import type { Seed } from '../shared/tool/seed.ts'
import { importDefaults } from './bundle.ts'
import { startRuntime, toWorker } from './miniflare.ts'
import { storesOf, type WorkerPlan } from './plan.ts'
import type { Project } from './project.ts'

export type SampleUser = Awaited<ReturnType<Seed>>

/** Keeps its record in wrangler's own table, so that either tool can carry on from the other. */
async function migrate(db: D1Database, folder: string): Promise<void> {
  await db.exec(
    'CREATE TABLE IF NOT EXISTS d1_migrations (id INTEGER PRIMARY KEY AUTOINCREMENT, ' +
      'name TEXT UNIQUE, applied_at TIMESTAMP DEFAULT CURRENT_TIMESTAMP NOT NULL)',
  )
  const applied = (await db.prepare('SELECT name FROM d1_migrations').raw()).flat()
  for (const name of (await readdir(folder)).sort()) {
    if (!name.endsWith('.sql') || applied.includes(name)) continue
    const { unstable_splitSqlQuery: split } = await import('wrangler')
    const statements = split(await readText(join(folder, name))).map((sql) => db.prepare(sql))
    await db.batch([
      ...statements,
      db.prepare('INSERT INTO d1_migrations (name) VALUES (?)').bind(name),
    ])
  }
}

/** UTF-8, or UTF-16 with a byte-order mark. Anything else is an error and not a guess. */
async function readText(path: string): Promise<string> {
  const bytes = await readFile(path)
  const mark = bytes.subarray(0, 2).toString('hex')
  const encoding = { fffe: 'utf-16le', feff: 'utf-16be' }[mark] ?? 'utf-8'
  try {
    return new TextDecoder(encoding, { fatal: true }).decode(bytes)
  } catch {
    throw new Error(`${path} is not valid ${encoding.toUpperCase()}. Save it as UTF-8`)
  }
}

function isSeed(value: unknown): value is Seed {
  return typeof value === 'function'
}

/** Migrates and seeds in a runtime of its own, so that no request meets a half-made database. */
export async function prepareDatabases(
  project: Project,
  plans: readonly WorkerPlan[],
  { stateDir, seedDir }: { stateDir: string; seedDir: string | undefined },
): Promise<SampleUser> {
  const databases = storesOf(plans).filter((store) => store.type === 'd1')
  if (databases.length === 0) return undefined
  const resources = Object.fromEntries(databases.map((database) => [database.name, database]))
  const plan = { name: 'setup', objects: [], resources, vars: {}, secrets: {} }
  const workers = [toWorker(plan, 'export default {}', project)]
  const { runtime } = await startRuntime(stateDir, { port: 0, workers })
  try {
    let user: SampleUser
    for (const { name, migrations, seed } of databases) {
      const db = await runtime.getD1Database(name)
      if (migrations) await migrate(db, resolve(project.root, migrations))
      if (!seed) continue
      const [fill] = await importDefaults([resolve(project.root, seed)])
      if (!isSeed(fill)) throw new Error(`${seed} must export default a function`)
      const found = await fill(db, seedDir ? (file) => readText(join(seedDir, file)) : undefined)
      user ??= found
    }
    return user
  } finally {
    await runtime.dispose()
  }
}
