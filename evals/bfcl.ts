import * as v from 'valibot'
import type { JsonSchema } from '../shared/contract/arguments/json-schema.ts'
import { rewrite } from '../shared/contract/arguments/rewrite.ts'
import { isRecord } from '../shared/core/json.ts'
import type { UpstreamTool } from '../shared/upstream/upstream.ts'
import { Json, readLines } from './data.ts'

const TYPES: Record<string, string> = { dict: 'object', float: 'number', tuple: 'array' }

/** BFCL writes Python's names for types. */
function toJsonSchema(parameters: JsonSchema): JsonSchema {
  return rewrite(parameters, ({ type, ...node }) =>
    typeof type !== 'string' || type === 'any' ? node : { ...node, type: TYPES[type] ?? type },
  )
}

const Tool = v.pipe(
  v.object({ name: v.string(), description: v.string(), parameters: Json }),
  v.transform(
    ({ parameters, ...tool }): UpstreamTool => ({ ...tool, inputSchema: toJsonSchema(parameters) }),
  ),
)

const Case = v.object({
  messages: v.array(v.object({ role: v.string(), content: v.string() })),
  tools: v.array(Tool),
  ground_truth: v.array(v.record(v.string(), Json)),
})

export type Case = v.InferOutput<typeof Case>

export function readCases(
  folder: string,
  kind: 'simple' | 'multiple' | 'irrelevance',
): Promise<Case[]> {
  return readLines(folder, `bfcl-live-${kind}.jsonl`, Case)
}

/** One call from ground truth, which lists each key's acceptable values, with "" for absent. */
export function pickCall(
  acceptable: Record<string, unknown>,
  choice: number,
): Record<string, unknown> {
  const inner = (value: unknown): unknown => {
    if (Array.isArray(value)) return value.map(inner)
    return isRecord(value) ? pickCall(value, choice) : value
  }
  const entries = Object.entries(acceptable).flatMap(([key, values]) => {
    const value = Array.isArray(values) ? values[choice % values.length] : values
    return value === '' || value === undefined ? [] : [[key, inner(value)]]
  })
  return Object.fromEntries(entries)
}
