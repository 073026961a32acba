import { existsSync } from 'node:fs'
import { readdir, readFile } from 'node:fs/promises'
import { join } from 'node:path'
import * as v from 'valibot'
import type { Message } from '../shared/core/call.ts'
import { canonical } from '../shared/core/json.ts'

export const Json = v.record(v.string(), v.unknown())

const Write = v.object({ tool: v.string(), args: Json })
const ToolStep = v.object({ ...Write.entries, result: v.string(), error: v.boolean() })
const Step = v.union([
  ToolStep,
  v.object({ user: v.string() }),
  v.object({ assistant: v.string() }),
])

export const Run = v.object({
  id: v.string(),
  user_id: v.string(),
  expected_writes: v.array(Write),
  steps: v.array(Step),
})

export type Run = v.InferOutput<typeof Run>
export type RecordedCall = v.InferOutput<typeof ToolStep> & { context: Message[]; position: number }

/** The folder of public data, which is the evaluation's one argument. */
export function dataFolder(): string {
  const folder = process.argv[2]
  if (folder) return folder
  console.error('Give the folder of evaluation data, after "--". See docs/measurements.md.')
  process.exit(2)
}

export async function readLines<T>(
  folder: string,
  file: string,
  schema: v.GenericSchema<unknown, T>,
): Promise<T[]> {
  const lines = (await readFile(join(folder, file), 'utf8')).split('\n')
  return lines.filter((line) => line.trim()).map((line) => v.parse(schema, JSON.parse(line)))
}

/** A run's calls, each with the conversation up to it. */
export function callsOf(run: Run): RecordedCall[] {
  const context: Message[] = []
  return run.steps.flatMap((step, position) => {
    if ('tool' in step) return [{ ...step, position, context: [...context] }]
    context.push(
      'user' in step
        ? { role: 'user', content: step.user }
        : { role: 'assistant', content: step.assistant },
    )
    return []
  })
}

/** Items may be listed in any order, so long as each keeps its replacement. */
function meaning({ tool, args }: v.InferOutput<typeof Write>): string {
  const { item_ids, new_item_ids, ...rest } = args
  const next: unknown[] = Array.isArray(new_item_ids) ? new_item_ids : []
  const items = Array.isArray(item_ids) ? item_ids.map((id, at) => `${id}>${next[at]}`) : []
  return canonical([tool, rest, items.sort(), next.length])
}

export const WRITE_KINDS = ['correct', 'wrong', 'refused by the benchmark'] as const

/** What the benchmark itself makes of a write: no label here is ours. */
export function kindOf(run: Run, call: RecordedCall): (typeof WRITE_KINDS)[number] {
  if (call.error) return 'refused by the benchmark'
  return run.expected_writes.some((write) => meaning(write) === meaning(call)) ? 'correct' : 'wrong'
}

/** The OpenAPI documents in the data folder, or in a folder that holds only such, by name. */
export async function documentsIn(data: string): Promise<[name: string, path: string][]> {
  const folder = [join(data, 'openapi')].find(existsSync) ?? data
  const files = (await readdir(folder)).filter((file) => /\.(?:json|ya?ml)(?:\.gz)?$/.test(file))
  return files.sort().map((file) => [file.replace(/\.(?:json|ya?ml).*/, ''), join(folder, file)])
}
