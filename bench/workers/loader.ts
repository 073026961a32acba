/** A loaded Worker can be given no KV, so an empty one stands in. */
const MAIN = `import worker from './worker.js'
const TOOLWARD_REVOCATIONS = { get: async () => null, put() {} }
export default { fetch: (request, env) => worker.fetch(request, { ...env, TOOLWARD_REVOCATIONS }) }`

let script = ''

/** A `PUT` gives it a Worker's code. It runs each other request in a new isolate of that code. */
export default {
  async fetch(request: Request, all: { LOADER: WorkerLoader }): Promise<Response> {
    if (request.method === 'PUT') {
      script = await request.text()
      return new Response()
    }
    const env = Object.fromEntries(
      Object.entries(all).filter(([name]) => /^(?:JWT|TENANT)_/.test(name)),
    )
    const isolate = all.LOADER.get(crypto.randomUUID(), () => ({
      compatibilityDate: '2026-12-01',
      mainModule: 'main.js',
      modules: { 'main.js': MAIN, 'worker.js': script },
      env,
    }))
    return isolate.getEntrypoint().fetch(request)
  },
}
