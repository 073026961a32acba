import { execFileSync, type SpawnOptions, spawn } from 'node:child_process'
import { once } from 'node:events'
import { chownSync, existsSync, globSync, statSync } from 'node:fs'
import { delimiter, dirname, join } from 'node:path'

export const HOST = '127.0.0.1'

/** Debian and Ubuntu keep the server's programs off the path, in a folder for each version. */
function programsFolder(): string {
  const newestFirst = globSync('/usr/lib/postgresql/*/bin').sort((a, b) =>
    b.localeCompare(a, 'en', { numeric: true }),
  )
  const folders = [...(process.env.PATH ?? '').split(delimiter), ...newestFirst]
  const found = folders.find((folder) =>
    ['initdb', 'postgres'].every((program) => existsSync(join(folder, program))),
  )
  if (found) return found
  throw new Error('PostgreSQL is not installed. Install it, and put its initdb on the path.')
}

function requireOpenToOthers(folder: string): void {
  if (!(statSync(folder).mode & 0o001))
    throw new Error(`The user postgres cannot enter ${folder}. Move this project out of it.`)
  if (folder !== dirname(folder)) requireOpenToOthers(dirname(folder))
}

/** PostgreSQL will not run as root, so root hands its files to the user `postgres`. */
function ownerOf(folder: string, passwordFile: string): Pick<SpawnOptions, 'uid' | 'gid'> {
  if (process.getuid?.() !== 0) return {}
  requireOpenToOthers(dirname(folder))
  const id = (flag: string): number => Number(execFileSync('id', [flag, 'postgres']))
  const owner = { uid: id('-u'), gid: id('-g') }
  for (const path of [folder, passwordFile]) chownSync(path, owner.uid, owner.gid)
  return owner
}

/** Runs the installed PostgreSQL on loopback, with its data under `folder`, until it is disposed of. */
export async function runServer(
  folder: string,
  passwordFile: string,
  port: number,
): Promise<AsyncDisposable> {
  const programs = programsFolder()
  // The server's word that it is ready is read below, so it must be in English.
  const env = { ...process.env, PGDATA: join(folder, 'data'), LC_ALL: 'C' }
  const options = { ...ownerOf(folder, passwordFile), cwd: folder, env }
  if (!existsSync(join(env.PGDATA, 'PG_VERSION'))) {
    const flags = ['-U', 'postgres', '-A', 'scram-sha-256', '-E', 'UTF8', '--pwfile', passwordFile]
    execFileSync(join(programs, 'initdb'), flags, options)
  }

  const server = spawn(join(programs, 'postgres'), ['-h', HOST, '-p', `${port}`, '-k', ''], {
    ...options,
    stdio: ['ignore', 'ignore', 'pipe'],
  })
  const closed = once(server, 'close')
  // This signal is PostgreSQL's quick and clean shutdown.
  const stop = (): boolean => server.kill('SIGINT')
  process.once('exit', stop)
  await new Promise<void>((resolve, reject) => {
    let said = ''
    server.stderr.setEncoding('utf8').on('data', (text: string) => {
      said = said.slice(-2000) + text
      if (said.includes('ready to accept connections')) resolve()
    })
    closed.then(() => reject(new Error(`PostgreSQL did not start. ${said}`)), reject)
  })
  return {
    async [Symbol.asyncDispose]() {
      process.off('exit', stop)
      stop()
      await closed
    },
  }
}
