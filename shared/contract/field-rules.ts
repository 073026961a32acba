import type { Reply } from '../core/call.ts'
import { isRecord } from '../core/json.ts'
import type { Session } from '../core/session.ts'
import { type JsonSchema, named, requiredKeys, under } from './arguments/json-schema.ts'
import { pathSteps } from './arguments/paths.ts'
import { dereference, selfContained } from './arguments/rewrite.ts'
import type { Contract, FieldRule } from './contract.ts'

const MASK = '••••'

type Applied = [steps: string[], otherwise: NonNullable<FieldRule['otherwise']>]

/** The rules that this caller's roles do not lift. */
function rulesFor({ fields }: Pick<Contract, 'fields'>, { roles }: Session): Applied[] {
  return fields.flatMap(([path, { show, otherwise = 'hide' }]): Applied[] =>
    show.some((role) => roles.includes(role)) ? [] : [[pathSteps(path), otherwise]],
  )
}

/** The length is not given away, and a short value is not given away whole. A mask stays as it is. */
function masked(value: unknown, keepLast: number): string {
  const characters = typeof value === 'object' ? [] : [...String(value)]
  if (characters.length <= MASK.length + keepLast && characters.join('').startsWith(MASK))
    return String(value)
  const kept = Math.min(keepLast, Math.floor(characters.length / 2))
  return `${MASK}${characters.slice(characters.length - kept).join('')}`
}

function editValue(value: unknown, [[step, ...rest], otherwise]: Applied): unknown {
  if (value === undefined) return value
  if (step === undefined)
    return otherwise === 'hide' ? undefined : masked(value, otherwise.keepLast)
  const inner = (item: unknown): unknown => editValue(item, [rest, otherwise])
  if (step === '[]')
    return Array.isArray(value) ? value.map(inner).filter((item) => item !== undefined) : value
  if (!isRecord(value)) return value
  const entries = Object.entries(value).map(([key, item]) => [
    key,
    step === '*' || step === key ? inner(item) : item,
  ])
  return Object.fromEntries(entries.filter(([, item]) => item !== undefined))
}

/** A copy of a result, with what this caller may not see hidden or masked. */
export function applyFieldRules(
  contract: Pick<Contract, 'fields'>,
  session: Session,
  result: unknown,
): unknown {
  return rulesFor(contract, session).reduce(editValue, result)
}

/** Blocks may repeat any field in any form, so a caller from whom one is kept gets none of them. */
export function contentFor<Content>(
  contract: Pick<Contract, 'fields'>,
  session: Session,
  content: Content,
): Content | undefined {
  return rulesFor(contract, session).length > 0 ? undefined : content
}

/** A reply that is stored carries its own version's rules, as a later one may name the fields otherwise. */
type Kept = Reply & Partial<Pick<Contract, 'fields'>>

export function toKeep({ fields }: Contract, reply: Reply): string {
  return JSON.stringify(fields.length > 0 ? { ...reply, fields } : reply)
}

/** A stored reply, for a caller who may have lost a role since. */
export function shownTo(
  session: Session,
  contract: Contract,
  { fields = [], ...reply }: Kept,
): Reply {
  if (!reply.ok) return reply
  const rules = { fields: [...fields, ...contract.fields] }
  return {
    ...reply,
    result: applyFieldRules(rules, session, reply.result),
    ...(reply.content && { content: contentFor(rules, session, reply.content) }),
  }
}

export function taskShownTo<Task extends { reply?: Reply }>(
  session: Session,
  contract: Contract,
  task: Task,
): Task {
  return { ...task, reply: task.reply && shownTo(session, contract, task.reply) }
}

/** What stands at the end of the path afterwards. `false` is the schema that nothing meets. */
function editSchema(schema: JsonSchema, root: JsonSchema, rule: Applied): JsonSchema | false {
  const [[step, ...rest], otherwise] = rule
  if (step === undefined) return otherwise !== 'hide' && { type: 'string', description: 'Masked.' }
  if ('$ref' in schema) return editSchema(dereference(schema, root), root, rule)
  const inner = (child: JsonSchema): JsonSchema | false =>
    editSchema(child, root, [rest, otherwise])
  // Conditions on the whole may not hold once a part has changed.
  const { oneOf, anyOf = oneOf, minItems: _a, minProperties: _b, uniqueItems: _c, ...own } = schema
  const node: Record<string, unknown> = anyOf ? { ...own, anyOf } : own
  for (const keyword of ['anyOf', 'allOf'].filter((keyword) => keyword in node)) {
    node[keyword] = under(node, keyword).map((option) => editSchema(option, root, rule))
  }
  if (step === '[]' && 'prefixItems' in node)
    node.prefixItems = under(node, 'prefixItems').map(inner)
  const holder = step === '[]' ? 'items' : step === '*' ? 'additionalProperties' : undefined
  if (holder && isRecord(node[holder])) node[holder] = inner(node[holder])
  if ('properties' in node) {
    const kept = named(node)
      .map(([key, child]) => [key, key === step || step === '*' ? inner(child) : child])
      .filter(([, child]) => child)
    node.properties = Object.fromEntries(kept)
    node.required = requiredKeys(node).filter((key) => kept.some(([name]) => name === key))
  }
  return node
}

const views = new WeakMap<Contract, Map<string, Contract>>()

/** The contract as this caller sees it. Callers under the same rules share one. */
export function viewOf(contract: Contract, session: Session): Contract {
  const rules = rulesFor(contract, session)
  if (rules.length === 0) return contract
  const known = views.get(contract) ?? new Map<string, Contract>()
  const key = JSON.stringify(rules)
  let view = known.get(key)
  if (!view) {
    const json = rules.reduce(
      (schema, rule) => selfContained(editSchema(schema, schema, rule) || {}, schema),
      selfContained(contract.output.json),
    )
    view = { ...contract, output: { ...contract.output, json } }
    views.set(contract, known.set(key, view))
  }
  return view
}
