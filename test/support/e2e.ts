import { execFile, spawn } from 'node:child_process'
import { once } from 'node:events'
import { mkdirSync, mkdtempSync, rmSync, symlinkSync, writeFileSync } from 'node:fs'
import { createServer } from 'node:http'
import { tmpdir } from 'node:os'
import { dirname, join } from 'node:path'
import { text } from 'node:stream/consumers'
import { afterAll } from 'vitest'
import { startLocal } from '../../cli/local.ts'
import { scriptedJudge as startJudge } from '../../cli/scripted-judge.ts'

export const ROOT = join(import.meta.dirname, '../..')
export const CLI = join(ROOT, 'cli/main.ts')
const { PATH, GOGC } = process.env
export const CLI_ENV = { PATH, GOGC, NODE_OPTIONS: '--conditions=toolward-source' }
/** The black-box tests run on each runtime in turn. */
export const RUNTIME = process.env.TEST_RUNTIME ?? 'workerd'
export const SCOPES = ['store:read', 'store:write', 'audit:read']
export const ADDRESS = {
  address1: '2 New Road',
  address2: '',
  city: 'Salem',
  state: 'OR',
  country: 'USA',
  zip: '97301',
}

const cleanups = []
afterAll(async () => {
  for (const cleanup of cleanups.splice(0).reverse()) await cleanup()
})

export function afterwards(cleanup) {
  cleanups.push(cleanup)
}

export function scratch() {
  const folder = mkdtempSync(join(tmpdir(), 'toolward-test-'))
  afterwards(() => rmSync(folder, { recursive: true, force: true }))
  return folder
}

/** A project of its own, outside the checkout, that has the toolkit installed. */
export function project(files) {
  const root = scratch()
  const all = {
    'wrangler.toml':
      'name = "fixture"\nmain = "gateway.ts"\ncompatibility_date = "2026-12-01"\n[vars]\nTENANT_TOOLS = { "*" = ["*"] }',
    'workers/state/index.ts': "export * from 'toolward/state'\nexport default {}",
    ...files,
  }
  for (const [path, content] of Object.entries(all)) {
    mkdirSync(dirname(join(root, path)), { recursive: true })
    writeFileSync(join(root, path), content)
  }
  linkToolkit(root)
  return root
}

export function linkToolkit(root) {
  mkdirSync(join(root, 'node_modules'))
  symlinkSync(ROOT, join(root, 'node_modules/toolward'))
  symlinkSync(join(ROOT, 'node_modules/valibot'), join(root, 'node_modules/valibot'))
}

/** A server on loopback. Gives its URL. */
export async function httpServer(handle) {
  const server = createServer(handle)
  await once(server.listen(0, '127.0.0.1'), 'listening')
  afterwards(() => server.close().closeAllConnections())
  return `http://127.0.0.1:${server.address().port}`
}

/** `answer` gets the parsed body and the request, and what it returns is sent as JSON. */
export function jsonServer(answer) {
  return httpServer(async (request, response) => {
    const body = await text(request)
    const reply = await answer(body ? JSON.parse(body) : undefined, request, response)
    if (!response.headersSent)
      response.setHeader('content-type', 'application/json').end(JSON.stringify(reply))
  })
}

export async function scriptedJudge(script = 'allow') {
  const { url, close } = await startJudge(script)
  afterwards(close)
  return { JUDGE_URL: url, JUDGE_MODEL: 'scripted' }
}

export async function start(env = {}, root = ROOT) {
  const local = await startLocal({
    root,
    env: { PORT: '0', STATE_DIR: scratch(), ...env },
    direct: true,
    runtime: RUNTIME,
  })
  afterwards(() => local.stop())
  const token = (identity) =>
    local.key.mint({ tenant: 'demo', user: 'customer_1', scopes: SCOPES, ...identity })
  return { ...local, token }
}

/** What a stream prints from now until it has printed `text`. */
export async function waitForText(stream, text) {
  let printed = ''
  for await (const chunk of stream.iterator({ destroyOnReturn: false })) {
    printed += chunk
    if (printed.includes(text)) return printed
  }
  throw new Error(`It ended without "${text}": ${printed}`)
}

/** Runs a dev server as its own process group, which `kill` ends without warning. */
export async function serve(command, args, options) {
  const child = spawn(command, args, {
    ...options,
    detached: true,
    stdio: ['ignore', 'pipe', 'pipe'],
  })
  const exited = once(child, 'exit')
  const kill = async () => {
    if (child.exitCode === null && child.signalCode === null) process.kill(-child.pid, 'SIGKILL')
    await exited
  }
  afterwards(kill)
  const printed = await waitForText(child.stdout, '/console').catch(async () => {
    throw new Error(await text(child.stderr))
  })
  return {
    printed,
    kill,
    stop: () => child.kill() && exited,
    stderr: child.stderr,
    url: /http:\S+/.exec(printed)[0],
    token: /TOKEN=(\S+)/.exec(printed)?.[1],
  }
}

export function toolward(cwd, ...args) {
  return new Promise((resolve) => {
    execFile(process.execPath, [CLI, ...args], { cwd, env: CLI_ENV }, (error, stdout, stderr) =>
      resolve({ code: error?.code ?? 0, stdout, stderr }),
    )
  })
}

export function spawnDev(env, root = ROOT) {
  return serve(process.execPath, [CLI, 'dev', '--runtime', RUNTIME], {
    cwd: root,
    env: { ...CLI_ENV, PORT: '0', ...env },
  })
}

export function caller(url, token) {
  async function send(path, body, headers = {}) {
    const response = await fetch(new URL(path, url), {
      method: body === undefined ? 'GET' : 'POST',
      body: typeof body === 'string' ? body : JSON.stringify(body),
      headers: { ...(token && { authorization: `Bearer ${token}` }), ...headers },
    })
    const reply = await response.json()
    return { ...reply, status: response.status, code: reply.error?.code }
  }
  const call = (tool, args = {}, headers = {}) =>
    send(`/v1/tools/${tool}`, { version: '1.0.0', arguments: args, reason: 'Asked for.' }, headers)
  async function events(query = '') {
    const all = []
    let cursor = ''
    do {
      const page = await send(`/v1/audit?limit=1000&${query}${cursor && `&cursor=${cursor}`}`)
      all.push(...page.events)
      cursor = page.cursor
    } while (cursor)
    return all
  }
  return { send, call, events }
}
