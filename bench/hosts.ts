// One project on each runtime, with its tools inside the gateway and its state on the disk of TMPDIR.
import { execFileSync } from 'node:child_process'
import { readdirSync, readFileSync } from 'node:fs'
import { delimiter, join } from 'node:path'
import { parseArgs } from 'node:util'
import { type Local, startLocal } from '../cli/local.ts'
import { type LocalKey, localKey } from '../cli/local-key.ts'
import { startHost } from '../cli/portable/process.ts'
import type { Runtime } from '../cli/portable/targets.ts'
import { withScratch } from '../cli/scratch.ts'
import { load } from './load.ts'
import { quantile } from './statistics.ts'
import { trafficOf } from './traffic.ts'

const { values: flags } = parseArgs({ options: { users: { type: 'string' } } })
const [ROUNDS, SECONDS, WARM_SECONDS] = [5, 1, 5]
const KINDS = ['calls', 'mcp', 'readWrite', 'invalid'] as const
const TOKENS = { gateway: ['g'.repeat(32)], tool: ['t'.repeat(32)] }
const root = join(import.meta.dirname, 'workers/hosts')
process.env.PATH += delimiter + join(import.meta.dirname, '../test/runtimes/node_modules/.bin')

async function start(
  runtime: 'workerd' | Runtime,
  folder: string,
): Promise<Local & { key: LocalKey }> {
  const STATE_DIR = join(folder, runtime)
  // Enough for the 200 users of the traffic, and their tenants.
  const open = flags.users ? {} : { OPEN_DATABASES: '300' }
  const env = { ...open, PORT: '0', STATE_DIR, STATE_ENDPOINT_TOKENS: JSON.stringify(TOKENS) }
  return {
    ...(await startLocal({ root, env, runtime, direct: true })),
    key: await localKey(STATE_DIR),
  }
}

async function compare(folder: string): Promise<void> {
  const [workerd, node, deno, bun] = await Promise.all([
    start('workerd', folder),
    start('node', folder),
    start('deno', folder),
    start('bun', folder),
  ])
  const env = {
    ...node.key.trust,
    PORT: '0',
    STATE_URL: node.url,
    STATE_GATEWAY_TOKEN: TOKENS.gateway[0],
  }
  const stateless = await startHost('node', join(folder, 'node/local/server.mjs'), { root, env })
  // Its own socket, with nothing of miniflare's in front.
  const direct = await workerd.runtime?.unsafeGetDirectURL('hosts')
  const all = {
    workerd: { ...workerd, url: String(direct) },
    node,
    deno,
    bun,
    stateless: { ...node, ...stateless },
  }
  const hosts = Object.entries(all).map(([name, { url, key }]) => ({
    name,
    url: new URL(url),
    traffic: trafficOf(key),
  }))
  const table: Record<string, Record<string, number>> = {}
  for (const kind of KINDS) {
    const rates = new Map(hosts.map(({ name }): [string, number[]] => [name, []]))
    // Round 0 warms up. The order alternates, so that drift favours nobody.
    for (let round = 0; round <= ROUNDS; round++) {
      for (const { name, url, traffic } of round % 2 ? hosts : hosts.toReversed()) {
        const { perSecond } = await load(
          url,
          await traffic(kind),
          round > 0 ? SECONDS : WARM_SECONDS,
        )
        if (round > 0) rates.get(name)?.push(perSecond)
      }
    }
    table[kind] = Object.fromEntries(
      [...rates].map(([name, taken]) => [name, Math.round(quantile(taken, 0.5))]),
    )
  }
  console.table(table)
  await Promise.all([stateless, workerd, node, deno, bun].map(({ stop }) => stop()))
}

/** Each user reads and writes once, on Node. It needs Linux, for `/proc`. */
async function grow(folder: string, users: number): Promise<void> {
  const { url, key, host, stop } = await start('node', folder)
  const began = performance.now()
  function report(count: number): void {
    const peak = /VmHWM:\s*(\d+)/.exec(readFileSync(`/proc/${host?.pid}/status`, 'utf8'))?.[1]
    const handles = readdirSync(`/proc/${host?.pid}/fd`).length
    console.log(
      `${count} users, ${((performance.now() - began) / 1000).toFixed(0)} s: ${handles} file handles, ${(Number(peak) / 1024).toFixed(0)} MB at most`,
    )
  }
  let next = 0
  async function lane(): Promise<void> {
    for (let n = ++next; n <= users; n = ++next) {
      const token = await key.mint({ tenant: `t${n % 10}`, user: `u${n}`, scopes: ['orders'] })
      for (const tool of ['read', 'write']) {
        const headers = {
          authorization: `Bearer ${token}`,
          ...(tool === 'write' && { 'idempotency-key': 'k' }),
        }
        const body = JSON.stringify({ version: '1.0.0', arguments: { order_id: '#W1' } })
        const response = await fetch(`${url}/v1/tools/${tool}`, { method: 'POST', headers, body })
        const text = await response.text()
        if (!response.ok) console.log(`User ${n} was refused: ${text}`)
      }
      if (n % Math.ceil(users / 10) === 0) report(n)
    }
  }
  await Promise.all(Array.from({ length: 16 }, lane)).finally(stop)
  console.log(
    execFileSync('du', ['-sh', join(folder, 'node/host')], { encoding: 'utf8' }).split('\t')[0],
    'on disk',
  )
}

await withScratch((folder) => (flags.users ? grow(folder, Number(flags.users)) : compare(folder)))
