import { canonical, clip, isRecord } from '../core/json.ts'

const MAX_VALUE = 200
const MAX_PREVIEW = 2000
/** The fields by which a person knows a record. Others may change with every read, as a time does. */
const TELLING = ['name', 'title', 'subject', 'status', 'state']

type Field = [name: string, value: unknown]

function shown(value: unknown): string {
  return clip(canonical(value) ?? 'nothing', MAX_VALUE)
}

function leavesOf(holder: Record<string, unknown>): Field[] {
  return Object.entries(holder).flatMap(([name, value]): Field[] =>
    isRecord(value) ? leavesOf(value) : [[name, value]],
  )
}

/** The field of this name that is nearest the top, unless two are equally near. */
function nearest(holders: unknown[], name: string): unknown {
  const records = holders.filter(isRecord)
  const [first, second] = records.filter((holder) => Object.hasOwn(holder, name))
  if (first || records.length === 0) return second ? undefined : first?.[name]
  return nearest(records.flatMap(Object.values), name)
}

/** An API's answer has the record in its `body`, beside a `status` that is not the record's. */
function unwrapped(result: unknown): unknown {
  return isRecord(result) && typeof result.status === 'number' && 'body' in result
    ? result.body
    : result
}

/**
 * What a call asks for, beside what the record holds under the same names. Only the handler knows
 * what it does with them, so this says no more than that.
 */
export function plainPreview(
  { tool, kind, id }: { tool: string; kind: string; id: unknown },
  args: unknown,
  result?: unknown,
): string {
  const held = (name: string): unknown => nearest([unwrapped(result)], name)
  const ids = isRecord(id) ? Object.values(id) : [id]
  const fields = leavesOf(Object(args)).filter(([, value]) => value !== undefined)
  const isId = ([name, value]: Field): boolean =>
    isRecord(id) ? id[name] === value : value === id && (held(name) ?? id) === id
  const known = TELLING.flatMap((name) =>
    typeof held(name) === 'string' ? `${name} ${shown(held(name))}` : [],
  )
  const about = known.length > 0 ? ` (${known.join(', ')})` : ''
  const changes = fields
    .filter((field) => !isId(field))
    .map(([name, value]) => {
      const before = held(name)
      if (before === undefined) return `${name}: ${shown(value)}.`
      return canonical(before) === canonical(value)
        ? `${name}: stays ${shown(value)}.`
        : `${name}: from ${shown(before)} to ${shown(value)}.`
    })
  const subject = `${tool} on the ${kind} ${ids.map(shown).join(', ')}${about}.`
  return clip([subject, ...changes].join(' '), MAX_PREVIEW)
}
