import { canonical, clip, isRecord } from '../core/json.ts'
import { REDACTED } from '../core/secrets.ts'

const MAX_VALUE = 200
const MAX_PREVIEW = 2000
/** The fields by which a person knows a record. Others may change with every read, as a time does. */
const TELLING = ['name', 'title', 'subject', 'status', 'state']

type Path = readonly string[]

function shown(value: unknown): string {
  return clip(canonical(value) ?? 'nothing', MAX_VALUE)
}

function leavesOf(value: unknown, path: Path): [Path, unknown][] {
  const fields = isRecord(value) ? Object.entries(value) : []
  if (fields.length === 0) return path.length > 0 ? [[path, value]] : []
  return fields.flatMap(([name, inner]) => leavesOf(inner, [...path, name]))
}

function at(holder: unknown, path: Path): unknown {
  return path.reduce(
    (found, name) => (isRecord(found) && Object.hasOwn(found, name) ? found[name] : undefined),
    holder,
  )
}

/** A result, and whatever it only wraps. An API's answer has a `status` that is not the record's. */
function layersOf(result: unknown): unknown[] {
  if (!isRecord(result)) return []
  if (typeof result.status === 'number' && 'body' in result) return layersOf(result.body)
  const [only, second] = Object.values(result)
  return [result, ...layersOf(result.structuredContent ?? (second === undefined && only))]
}

/** Two values that look the same may differ in what was hidden or cut. */
function change(name: string, before: unknown, value: unknown): string {
  // With a colon, a webhook's redaction would take all that follows the name.
  if (value === REDACTED) return `${name} is given, and not shown.`
  if (before === undefined) return `${name}: ${shown(value)}.`
  const text = canonical(value)
  return text === canonical(before) && !text.includes(REDACTED) && !text.includes('…')
    ? `${name}: stays ${shown(value)}.`
    : `${name}: from ${shown(before)} to ${shown(value)}.`
}

/**
 * What a call asks for, beside what the record holds at the same paths. Only the handler knows
 * what it does with them, so this says no more than that.
 */
export function plainPreview(
  { tool, args }: { tool: string; args: unknown },
  { kind, id, result }: { kind: string; id: unknown; result?: unknown },
  redact: (value: unknown) => unknown,
): string {
  const layers = layersOf(redact(result))
  // A wrapped API takes the record's fields under `body`.
  const held = (path: Path): unknown =>
    [path, ...(path[0] === 'body' && path[1] ? [path.slice(1)] : [])]
      .flatMap((own) => layers.map((layer) => at(layer, own)))
      .find((value) => value !== undefined)
  const idName = new RegExp(`^(?:${RegExp.escape(kind)}_?)?id$`, 'i')
  const isId = ([path, value]: [Path, unknown]): boolean =>
    isRecord(id) ? at(id, path) === value : value === id && idName.test(path.join('.'))

  const known = TELLING.flatMap((name) =>
    typeof held([name]) === 'string' ? `${name} ${shown(held([name]))}` : [],
  )
  const about = known.length > 0 ? ` (${known.join(', ')})` : ''
  const ids = isRecord(id) ? Object.values(id) : [id]
  const subject = `${tool} on the ${kind} ${ids.map(shown).join(', ')}${about}.`
  // Values are redacted before they are cut, as nothing would know a part of one later.
  const changes = leavesOf(redact(JSON.parse(canonical(args))), [])
    .filter((field) => !isId(field))
    .map(([path, value]) => change(path.join('.'), held(path), value))
  return clip([subject, ...changes].join(' '), MAX_PREVIEW)
}
