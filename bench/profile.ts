// Where each Worker's JavaScript spends its time under one contender's load, by workerd's profiler.
// For example: npm run bench:profile -- guarded calls
import { once } from 'node:events'
import type { Profiler } from 'node:inspector'
import { ALL, partsOf, workersFor } from './contenders.ts'
import { load } from './load.ts'
import { withBareRuntime } from './runtime.ts'
import { trafficOf } from './traffic.ts'

const SECONDS = 4
const SHOWN = 30

/** Starts a Worker's profiler, and gives a way to stop it. */
async function startProfile(
  inspector: URL,
  worker: string,
): Promise<() => Promise<Profiler.Profile>> {
  const socket = new WebSocket(new URL(`/core:user:${worker}`, inspector))
  await once(socket, 'open')
  let count = 0
  function send<Result>(method: string, params = {}): Promise<Result> {
    const id = ++count
    socket.send(JSON.stringify({ id, method, params }))
    return new Promise((resolve) =>
      socket.addEventListener('message', ({ data }) => {
        if (String(data).startsWith(`{"id":${id},`)) resolve(JSON.parse(data).result)
      }),
    )
  }
  await send('Profiler.enable')
  await send('Profiler.setSamplingInterval', { interval: 200 })
  await send('Profiler.start')
  return async () => {
    const { profile } = await send<{ profile: Profiler.Profile }>('Profiler.stop')
    socket.close()
    return profile
  }
}

/** Samples are taken only while a Worker runs, so they are counted and not timed. */
function print(worker: string, { nodes, samples = [] }: Profiler.Profile): void {
  const names = new Map(
    nodes.map(({ id, callFrame }) => {
      const { functionName, lineNumber } = callFrame
      return [id, functionName || (lineNumber < 0 ? '(runtime)' : `(line ${lineNumber + 1})`)]
    }),
  )
  const own = [...Map.groupBy(samples, (id) => names.get(id))].sort(
    ([, a], [, b]) => b.length - a.length,
  )
  console.log(`\n${worker}: ${samples.length} samples`)
  for (const [name, taken] of own.slice(0, SHOWN))
    console.log(`${((100 * taken.length) / samples.length).toFixed(1).padStart(6)}%  ${name}`)
}

const contender = process.argv.slice(2).join(' ')
const known = new Set<string>(Object.values(ALL).flat())
if (!known.has(contender)) {
  console.error(`Name one of these:\n  ${[...known].sort().join('\n  ')}`)
  process.exit(2)
}
const { worker, kind } = partsOf(contender)
const workers = workersFor([contender])

await withBareRuntime(
  workers,
  async ({ urlOf, key, runtime }) => {
    const [url, traffic] = [await urlOf(worker), await trafficOf(key)(kind)]
    await load(url, traffic, SECONDS)
    const inspector = await runtime.getInspectorURL()
    const names = [...workers.map(({ name }) => name), 'state']
    const stops = await Promise.all(names.map((name) => startProfile(inspector, name)))
    const { perSecond } = await load(url, traffic, SECONDS)
    console.log(`${contender}: ${perSecond.toFixed(0)} requests a second, with the profiler on`)
    for (const [index, stop] of stops.entries()) {
      const profile = await stop()
      if ((profile.samples?.length ?? 0) > 100) print(names[index] ?? '', profile)
    }
  },
  { inspected: true },
)
