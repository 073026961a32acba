import { refuse, refused, versioned } from 'toolward'
import { proxyWorker, wrappedResource } from 'toolward/upstream'
import { PRECONDITION_FAILED } from '../../shared/upstream/openapi/answer.ts'

// A wrapped tool must keep the same promises. So in some histories the handlers are an upstream's,
// which gives ETags and honours If-Match, and the real proxy stands in front of them.

export const tagOf = (world, id) => `"${world.records[id]}"`

export function pinned(contract) {
  return { ...contract, identity: {}, pinned: { hash: 'pinned', inputSchema: {} } }
}

export function standIn(world, bindings) {
  const upstream = (call) => ({ bindings, hashes: async () => ['pinned'], call })
  const look = upstream(async (_tool, { id }) =>
    versioned({ revision: world.records[id] }, tagOf(world, id)),
  )

  function toolWorker(contract, { run, guards, bindings: _own, ...options }) {
    // An upstream is not told the call's id, which the model needs to find its event.
    const callIds = new WeakMap()
    const noted = { name: 'noted', check: ({ args, id }) => void callIds.set(args, id) }
    const api = upstream(async (_tool, args, env, _signal, { session, ifMatch: version }) => {
      const answer = await run(args, { session, env, version, callId: callIds.get(args), log() {} })
      return refused(answer) && answer.error.code === 'read_required'
        ? refuse('rule_failed', 'Precondition failed', { detail: PRECONDITION_FAILED })
        : answer
    })
    return proxyWorker(pinned(contract), api, { ...options, guards: [noted, ...guards] })
  }

  return { toolWorker, resource: (options) => wrappedResource(look, options) }
}
