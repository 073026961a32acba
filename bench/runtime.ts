import { writeFileSync } from 'node:fs'
import { createRequire } from 'node:module'
import { join } from 'node:path'
import { convertV4MiniflareOptions, type Miniflare, type V4WorkerOptions } from 'miniflare'
import { type LocalKey, localKey } from '../cli/local-key.ts'
import { LOCAL_MARK } from '../cli/local-worker.ts'
import { startRuntime } from '../cli/miniflare.ts'
import { OBJECTS } from '../cli/plan.ts'
import { withScratch } from '../cli/scratch.ts'
import { bundle } from './bundle.ts'

export interface BareWorker {
  name: string
  main: string
  vars?: Record<string, unknown>
  /** What `deploy` would leave out of its bundle. */
  define?: Record<string, string>
  /** The Worker behind each service binding. */
  services?: Record<string, string>
  /** The Worker that has its ledgers and logs, if not the toolkit's own. */
  state?: string
  /** Classes of its own, each bound under its name. */
  objects?: string[]
  /** The bindings of its D1 databases, which are empty. */
  databases?: string[]
  /** The binding of its Worker loader. */
  loader?: string
}

export interface BareRuntime {
  /** A socket of the worker's own, with nothing of miniflare's in front of it. */
  urlOf(name: string): Promise<URL>
  key: LocalKey
  runtime: Miniflare
}

/** A Worker that is bound to all of the toolkit's state, whose objects the Worker `host` has. */
export function withState(
  name: string,
  script: string,
  host: string,
  objects: string[] = [],
): V4WorkerOptions {
  const scriptName = name === host ? undefined : host
  return {
    name,
    modules: [{ type: 'ESModule', path: 'worker.js', contents: script }],
    compatibilityDate: '2026-12-01',
    kvNamespaces: ['TOOLWARD_RECEIPTS', 'TOOLWARD_REVOCATIONS'],
    durableObjects: Object.fromEntries([
      ...Object.entries(OBJECTS).map(([binding, className]) => [
        binding,
        { className, scriptName, useSQLite: true },
      ]),
      ...objects.map((className) => [className, { className, useSQLite: true }]),
    ]),
  }
}

/**
 * Sends workerd's output to the null device. Through a pipe, each line would be parsed on the load's
 * own thread, and would have to wake it first whenever the slower contender had left it idle.
 */
function discardOutput(folder: string): void {
  const workerd = createRequire(import.meta.resolve('miniflare'))('workerd').default
  const script = join(folder, 'quiet-workerd')
  writeFileSync(script, '#!/bin/sh\nexec "$REAL_WORKERD" "$@" >/dev/null\n', { mode: 0o755 })
  Object.assign(process.env, { REAL_WORKERD: workerd, MINIFLARE_WORKERD_PATH: script })
}

/** Runs loose workers in one workerd, for measuring. Each is bound to all of the toolkit's state. */
export function withBareRuntime<T>(
  workers: readonly BareWorker[],
  use: (runtime: BareRuntime) => Promise<T>,
  { inspected = false, quiet = false } = {},
): Promise<T> {
  return withScratch(async (folder) => {
    if (quiet) discardOutput(folder)
    const key = await localKey(folder)
    const host: BareWorker = {
      name: 'state',
      main: join(import.meta.dirname, '../workers/state/index.ts'),
    }

    // An inspector is sent each line with its stack, which would hide all else.
    const banner = { js: LOCAL_MARK + (inspected ? 'console.log = () => {};' : '') }
    const loose = [host, ...workers].map(
      async ({ name, main, vars, define, services, state, objects, databases, loader }) => ({
        ...withState(name, await bundle(main, { banner, define }), state ?? host.name, objects),
        bindings: JSON.parse(
          JSON.stringify({ ...key.trust, TENANT_TOOLS: { '*': ['*'] }, ...vars }),
        ),
        serviceBindings: services,
        d1Databases: databases,
        workerLoaders: loader ? { [loader]: {} } : undefined,
        unsafeDirectSockets: [{ host: '127.0.0.1', port: 0 }],
      }),
    )
    const { workers: options } = convertV4MiniflareOptions({ workers: await Promise.all(loose) })
    const { runtime } = await startRuntime(folder, {
      port: 0,
      workers: options,
      inspectorPort: inspected ? 0 : undefined,
      handleStructuredLogs: ({ level, message }) => level === 'log' || console.error(message),
    })
    try {
      return await use({ key, runtime, urlOf: (name) => runtime.unsafeGetDirectURL(name) })
    } finally {
      await runtime.dispose()
    }
  })
}
