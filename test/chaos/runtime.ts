import { execFile, spawn } from 'node:child_process'
import { once } from 'node:events'
import { join } from 'node:path'
import { createInterface } from 'node:readline'
import { promisify } from 'node:util'

const CLI = join(import.meta.dirname, '../../cli/main.ts')
const TOKENS = { gateway: ['g'.repeat(32)], tool: ['t'.repeat(32)] }

const inProject = (env) => ({
  cwd: join(import.meta.dirname, 'project'),
  env: { PATH: process.env.PATH, NODE_OPTIONS: '--conditions=toolward-source', PORT: '0', ...env },
})

async function start(args, env) {
  const child = spawn(process.execPath, args, {
    ...inProject(env),
    detached: true,
    stdio: ['ignore', 'pipe', 'ignore'],
  })
  const exited = once(child, 'exit')
  for await (const line of createInterface(child.stdout)) {
    const { url, error } = JSON.parse(line)
    if (error) throw new Error(error.message)
    if (!url) continue
    child.stdout.resume()
    return { url, kill: () => process.kill(-child.pid, 'SIGKILL') && exited }
  }
  throw new Error('It did not start')
}

/** A process that can be killed without warning, and comes back. */
function mortal(begin) {
  let running = begin()
  const stop = () => running.then(({ kill }) => kill())
  function restart() {
    running = stop().then(begin)
  }
  return { url: async () => (await running).url, restart, stop }
}

/** Other runs share this process, and their banks must answer while it builds. */
async function server(env) {
  const out = join(env.STATE_DIR, 'built')
  const args = [CLI, 'build', '--runtime', 'node', '--out', out]
  await promisify(execFile)(process.execPath, args, inProject(env))
  return (more) =>
    mortal(() =>
      start([join(out, 'server.mjs')], {
        ...env,
        LOG_CALLS: 'false',
        DATA_DIR: join(env.STATE_DIR, 'data'),
        ...more,
      }),
    )
}

/** Three instances that take requests in turn. A kill takes all three, and every other one their state too. */
async function stateless(env) {
  const launch = await server(env)
  const own = { STATE_ENDPOINT_TOKENS: JSON.stringify(TOKENS) }
  const state = launch(own)
  const STATE_URL = await state.url()
  own.PORT = new URL(STATE_URL).port
  const settings = {
    STATE_URL,
    STATE_GATEWAY_TOKEN: TOKENS.gateway[0],
    STATE_TOOL_TOKEN: TOKENS.tool[0],
  }
  const instances = [launch(settings), launch(settings), launch(settings)]
  let [requests, kills] = [0, 0]
  return {
    url: () => instances[requests++ % instances.length].url(),
    restart() {
      for (const one of kills++ % 2 === 0 ? [state, ...instances] : instances) one.restart()
    },
    stop: () => Promise.all([state, ...instances].map(({ stop }) => stop())),
  }
}

const HOSTS = {
  workerd: (env) => mortal(() => start([CLI, 'dev', '--no-watch', '--json'], env)),
  node: async (env) => (await server(env))(),
  stateless,
}

export async function startRuntime(host, env) {
  if (!Object.hasOwn(HOSTS, host)) throw new Error(`Chaos runs on ${Object.keys(HOSTS).join(', ')}`)
  const { url, restart, stop } = await HOSTS[host](env)
  return {
    kills: 0,
    url,
    stop,
    restart() {
      this.kills++
      restart()
    },
  }
}
