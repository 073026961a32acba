import * as v from 'valibot'
import { missingFields, placesAt } from '../contract/arguments/paths.ts'
import type { Contract } from '../contract/contract.ts'
import { digest } from '../core/json.ts'
import { type Refusal, refuse } from '../core/refusal.ts'
import type { Grant, Session } from '../core/session.ts'
import { PEOPLES_SCOPES } from './authorise.ts'

const Values = v.pipe(v.array(v.union([v.string(), v.number(), v.boolean()])), v.nonEmpty())

// A map would drop such a key without a word, and with it a restriction.
const keepsKeys = v.custom<unknown>(
  (map) =>
    !['__proto__', 'constructor', 'prototype'].some((key) => Object.hasOwn(Object(map), key)),
  'Unknown key',
)

export const Lifetime = v.optional(
  v.pipe(v.number(), v.integer(), v.minValue(1), v.maxValue(3600)),
  900,
)

export const Narrowing = v.strictObject({
  tools: v.optional(v.array(v.string())),
  arguments: v.optional(
    v.pipe(keepsKeys, v.record(v.string(), v.pipe(keepsKeys, v.record(v.string(), Values)))),
    {},
  ),
  task: v.optional(v.pipe(v.string(), v.nonEmpty(), v.maxLength(1000))),
  conversation: v.optional(v.pipe(v.string(), v.nonEmpty(), v.maxLength(256))),
  seconds: Lifetime,
})

export type Narrowing = v.InferInput<typeof Narrowing>

/** More names might not fit a token. One that is to keep them all then says so, and its scopes limit it. */
const MAX_NAMED_TOOLS = 100

/** How long an agent may be kept going by a credential that has no expiry of its own. */
const UNBOUNDED_SECONDS = 12 * 3600

export function grantLimit({ grant, expiresAt }: Session): number {
  return grant?.until ?? expiresAt ?? Math.floor(Date.now() / 1000) + UNBOUNDED_SECONDS
}

function limitsFor(
  limits: Grant['arguments'] | undefined,
  tool: string,
): Grant['arguments'][string] {
  return limits && Object.hasOwn(limits, tool) ? (limits[tool] ?? {}) : {}
}

function wider(what: string): Refusal {
  return refuse(
    'forbidden',
    `A new token can only be narrower, and this one would not be: ${what}.`,
  )
}

/** A name gives the same session each time, and only within the holder's own. */
function sessionFor({ tenant, user, id }: Session, conversation: string | undefined): string {
  if (conversation === undefined) return crypto.randomUUID()
  return digest('conversation', tenant, user, id, conversation).slice(0, 32)
}

/** The session of an agent that may do no more than `wanted`, and no more than its holder. */
export function narrow(
  holder: Session,
  available: readonly Contract[],
  wanted: v.InferOutput<typeof Narrowing>,
): Session | Refusal {
  const { grant } = holder
  const tools = available.filter(({ name }) => wanted.tools?.includes(name) ?? true)
  const lacking = [...(wanted.tools ?? []), ...Object.keys(wanted.arguments)].find(
    (name) => !tools.some((tool) => tool.name === name),
  )
  if (lacking !== undefined) return wider(`${lacking} is not among its tools`)
  if (grant && wanted.task !== undefined && wanted.task !== grant.task)
    return wider('an agent cannot restate its task')
  if (grant && wanted.conversation !== undefined)
    return wider('an agent cannot choose its conversation')

  const limits: [string, Grant['arguments'][string]][] = []
  for (const { name, input } of tools) {
    const [held, asked] = [limitsFor(grant?.arguments, name), limitsFor(wanted.arguments, name)]
    const [unknown] = missingFields(input.json, name, Object.keys(asked))
    if (unknown) return refuse('malformed_request', `${unknown}.`)
    for (const [path, values] of Object.entries(asked)) {
      if (values.some((value) => held[path]?.includes(value) === false))
        return wider(`${path} of ${name}`)
    }
    if (Object.keys({ ...held, ...asked }).length > 0) limits.push([name, { ...held, ...asked }])
  }

  const isOpen = wanted.tools === undefined && (grant?.tools.includes('*') ?? true)
  const keepsAll = isOpen && tools.length > MAX_NAMED_TOOLS
  return {
    ...holder,
    // An agent keeps its session, so that trading again cannot shed its history or its budgets.
    id: grant ? holder.id : sessionFor(holder, wanted.conversation),
    // Only what the tools need, and so never the scopes that read the log, approve or pause.
    scopes: [...new Set(tools.flatMap(({ scopes }) => scopes))].filter(
      (scope) => !PEOPLES_SCOPES.includes(scope),
    ),
    grant: {
      parent: grant?.parent ?? holder.id,
      tools: keepsAll ? ['*'] : tools.map(({ name }) => name),
      arguments: Object.fromEntries(limits),
      task: grant ? grant.task : wanted.task,
      until: grantLimit(holder),
    },
  }
}

/** Leaving a limited field out of any item is refused too, since no filter usually means everything. */
export function checkGrant(
  grant: Grant,
  tool: string,
  input: unknown,
  isSensitive: (path: string) => boolean,
): Refusal | undefined {
  for (const [path, allowed] of Object.entries(limitsFor(grant.arguments, tool))) {
    if (placesAt(input, path).every((value) => allowed.some((item) => item === value))) continue
    const values = isSensitive(path)
      ? 'what it was granted for'
      : allowed.map((value) => JSON.stringify(value)).join(' or ')
    return refuse('forbidden', `In this session, ${path} can only be ${values}.`)
  }
  return undefined
}
