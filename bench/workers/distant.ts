import type { Lifetime } from '../../shared/core/time.ts'
import { atDistance, type Distant } from './distance.ts'
import tools from './guarded-fully.ts'

/** Stands in for the model, whose time is its own. */
const AI = {
  run: async () => ({
    choices: [{ message: { content: '{"verdict":"allow","reason":"Asked for."}' } }],
  }),
}

let distant: Distant | undefined

/** Takes one request at a time, and says in a header what each waited for. A `DELETE` empties its caches. */
export default {
  async fetch(request: Request, env: { DELAY_MS: number }, lifetime: Lifetime): Promise<Response> {
    if (request.method === 'DELETE') {
      distant = undefined
      return new Response()
    }
    distant ??= atDistance({ ...env, AI }, env.DELAY_MS)
    const response = await tools.fetch(request, distant.env, lifetime)
    response.headers.set('waits', JSON.stringify(distant.waits()))
    return response
  },
}
