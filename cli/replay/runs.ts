import { statSync } from 'node:fs'
import * as v from 'valibot'
import { isRecord } from '../../shared/core/json.ts'
import { readText } from '../text.ts'
import { parseKeepingDigits, spelled } from './digits.ts'
import { type RecordedCall, readTranscript } from './transcript.ts'

/** One conversation. What it does not say of its caller comes from the command. */
export interface Run {
  id: string
  tenant?: string
  user?: string
  scopes?: string[]
  roles?: string[]
  time?: Date
  calls: RecordedCall[]
}

/** Where SDKs and logs keep a conversation. */
const HOLDERS = [
  'messages',
  'input',
  'contents',
  'items',
  'history',
  'conversation',
  'steps',
  'traj',
]

const Name = v.pipe(
  v.optional(v.unknown()),
  v.transform(spelled),
  v.nullish(v.pipe(v.union([v.pipe(v.string(), v.nonEmpty()), v.number()]), v.transform(String))),
)
const Names = v.optional(v.array(v.string()))

export const Time = v.pipe(
  v.string(),
  v.regex(
    /^\d{4}-\d\d-\d\d(?:T.+(?:Z|[+-]\d\d:\d\d))?$/,
    'Expected an ISO 8601 date, or a time with its zone',
  ),
  v.toDate(),
)

const Line = v.looseObject({
  id: Name,
  tenant: Name,
  user: Name,
  user_id: Name,
  scopes: Names,
  roles: Names,
  time: v.optional(Time),
})

/** The plainest form is a list of `{user}`, `{assistant}` and `{tool, args, result, error}`. */
function asMessage(step: unknown): unknown {
  if (!isRecord(step) || step.role || step.type) return step
  const { tool: name, args, result: output, error, ...rest } = step
  const [stray] = name ? Object.keys(rest) : []
  if (stray) throw new Error(`A step has "${stray}". It may have tool, args, result and error`)
  if (name) return { type: 'mcp_call', name, arguments: args, output, error }
  const role = ['user', 'assistant'].find((key) => key in step)
  return role ? { role, content: step[role] } : step
}

/** A logged request may have its response beside it. */
function itemsOf(line: Record<string, unknown>): unknown[] {
  const key = HOLDERS.find((name) => Array.isArray(line[name]))
  if (!key) throw new Error(`Expected a list of messages, or one under ${HOLDERS.join(', ')}`)
  const chosen = (options: unknown): Record<string, unknown> => Object(Object(options)[0])
  const last = line.output ?? chosen(line.choices).message ?? chosen(line.candidates).content
  return [line[key], typeof last === 'object' ? (last ?? []) : []].flat().map(asMessage)
}

function readRun(text: string, fallbackId: string): Run {
  const parsed = parseKeepingDigits(text)
  if (parsed === undefined) throw new Error('It is not JSON. Write each run on one line')
  const given = Array.isArray(parsed) ? { messages: parsed } : parsed
  const { success, output: line, issues } = v.safeParse(Line, given)
  if (!success) throw new Error(`${v.getDotPath(issues[0]) ?? 'The line'}: ${issues[0].message}`)
  const { id, tenant, user, user_id, scopes, roles, time } = line
  const caller = { tenant: tenant ?? undefined, user: user ?? user_id ?? undefined, scopes, roles }
  return { id: id ?? fallbackId, ...caller, time, calls: readTranscript(itemsOf(line)) }
}

/** Reads every line before any is played, and throws at the first that is bad. */
export async function readRuns(path: string): Promise<Run[]> {
  if (!statSync(path, { throwIfNoEntry: false })?.isFile())
    throw new Error(`There is no file ${path}`)
  const runs = new Map<string, Run>()
  for (const [index, text] of (await readText(path)).split(/\r\n?|\n/).entries()) {
    if (text.trim() === '') continue
    try {
      const run = readRun(text, `line ${index + 1}`)
      if (runs.has(run.id)) throw new Error(`The id ${run.id} is used twice`)
      runs.set(run.id, run)
    } catch (error) {
      throw new Error(`${path}, line ${index + 1}: ${Object(error).message}`)
    }
  }
  if (![...runs.values()].some(({ calls }) => calls.length > 0))
    throw new Error(`${path} has no tool call in it. Each line is read as one run`)
  return [...runs.values()]
}
