import { existsSync } from 'node:fs'
import { readdir } from 'node:fs/promises'
import { join, resolve } from 'node:path'
import type { D1Database } from '@cloudflare/workers-types'
import { unstable_splitSqlQuery } from 'wrangler'
import { required } from '../shared/core/bindings.ts'
import { type Migration, migrate } from '../shared/hosts/portable/migrations.ts'
import type { Seed } from '../shared/tool/seed.ts'
import { importDefaults } from './definitions.ts'
import { type Store, storesOf, type WorkerPlan } from './plan.ts'
import type { Project } from './project.ts'
import { readText } from './text.ts'

export type SampleUser = Awaited<ReturnType<Seed>>

type Database = Extract<Store, { type: 'd1' }>

export async function migrationsIn(folder: string): Promise<Migration[]> {
  const names = (await readdir(folder)).filter((name) => name.endsWith('.sql')).sort()
  return Promise.all(
    names.map(async (name) => ({
      name,
      statements: unstable_splitSqlQuery(await readText(join(folder, name))),
    })),
  )
}

function isSeed(value: unknown): value is Seed {
  return typeof value === 'function'
}

/** The root config's own databases, with wrangler's migrations. Their local data is ours to set up too. */
function rootDatabases(plans: readonly WorkerPlan[]): Database[] {
  const items = new Map(
    plans.flatMap(({ resources }) =>
      Object.entries(resources).filter(([, { type }]) => type === 'entry'),
    ),
  )
  return [...items.values()].flatMap((item) => {
    if (item.type !== 'entry' || item.entry.section !== 'd1_databases') return []
    const { preview_database_id, database_id, migrations_dir } = item.entry.fields
    const name = String(preview_database_id ?? database_id ?? item.store?.name)
    const migrations = String(migrations_dir)
    return existsSync(migrations) ? [{ type: 'd1', name, migrations }] : []
  })
}

export function databasesOf(project: Project, plans: readonly WorkerPlan[]): Database[] {
  const declared = storesOf(plans).filter((store) => store.type === 'd1')
  const isClaimed = (folder: string | undefined): boolean =>
    declared.some(({ migrations }) => migrations && resolve(project.root, migrations) === folder)
  return [...declared, ...rootDatabases(plans).filter((db) => !isClaimed(db.migrations))]
}

/** Migrates and seeds. `open` gives what has a D1 database's methods. */
export async function fillDatabases(
  project: Project,
  databases: readonly Database[],
  open: (name: string) => Promise<unknown>,
  seedDir: string | undefined,
): Promise<SampleUser> {
  let user: SampleUser
  for (const { name, migrations, seed } of databases) {
    const db = required<D1Database>({ [name]: await open(name) }, name, 'prepare')
    if (migrations) await migrate(db, await migrationsIn(resolve(project.root, migrations)))
    if (!seed) continue
    const [fill] = await importDefaults([resolve(project.root, seed)], project.config)
    if (!isSeed(fill)) throw new Error(`${seed} must export default a function`)
    const found = await fill(db, seedDir ? (file) => readText(join(seedDir, file)) : undefined)
    user ??= found
  }
  return user
}
