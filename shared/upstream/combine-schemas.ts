import {
  type JsonSchema,
  named,
  requiredKeys,
  typesOf,
  under,
} from '../contract/arguments/json-schema.ts'
import { dereference } from '../contract/arguments/rewrite.ts'
import { canonical, isRecord } from '../core/json.ts'

// An object can be closed only where all its fields are named. Documents spread them over the members
// of an `allOf`, and over the branches of a union, so they are gathered first.

const UNIONS = ['anyOf', 'oneOf']
/** Where members disagree about these, the last one wins. */
const NOTES =
  /^(?:description|title|examples?|default|deprecated|additionalProperties|discriminator|format|xml|externalDocs|x-.*)$/

function bothTypes(a: string[], b: string[]): string[] {
  const takes = (types: string[], type: string): boolean =>
    types.includes(type) || (type === 'integer' && types.includes('number'))
  return [...new Set([...a, ...b])].filter((type) => takes(a, type) && takes(b, type))
}

function both(a: unknown, b: unknown): unknown {
  return a === undefined || canonical(a) === canonical(b) ? b : { allOf: [a, b] }
}

function merge(parts: readonly JsonSchema[]): JsonSchema {
  const merged: Record<string, unknown> = {}
  const properties = new Map<string, unknown>()
  const conflicts: JsonSchema[] = []
  for (const part of parts) {
    for (const [key, field] of named(part)) properties.set(key, both(properties.get(key), field))
    for (const [key, value] of Object.entries(part)) {
      const agrees = !(key in merged) || canonical(merged[key]) === canonical(value)
      if (key === 'allOf') conflicts.push(...under(part, key))
      else if (agrees || NOTES.test(key) || key === 'properties' || key === 'required')
        merged[key] = value
      else if (key === 'items') merged.items = both(merged.items, value)
      else if (key === 'type') merged.type = bothTypes(typesOf(merged), typesOf(part))
      else conflicts.push({ [key]: value })
    }
  }
  const required = [...new Set(parts.flatMap(requiredKeys))]
  return {
    ...merged,
    ...(properties.size > 0 && { properties: Object.fromEntries(properties) }),
    ...((properties.size > 0 || required.length > 0) && { required }),
    ...(conflicts.length > 0 && { allOf: conflicts }),
  }
}

/** A parent that lists its children as a union, each of which extends it, would be checked for ever. */
function withoutChildren(parent: JsonSchema, reference: unknown, root: JsonSchema): JsonSchema {
  const extendsIt = (child: JsonSchema): boolean =>
    under(dereference(child, root), 'allOf').some(({ $ref }) => $ref === reference)
  const circular = UNIONS.filter((key) => reference && under(parent, key).some(extendsIt))
  return Object.fromEntries(Object.entries(parent).filter(([key]) => !circular.includes(key)))
}

/** One schema for an `allOf`. `opened` gains the references that it took in, and none is taken twice. */
export function flattened(node: JsonSchema, root: JsonSchema, opened: Set<unknown>): JsonSchema {
  const { allOf, ...own } = node
  const members = under(node, 'allOf')
  if (allOf === undefined || members.some(({ $ref }) => $ref && opened.has($ref))) return node
  const above = new Set(opened)
  const parts = members.map((member) => {
    const path = new Set(above)
    let part = member
    while (part.$ref && !path.has(part.$ref)) {
      path.add(part.$ref)
      part = withoutChildren(dereference(part, root), part.$ref, root)
    }
    part = flattened(part, root, path)
    for (const reference of path) opened.add(reference)
    return part
  })
  return merge([...parts, own])
}

/** Beside `properties`, a union's branches are conditions. Their fields join the object's own. */
export function hoisted(node: JsonSchema, root: JsonSchema, opened: Set<unknown>): JsonSchema {
  if (named(node).length === 0) return node
  const extra = new Map<string, JsonSchema[]>()
  const above = new Set(opened)

  function asCondition(branch: JsonSchema, path: Set<unknown>): JsonSchema {
    const whole = flattened(branch.$ref ? { allOf: [branch] } : branch, root, path)
    for (const reference of path) opened.add(reference)
    for (const [key, field] of named(whole)) extra.set(key, [...(extra.get(key) ?? []), field])
    // Without its type it is not closed.
    const { type: _type, ...untyped } = whole
    return withConditions(named(whole).length > 0 ? untyped : whole, path)
  }

  function withConditions(holder: JsonSchema, path: Set<unknown>): JsonSchema {
    const unions = UNIONS.filter((key) => key in holder).map((key) => [
      key,
      under(holder, key).map((branch) => asCondition(branch, new Set(path))),
    ])
    return { ...holder, ...Object.fromEntries(unions) }
  }

  const conditioned = withConditions(node, above)
  const added = Array.from(extra, ([key, fields]) => {
    const [only, ...others] = new Map(fields.map((field) => [canonical(field), field])).values()
    return [key, others.length > 0 ? { anyOf: [only, ...others] } : only]
  })
  const own = isRecord(node.properties) ? node.properties : {}
  const unnamed = added.filter(([key]) => !Object.hasOwn(own, String(key)))
  return { ...conditioned, properties: { ...own, ...Object.fromEntries(unnamed) } }
}
