import * as v from 'valibot'
import {
  branches,
  type JsonSchema,
  named,
  property,
  requiredKeys,
  typesOf,
  under,
} from '../contract/arguments/json-schema.ts'
import { dereference, mapChildren, rewrite, selfContained } from '../contract/arguments/rewrite.ts'
import { flattened, hoisted } from './combine-schemas.ts'
import { RESERVED_HEADERS, Route } from './openapi/route.ts'
import type { UpstreamTool } from './upstream.ts'

// What an upstream's schema means for a caller, which is often not what it says to a validator.

const SCALAR = { type: ['string', 'number', 'boolean'] }

/** A field that is said to take null must take it, or its null would be read as "absent" and dropped. */
function admitNull(schema: JsonSchema): JsonSchema {
  const { nullable, description, ...node } = schema
  const types = [node.type ?? []].flat()
  if (nullable !== true && !types.includes('null')) return schema
  const isComposed = ['$ref', 'allOf', 'anyOf', 'oneOf'].some((keyword) => keyword in node)
  const lacksNull = Array.isArray(node.enum) && !node.enum.includes(null)
  const described = description === undefined ? {} : { description }
  if (!isComposed && types.includes('null'))
    return lacksNull ? { ...schema, enum: [node.enum, null].flat() } : schema
  if (!isComposed && typesOf(node).length === 0) return { ...node, ...described }
  const others = types.filter((type) => type !== 'null')
  const value =
    others.length === 0 ? node : { ...node, type: others.length > 1 ? others : others[0] }
  return { anyOf: [value, { type: 'null' }], ...described }
}

/** Few published schemas close their objects, though nearly all mean to. */
function close(node: JsonSchema): JsonSchema {
  // A bare `properties`, as under `if` or `not`, is a condition and not an object's whole shape.
  if (!('type' in node) || !typesOf(node).includes('object') || named(node).length === 0)
    return node
  if ('additionalProperties' in node) return node
  const unnamed = requiredKeys(node).filter((key) => !property(node, key))
  const properties = Object.fromEntries([...named(node), ...unnamed.map((key) => [key, SCALAR])])
  return { additionalProperties: false, ...node, properties }
}

function closed(root: JsonSchema): JsonSchema {
  function visit(schema: JsonSchema, above: ReadonlySet<unknown>): JsonSchema {
    const opened = new Set(above)
    // Inside what was taken in, a lone reference stays one, or a schema could grow without bound.
    const stays = above.size > 0 && under(schema, 'allOf').length === 1 && !('properties' in schema)
    const whole = hoisted(stays ? schema : flattened(schema, root, opened), root, opened)
    return close(mapChildren(whole, (child) => visit(child, opened)))
  }
  return { type: 'object', properties: {}, ...visit(root, new Set()), additionalProperties: false }
}

function withoutFields(node: JsonSchema, keys: readonly string[]): JsonSchema {
  if (keys.length === 0) return node
  return {
    ...node,
    properties: Object.fromEntries(named(node).filter(([key]) => !keys.includes(key))),
    required: requiredKeys(node).filter((key) => !keys.includes(key)),
  }
}

/** Only the API sets these. A parameter may share such a schema, and is still the caller's to give. */
function withoutReadOnly(root: JsonSchema): JsonSchema {
  const isReadOnly = (field: JsonSchema): boolean =>
    [
      field,
      dereference(field, root),
      ...under(field, 'allOf'),
      ...under(field, 'anyOf').slice(0, 1),
    ].some((schema) => dereference(schema, root).readOnly === true)
  const writable = (node: JsonSchema): JsonSchema =>
    withoutFields(
      node,
      named(node).flatMap(([key, field]) => (isReadOnly(field) ? key : [])),
    )
  return mapChildren(root, (child) => rewrite(child, writable))
}

/** In a merge patch, null removes a field (RFC 7396), though few documents say so. */
function removable(root: JsonSchema): JsonSchema {
  const patch = (node: JsonSchema): JsonSchema => {
    const fields = named(node).map(([key, field]) => [
      key,
      requiredKeys(node).includes(key) || branches(field, root).flatMap(typesOf).includes('null')
        ? field
        : admitNull({ ...field, nullable: true }),
    ])
    return fields.length > 0 ? { ...node, properties: Object.fromEntries(fields) } : node
  }
  return mapChildren(root, (child) => rewrite(child, patch))
}

/** The arguments of a tool, as a caller may send them. */
export function inputOf({ inputSchema, details }: UpstreamTool): JsonSchema {
  const schema = closed(rewrite(selfContained(inputSchema), admitNull))
  if (!v.is(Route, details)) return schema
  const reserved = details.parameters.flatMap(({ name, in: place, argument = name }) =>
    place === 'header' && RESERVED_HEADERS.test(name) ? argument : [],
  )
  const writable = withoutFields(withoutReadOnly(schema), reserved)
  return details.body?.type.includes('merge-patch') ? removable(writable) : writable
}

/** A copy in which the field at a path is changed, or with `undefined` removed. Nothing if there is no such field. */
export function withField(
  schema: JsonSchema,
  root: JsonSchema,
  [key = '', ...rest]: string[],
  change: (field: JsonSchema) => JsonSchema | undefined,
): JsonSchema | undefined {
  const node = dereference(schema, root)
  if (key === '[]') {
    const [items] = under(node, 'items')
    const inner = items && withField(items, root, rest, change)
    return inner && { ...node, items: inner }
  }
  const field = property(node, key)
  if (!field) return undefined
  const inner = rest.length > 0 ? withField(field, root, rest, change) : change(field)
  if (inner) return { ...node, properties: { ...Object.fromEntries(named(node)), [key]: inner } }
  return rest.length > 0 ? undefined : withoutFields(node, [key])
}
