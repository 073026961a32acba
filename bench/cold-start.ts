// The time from no isolate to the answer to a first call: compiling, starting, and verifying a token.
import { join } from 'node:path'
import { gzipSync } from 'node:zlib'
import { LOCAL_MARK } from '../cli/local-worker.ts'
import { definesFor } from '../cli/plan.ts'
import { bundle } from './bundle.ts'
import { senderTo } from './compare.ts'
import { withBareRuntime } from './runtime.ts'
import { quantile } from './statistics.ts'
import guarded from './workers/guarded.ts'

const ROUNDS = 21
const WORKERS = {
  'A Hono echo': 'baselines/bare',
  'A tool in hono, jose and valibot': 'baselines/cached',
  'A tool of ours': 'guarded',
  'The gateway, with a tool inside': 'hosts/gateway',
}

const fileOf = (name: string): string => join(import.meta.dirname, `workers/${name}.ts`)

await withBareRuntime(
  [{ name: 'loader', main: fileOf('loader'), loader: 'LOADER' }],
  async ({ urlOf, key }) => {
    const url = new URL('/v1/tools/look_up', await urlOf('loader'))
    const send = await senderTo(url, key, () => ({
      version: '1.0.0',
      arguments: { order_id: '#W1' },
    }))
    for (const [title, name] of Object.entries(WORKERS)) {
      const define = name === 'guarded' ? definesFor(guarded) : {}
      const script = await bundle(fileOf(name), {
        banner: { js: LOCAL_MARK },
        minify: true,
        define,
      })
      await fetch(url, { method: 'PUT', body: script })
      const times: number[] = []
      while (times.length < ROUNDS) {
        const start = performance.now()
        await send()
        times.push(performance.now() - start)
      }
      const size = (gzipSync(script).length / 1000).toFixed(0)
      console.log(`${title}: ${quantile(times, 0.5).toFixed(1)} ms, ${size} KB gzipped`)
    }
  },
)
