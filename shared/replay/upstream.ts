import * as v from 'valibot'
import { named, typesOf } from '../contract/arguments/json-schema.ts'
import { hashText, isRecord } from '../core/json.ts'
import { refuse } from '../core/refusal.ts'
import type { Guard } from '../guards/guard.ts'
import { isRecordGuard } from '../guards/read-first.ts'
import { versioned } from '../tool/answer.ts'
import { Route } from '../upstream/openapi/route.ts'
import { proxyWorker as realProxy } from '../upstream/proxy.ts'
import { wrappedResource as realResource } from '../upstream/resource.ts'
import type { Upstream, UpstreamTool } from '../upstream/upstream.ts'
import { ask, jsonOrText, type Question, type Recorded, timeOf } from './recording.ts'

// Stands in for `toolward/upstream`.

export * from '../upstream/index.ts'

type Args = Record<string, unknown>

/** A recording has what the model was shown, which may be the bare body or the bare text. */
function resultOf({ details, outputSchema }: UpstreamTool, recorded: Recorded): unknown {
  const value: unknown = jsonOrText(recorded.text)
  const given = isRecord(value) ? value : {}
  if (v.is(Route, details))
    return typeof given.status === 'number' && 'body' in given
      ? value
      : { status: 200, body: value }
  if (!outputSchema) {
    const { content, structuredContent } = given
    if (!Array.isArray(content)) return { content: [{ type: 'text', text: recorded.text }] }
    return structuredContent === undefined ? { content } : { content, structuredContent }
  }
  const [[field, schema] = [], second] = named(outputSchema)
  const isText = field && schema && !second && typesOf(schema).includes('string')
  const result = given.structuredContent ?? value
  return isText && typeof Object(result)[field] !== 'string' ? { [field]: recorded.text } : result
}

function recordedIn({ bindings }: Upstream, questionFor: (args: Args) => Question): Upstream {
  return {
    bindings,
    describe: async () => [],
    hashes: async ({ hash }) => [hash],
    async call(tool, args, _env, _signal, { wantsTag } = {}) {
      const recorded = await ask(questionFor(args))
      if (!recorded) return refuse('rule_failed', 'The recording has no answer to this.')
      if (recorded.failed) {
        const isGone = /\b(?:404|410|not.found)\b/i.test(recorded.text)
        const apiCode = isGone ? 'not_found' : 'rule_failed'
        return refuse(v.is(Route, tool.details) ? apiCode : 'tool_failed', recorded.text)
      }
      const result = resultOf(tool, recorded)
      return wantsTag ? versioned(result, hashText(recorded.text)) : result
    },
  }
}

export const proxyWorker: typeof realProxy = (contract, upstream, options = {}) => {
  const guards = options.guards?.flat() ?? []
  const telling: Guard<Args> = {
    name: 'replay',
    escalates: false,
    async check({ args }) {
      const changed = guards.filter(isRecordGuard).map(({ record }) => record.changed(args))
      await ask({ about: 'call', args, writes: changed.flatMap((one) => one?.error.remedy ?? []) })
      return undefined
    },
  }
  return realProxy(
    contract,
    recordedIn(upstream, () => ({ about: 'handler', outside: true })),
    { ...options, now: options.now ?? timeOf, guards: [telling, ...guards] },
  )
}

export const wrappedResource: typeof realResource = (upstream, { read, ...rest }) => {
  const recording = recordedIn(upstream, (args) => ({
    about: 'record',
    read: { tool: read.name, arguments: args },
  }))
  // The recording knows a read by the agent's arguments, and not by the upstream's.
  const asSent = { ...read, identity: {}, pinned: { ...read.pinned, inputSchema: {} } }
  return realResource(recording, { ...rest, read: asSent })
}
