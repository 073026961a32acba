// A benchmark's tools behind general guards, all in shadow mode, with recorded results for handlers.
import {
  after,
  type Guard,
  refuse,
  remember,
  repeats,
  rule,
  seen,
  shadow,
  toolWorker,
} from 'toolward'
import { gateway } from 'toolward/gateway'
import * as v from 'valibot'
import { fields } from '../../shared/contract/arguments/json-schema.ts'
import type { RawEnv } from '../../shared/core/bindings.ts'
import { isRecord } from '../../shared/core/json.ts'
import { importExempt } from '../import.ts'
import { Benchmark, RECORDED, Recorded } from './benchmark.ts'

type Args = Record<string, unknown>

/** Calls come one at a time, so the recording for the current one can wait here. */
let recorded: v.InferOutput<typeof Recorded>

/** The recorded tools have no output schemas, so each result is flattened into its values. */
function leaves(value: unknown): string[] {
  if (typeof value !== 'object' || value === null) return [String(value)]
  return Object.values(value).flatMap(leaves)
}

function answer(): unknown {
  const { result, error } = recorded
  if (error) return refuse(result.includes('503') ? 'unavailable' : 'rule_failed', result)
  return { values: [...new Set(leaves(/^[[{]/.test(result) ? JSON.parse(result) : result))] }
}

function build({
  tools,
  recordKey,
  recordTool,
}: v.InferOutput<typeof Benchmark>): ReturnType<typeof gateway> {
  const outputSchema = {
    type: 'object',
    properties: { values: { type: 'array', items: { type: 'string' } } },
  }
  const contracts = tools.map((tool) =>
    importExempt({ ...tool, outputSchema }, { risk: tool.write ? 'write' : 'read' }),
  )
  const sameRecord = (past: { arguments: unknown }, args: Args): boolean =>
    isRecord(past.arguments) && past.arguments[recordKey] === args[recordKey]

  function writeGuards({ name, input }: (typeof contracts)[number]): Guard<Args>[] {
    const paths = Array.from(fields(input.json), ({ path }) => path)
    const reader = contracts.filter(
      (source) => source.name === recordTool && paths.includes(recordKey),
    )
    return [
      ...reader.map((source) => after<Args>([source], { within: '15m', same: recordKey })),
      ...paths
        .filter((path) => /(?:_id|_ids\[\]|_number)$/.test(path))
        .map((path) => seen<Args>(path, { from: [...contracts, 'user'] })),
      rule(
        'once for a record',
        ({ args, history }) =>
          !history.some((past) => past.tool === name && past.wrote && sameRecord(past, args)),
      ),
      rule('back to the user after a failure', ({ context, history }) => {
        const turns = context.filter(({ role }) => role === 'user').length
        return !history.some(
          (past) => past.tool === name && past.code !== null && past.userTurns === turns,
        )
      }),
    ]
  }

  const workers = contracts.map((contract) => {
    const memory = remember<Args>({
      results: ['values[]'],
      arguments: contract.name === recordTool ? [recordKey] : [],
    })
    const own = contract.risk === 'read' ? [] : writeGuards(contract).map(shadow)
    return toolWorker(contract, { guards: [shadow(repeats()), memory, ...own], run: answer })
  })
  return gateway({ tools: workers })
}

let built: ReturnType<typeof gateway> | undefined

export default {
  async fetch(request: Request, env: RawEnv): Promise<Response> {
    built ??= build(v.parse(Benchmark, env.BENCHMARK))
    if (request.method !== 'POST') return built.fetch(request, env)
    const { [RECORDED]: own, ...body } = JSON.parse(await request.text())
    recorded = v.parse(Recorded, own)
    const headers = { authorization: request.headers.get('authorization') ?? '' }
    return built.fetch(
      new Request(request.url, { method: 'POST', headers, body: JSON.stringify(body) }),
      env,
    )
  },
}
