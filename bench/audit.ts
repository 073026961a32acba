// The audit log at 100,000 and at 1,000,000 events, and beside release 0.1's, which has plain SQL
// indexes. Each isolate's heap is held to 64 MB.
import { execFileSync } from 'node:child_process'
import { symlinkSync } from 'node:fs'
import { join } from 'node:path'
import { withScratch } from '../cli/scratch.ts'
import { compare, limitHeap, type Send, senderTo } from './compare.ts'
import { type BareRuntime, type BareWorker, withBareRuntime } from './runtime.ts'

const ROOT = join(import.meta.dirname, '..')
const RELEASE = '8038d60'
const SIZES: [number, number] = [100_000, 1_000_000]
const BATCH = 2000
const QUERIES = [
  '',
  '?tool=tool_3',
  '?tool=tool_3&code=not_found',
  '?session=session_7',
  '?code=timeout',
  '?outcome=ok&since=2026-01-01',
  '/summary?hours=1',
  '/summary?hours=720',
]

/** The release's gateway and objects, from this repository's history. */
function released(folder: string): BareWorker[] {
  const input = execFileSync('git', ['archive', RELEASE], { cwd: ROOT, maxBuffer: 2 ** 30 })
  execFileSync('tar', ['-x', '-C', folder], { input })
  symlinkSync(join(ROOT, 'node_modules'), join(folder, 'node_modules'))
  const state = 'released-state'
  return [
    { name: state, main: join(folder, 'workers/state/index.ts'), state },
    { name: RELEASE, main: join(folder, 'bench/workers/long-log.ts'), state },
  ]
}

async function measure({ urlOf, key }: BareRuntime): Promise<void> {
  async function fill(worker: string, size: number): Promise<void> {
    const [url, start] = [await urlOf(worker), performance.now()]
    for (let from = 0; from < size; from += BATCH) {
      const body = JSON.stringify({ tenant: `${size}`, from, count: BATCH })
      const response = await fetch(url, { method: 'PUT', body })
      if (!response.ok) throw new Error(await response.text())
    }
    const rate = (1000 * size) / (performance.now() - start)
    console.log(`${worker}: wrote ${size} events in groups, at ${rate.toFixed(0)} a second`)
  }
  const asking = async (worker: string, size: number, query: string): Promise<Send> =>
    senderTo(new URL(`/v1/audit${query}`, await urlOf(worker)), key, undefined, {
      tenant: `${size}`,
    })

  for (const size of SIZES) await fill('today', size)
  await fill(RELEASE, SIZES[1])
  for (const query of QUERIES) {
    const title = `/v1/audit${query}`
    await compare(title, SIZES, (size) => asking('today', size, query))
    await compare(title, [RELEASE, 'today'], (worker) => asking(worker, SIZES[1], query), 600)
  }

  const token = await key.mint({ tenant: `${SIZES[1]}`, user: 'u', scopes: ['audit:read'] })
  const headers = { authorization: `Bearer ${token}` }
  for (const path of ['export?format=jsonl', 'export?format=csv', 'verify']) {
    const [url, start] = [new URL(`/v1/audit/${path}`, await urlOf('today')), performance.now()]
    let [bytes, lines] = [0, 0]
    for await (const chunk of (await fetch(url, { headers })).body ?? []) {
      bytes += chunk.length
      for (let at = chunk.indexOf(10); at >= 0; at = chunk.indexOf(10, at + 1)) lines++
    }
    const seconds = (performance.now() - start) / 1000
    console.log(
      `${path}: ${lines} lines, ${(bytes / 1e6).toFixed(0)} MB, in ${seconds.toFixed(1)} s`,
    )
  }
}

limitHeap()

const today = { name: 'today', main: join(ROOT, 'bench/workers/long-log.ts') }
await withScratch((folder) => withBareRuntime([today, ...released(folder)], measure))
