import { join } from 'node:path'
import { bundleLocal } from './bundle.ts'
import { type LocalKey, localKey } from './local-key.ts'
import { startRuntime, toWorker } from './miniflare.ts'
import { OBJECTS, type Resource } from './plan.ts'
import { withScratch } from './scratch.ts'

export interface BareWorker {
  name: string
  main: string
  vars?: Record<string, unknown>
  resources?: Record<string, Resource>
}

export interface BareRuntime {
  /** A socket of the worker's own, with nothing of miniflare's in front of it. */
  urlOf(name: string): Promise<URL>
  key: LocalKey
}

const config = { name: 'bare', main: '', compatibility_date: '2026-12-01', vars: {} }

/** Runs loose workers in one workerd, for measuring. Each is bound to all of the toolkit's state. */
export function withBareRuntime<T>(
  workers: readonly BareWorker[],
  use: (runtime: BareRuntime) => Promise<T>,
): Promise<T> {
  return withScratch(async (folder) => {
    const key = await localKey(folder)
    const state: Record<string, Resource> = {
      TOOLWARD_RECEIPTS: { type: 'kv', name: 'receipts' },
      TOOLWARD_REVOCATIONS: { type: 'kv', name: 'revocations' },
    }
    for (const [binding, className] of Object.entries(OBJECTS))
      state[binding] = { type: 'object', worker: 'state', className }
    const host: BareWorker = {
      name: 'state',
      main: join(import.meta.dirname, '../workers/state/index.ts'),
    }

    const options = [host, ...workers].map(async ({ name, main, vars, resources }) => {
      const plan = {
        name,
        objects: name === host.name ? Object.values(OBJECTS) : [],
        resources: { ...state, ...resources },
        vars: { ...key.trust, TENANT_TOOLS: { '*': ['*'] }, ...vars },
        secrets: {},
      }
      return {
        ...toWorker(plan, await bundleLocal(main), { config }),
        dev: { unsafeDirectSockets: [{ host: '127.0.0.1', port: 0 }] },
      }
    })
    const { runtime } = await startRuntime(folder, { port: 0, workers: await Promise.all(options) })
    try {
      return await use({ key, urlOf: (name) => runtime.unsafeGetDirectURL(name) })
    } finally {
      await runtime.dispose()
    }
  })
}
