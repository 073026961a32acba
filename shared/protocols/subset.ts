import {
  allowedValues,
  fields,
  type JsonSchema,
  mapValues,
  typesOf,
  under,
} from '../contract/arguments/json-schema.ts'
import { mapChildren, mergeAllOf } from '../contract/arguments/rewrite.ts'
import { fieldName, isOpen } from '../contract/lint.ts'
import { describe } from './model-schema.ts'

/** Whether a provider takes a keyword with this value, beyond those that all of them take. */
export type Keeps = (keyword: string, value: unknown) => boolean

const EVERYWHERE = [
  'type',
  'description',
  'enum',
  'anyOf',
  'items',
  'properties',
  'required',
  'additionalProperties',
  '$ref',
  '$defs',
]
const SAYS_NOTHING = /^(?:\$schema|\$id|\$anchor|title|x-.*)$/

/** The string formats that both OpenAI's and Anthropic's strict modes know. */
export const FORMATS: readonly unknown[] = [
  'date-time',
  'date',
  'time',
  'duration',
  'email',
  'hostname',
  'ipv4',
  'ipv6',
  'uuid',
]

/** Says the same, or a little less, in the keywords that every provider knows. */
function simplify(schema: JsonSchema, root: JsonSchema): JsonSchema {
  const merged = mergeAllOf(schema, root)
  const { const: _listed, oneOf, anyOf = oneOf, ...rest } = merged
  const node: Record<string, unknown> = rest
  const [values, types] = [allowedValues(merged), typesOf(merged)]
  if (values) node.enum = values
  if (types.length > 0) node.type = types.length === 1 ? types[0] : types
  // Beside `properties`, a union only adds conditions, which no provider takes.
  if (anyOf) node['properties' in node ? 'oneOf' : 'anyOf'] = anyOf
  const tuple = under(node, Array.isArray(node.items) ? 'items' : 'prefixItems')
  if (tuple.length > 0) {
    const others = Array.isArray(node.items) ? [] : under(node, 'items')
    return { ...node, prefixItems: tuple, items: { anyOf: [...tuple, ...others] } }
  }
  return types.includes('array') ? { items: {}, ...node } : node
}

/** Cuts a schema down to a provider's keywords. The others move to the description. */
export function toSubset(
  root: JsonSchema,
  keeps: Keeps,
  finish = (node: JsonSchema) => node,
): JsonSchema {
  function visit(schema: JsonSchema): JsonSchema {
    const entries = Object.entries(simplify(schema, root)).filter(
      ([key]) => !SAYS_NOTHING.test(key),
    )
    const { kept = [], dropped = [] } = Object.groupBy(entries, ([key, value]) =>
      EVERYWHERE.includes(key) || keeps(key, value) ? 'kept' : 'dropped',
    )
    const notes = dropped.map(([key, value]) => `${key}: ${JSON.stringify(value)}`).join(', ')
    const node = describe(mapChildren(Object.fromEntries(kept), visit), notes && `(${notes})`)
    const { $ref, ...beside } = node
    // A reference may have nothing beside it.
    return finish($ref && Object.keys(beside).length > 0 ? { ...beside, anyOf: [{ $ref }] } : node)
  }
  return visit(root)
}

export function isMap(schema: JsonSchema): boolean {
  return typesOf(schema).includes('object') && (isOpen(schema) || mapValues(schema).length > 0)
}

/** The first field that `test` holds for, named as definition errors name it. */
export function findField(
  schema: JsonSchema,
  test: (node: JsonSchema) => boolean,
): string | undefined {
  const found = fields(schema).find((field) => test(field.schema))
  return found && fieldName('input', found)
}
