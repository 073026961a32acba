import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { renameSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, vi } from 'vitest'
import { afterwards } from '../support/e2e.ts'
import { patternOf } from './page.ts'
import { env, sh } from './shell.ts'

/** The tutorial's first terminal, where both of the server's streams are seen together. */
function serverTerminal(command, cwd) {
  const child = spawn('sh', ['-c', `exec ${command} 2>&1`], {
    cwd,
    env,
    detached: true,
    stdio: ['ignore', 'pipe', 'ignore'],
  })
  const exited = once(child, 'exit')
  let unread = ''
  child.stdout.setEncoding('utf8').on('data', (chunk) => {
    unread += chunk
  })
  async function close() {
    if (child.exitCode === null && child.signalCode === null) process.kill(-child.pid, 'SIGKILL')
    await exited
  }
  afterwards(close)
  return {
    close,
    async shows(text) {
      await vi.waitFor(() => expect(unread).toMatch(patternOf(text)), { timeout: 90_000 })
      unread = ''
    },
  }
}

/** In one move, so that the server reloads once. */
function save(path, text) {
  writeFileSync(`${path}.new`, text)
  renameSync(`${path}.new`, path)
}

/** Does the tutorial's steps as a reader would, and checks what they see. Gives the folder it ends in. */
export async function follow(steps, start) {
  let cwd = start
  let server
  let id

  async function run({ command, shows, refused }) {
    const { stdout, code, message } = await sh(command.replace('<id>', id), cwd).then(
      (stdout) => ({ stdout, code: 0, message: command }),
      (error) => error,
    )
    expect(code, message).toBe(refused ? 1 : 0)
    if (!shows) return
    expect(stdout, command).toMatch(patternOf(shows))
    id = patternOf(shows).exec(stdout).groups?.id ?? id
  }

  for (const step of steps) {
    if (step.server) server = serverTerminal(step.server, cwd)
    else if (step.logs) await server.shows(step.logs)
    else if (step.path) save(join(cwd, step.path), step.text)
    else if (step.command.startsWith('cd ')) cwd = join(cwd, step.command.slice(3))
    else await run(step)
  }
  await server?.close()
  return cwd
}
