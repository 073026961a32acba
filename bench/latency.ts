// What each kind of call waits for, when every call to KV, an object or a database takes 20 ms.
import { join } from 'node:path'
import { setTimeout } from 'node:timers/promises'
import { RULES_LEASE_MS } from '../shared/state/controls/rules.ts'
import { withBareRuntime } from './runtime.ts'
import { quantile } from './statistics.ts'

const DELAY_MS = 20
const ROUNDS = 7

interface Timed {
  ms: number
  waits: string[][]
}

const worker = {
  name: 'distant',
  main: join(import.meta.dirname, 'workers/distant.ts'),
  vars: { DELAY_MS, LOG_CALLS: true },
  databases: ['RECORDS', 'OWN'],
}

await withBareRuntime([worker], async ({ urlOf, key }) => {
  const url = await urlOf('distant')
  const token = await key.mint({ tenant: 't', user: 'u', scopes: ['orders'] })

  async function call(tool: string, order_id: unknown, status = 200): Promise<Timed> {
    const start = performance.now()
    const response = await fetch(new URL(`/v1/tools/${tool}`, url), {
      method: 'POST',
      headers: { authorization: `Bearer ${token}`, 'idempotency-key': String(order_id) },
      body: JSON.stringify({ version: '1.0.0', arguments: { order_id }, reason: 'Asked for.' }),
    })
    const text = await response.text()
    if (response.status !== status) throw new Error(text)
    return { ms: performance.now() - start, waits: JSON.parse(response.headers.get('waits') ?? '') }
  }

  /** A read, what else is to come first, and then the call. */
  function afterRead(tool: string, between: (id: string) => unknown, status?: number) {
    return async (id: string): Promise<Timed> => {
      await call('read', id)
      await between(id)
      return call(tool, id, status)
    }
  }
  /** As in a Worker that is busy with writes. */
  async function holdLease(): Promise<void> {
    await setTimeout(RULES_LEASE_MS)
    await call('write', 7, 422)
  }

  const kinds: Record<string, (id: string) => Promise<Timed>> = {
    'A plain read': (id) => call('look_up', id),
    'The same, as the first call of an isolate': (id) =>
      fetch(url, { method: 'DELETE' }).then(() => call('look_up', id)),
    'A rejection': () => call('look_up', 7, 422),
    'A read that leaves a receipt': (id) => call('read', id),
    'A fully guarded keyed write': afterRead('write', holdLease),
    'Its replay': afterRead('write', (id) => holdLease().then(() => call('write', id))),
    'The same write, high-risk': afterRead('risky', holdLease),
    'The same write, high-risk, as the first call of an isolate': afterRead('risky', () =>
      fetch(url, { method: 'DELETE' }),
    ),
    'The same write, sent to a person': afterRead('asking', holdLease, 428),
    'The same write, after a second without one': afterRead('write', () =>
      setTimeout(RULES_LEASE_MS),
    ),
    'The same write, as the first call of an isolate': afterRead('write', () =>
      fetch(url, { method: 'DELETE' }),
    ),
  }
  console.log("OWN is the handler's query, and RECORDS the guards'. OWN and AI are not counted.\n")
  for (const [kind, measure] of Object.entries(kinds)) {
    const taken: Timed[] = []
    while (taken.length < ROUNDS) taken.push(await measure(crypto.randomUUID()))
    const median = quantile(
      taken.map(({ ms }) => ms),
      0.5,
    )
    const { waits = [] } = taken.find(({ ms }) => ms === median) ?? {}
    const ours = waits.filter((calls) => calls.some((name) => !/^(?:OWN|AI)\./.test(name)))
    console.log(`${kind}: waits for ${ours.length}, and takes ${median.toFixed(0)} ms`)
    if (waits.length > 0)
      console.log(`  ${waits.map((calls) => calls.join(' + ')).join(', then ')}`)
  }
})
