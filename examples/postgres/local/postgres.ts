import { randomUUID } from 'node:crypto'
import { once } from 'node:events'
import { existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs'
import { createServer } from 'node:net'
import { join } from 'node:path'
import { Client, escapeLiteral } from 'pg'
import { HOST, runServer } from './server.ts'

export interface Postgres extends AsyncDisposable {
  /** Points the binding DB at this server, as the role `tools`. */
  env: Record<string, string>
  /** A superuser's connection, to which no policy applies. */
  admin: Client
}

async function freePort(): Promise<number> {
  await using server = createServer().listen(0, HOST)
  await once(server, 'listening')
  const address = server.address()
  if (!address || typeof address === 'string') throw new Error('There is no free port')
  return address.port
}

function keptPassword(path: string): string {
  if (!existsSync(path)) writeFileSync(path, randomUUID(), { mode: 0o600 })
  return readFileSync(path, 'utf8')
}

function sqlOf(name: string): string {
  return readFileSync(join(import.meta.dirname, '../database', name), 'utf8')
}

/** Runs PostgreSQL on loopback, with its data in `folder`. A new one gets the schema and the sample. */
export async function startPostgres(folder: string): Promise<Postgres> {
  mkdirSync(folder, { recursive: true })
  const passwordFile = join(folder, 'password')
  const port = await freePort()
  const superuser = {
    host: HOST,
    port,
    user: 'postgres',
    database: 'postgres',
    password: keptPassword(passwordFile),
  }

  await using opened = new AsyncDisposableStack()
  opened.use(await runServer(folder, passwordFile, port))
  const admin = opened.adopt(new Client(superuser), (client) => client.end())
  await admin.connect()
  const { rows } = await admin.query("SELECT to_regclass('orders') AS orders")
  // One query is one transaction, so a start that is cut short leaves nothing half made.
  if (!rows[0].orders) await admin.query(sqlOf('schema.sql') + sqlOf('sample.sql'))
  const password = randomUUID()
  await admin.query(`ALTER ROLE tools PASSWORD ${escapeLiteral(password)}`)

  const url = `postgres://tools:${password}@${HOST}:${port}/postgres`
  const env = { CLOUDFLARE_HYPERDRIVE_LOCAL_CONNECTION_STRING_DB: url }
  return Object.assign(opened.move(), { env, admin })
}
