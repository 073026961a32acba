import { clip, isRecord } from '../../core/json.ts'
import { type Issue, type Refusal, refuse, refused } from '../../core/refusal.ts'
import { withoutAliases } from './aliases.ts'
import { joinPath, MAX_ISSUES } from './checked.ts'
import { fields, type JsonSchema } from './json-schema.ts'
import { parseJson } from './parse.ts'
import { repair } from './repair.ts'
import type { Shape } from './shape.ts'

export interface Decoding {
  /** Whether lossless repairs are allowed. */
  coerce: boolean
  maxDepth: number
  /** Each repair that is made is added here, for the audit event. */
  repairs: Issue[]
}

export function invalidArguments(issues: Issue[]): Refusal {
  const [{ path = '', message = '' } = {}] = issues
  const first = path === '' ? message : `${path}: ${message}`
  return refuse('invalid_arguments', `Correct the arguments and call again. ${first}`, { issues })
}

/** The text inside one Markdown code fence, if that is all there is. */
export function unfence(text: string): string | undefined {
  return /^```(?:json)?([\s\S]*)```$/i.exec(text.trim())?.[1]
}

/** Finds the arguments object in what a model sent: an object, JSON text, or nothing. */
export function unwrap(sent: unknown, decoding: Decoding): Record<string, unknown> | Refusal {
  if (typeof sent !== 'string') {
    const value = sent ?? {}
    if (isRecord(value) && !JSON.isRawJSON(value)) return value
    return invalidArguments([{ path: '', message: 'Expected a JSON object' }])
  }
  if (sent.trim() === '') return {}
  const fenced = decoding.coerce ? unfence(sent) : undefined
  let parsed = parseJson(fenced ?? sent, decoding.maxDepth, 'arguments')
  if (refused(parsed)) return parsed
  if (fenced !== undefined) {
    decoding.repairs.push({ path: '', message: 'Removed a code fence' })
  } else if (decoding.coerce && typeof parsed.value === 'string') {
    parsed = parseJson(parsed.value, decoding.maxDepth, 'arguments')
    if (refused(parsed)) return parsed
    decoding.repairs.push({ path: '', message: 'Decoded JSON that was encoded twice' })
  }
  // Unwrapped once and no more: text that is still text is refused as not an object.
  return unwrap(typeof parsed.value === 'string' ? false : parsed.value, decoding)
}

function declares(schema: JsonSchema, key: string): boolean {
  return fields(schema).some(({ path }) => path.split('.').at(-1) === key)
}

/** What a validator would round or drop without a word, and so cannot be left to it. */
function findLosses(value: unknown, path: string, schema: JsonSchema, found: Issue[]): Issue[] {
  if (typeof value !== 'object' || value === null || found.length >= MAX_ISSUES) return found
  if (JSON.isRawJSON(value)) {
    const message = 'This number is too large to keep exactly. Send it as a string'
    found.push({ path: clip(path, 200), message })
    return found
  }
  for (const [key, item] of Object.entries(value)) {
    const dropped = (key === 'constructor' || key === 'prototype') && !declares(schema, key)
    if (key === '__proto__' || dropped) {
      found.push({ path: clip(joinPath(path, key), 200), message: 'Unknown key' })
    } else if (typeof item === 'object') findLosses(item, joinPath(path, key), schema, found)
  }
  return found
}

/** Validates arguments. Repairs are tried only on a failure, so valid input is never changed. */
export async function validate<T>(
  shape: Shape<T>,
  sent: unknown,
  decoding: Decoding,
): Promise<{ value: T; input: unknown } | Refusal> {
  const value = withoutAliases(sent, shape.json)
  const losses = findLosses(value, '', shape.json, [])
  if (losses.length > 0) return invalidArguments(losses)
  const checked = await shape.check(value)
  if (!checked.issues) return { value: checked.value, input: value }
  if (!decoding.coerce) return invalidArguments(checked.issues)

  const repaired = repair(value, shape.json, decoding.maxDepth)
  if (repaired.repairs.length === 0) return invalidArguments(checked.issues)
  decoding.repairs.push(...repaired.repairs)
  return validate(shape, repaired.value, { ...decoding, coerce: false })
}
