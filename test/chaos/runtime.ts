import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { join } from 'node:path'
import { createInterface } from 'node:readline'

async function start(env) {
  const args = [join(import.meta.dirname, '../../cli/main.ts'), 'dev', '--no-watch', '--json']
  const child = spawn(process.execPath, args, {
    cwd: join(import.meta.dirname, 'project'),
    env: {
      PATH: process.env.PATH,
      NODE_OPTIONS: '--conditions=toolward-source',
      PORT: '0',
      ...env,
    },
    detached: true,
    stdio: ['ignore', 'pipe', 'ignore'],
  })
  const exited = once(child, 'exit')
  const [line] = await once(createInterface(child.stdout), 'line')
  const { url, error } = JSON.parse(line)
  if (error) throw new Error(error.message)
  return { url, kill: () => process.kill(-child.pid, 'SIGKILL') && exited }
}

/** The project on workerd, which can be killed without warning and comes back on another port. */
export function startRuntime(env) {
  let running = start(env)
  const stop = () => running.then(({ kill }) => kill())
  return {
    kills: 0,
    url: async () => (await running).url,
    restart() {
      this.kills++
      running = stop().then(() => start(env))
    },
    stop,
  }
}
