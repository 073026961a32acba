import { isRecord } from '../../core/json.ts'
import { type JsonSchema, named, requiredKeys, resolve, under } from './json-schema.ts'

const HOLD_SCHEMAS = new Set([
  ...['items', 'prefixItems', 'additionalItems', 'unevaluatedItems', 'contains'],
  ...['additionalProperties', 'unevaluatedProperties', 'propertyNames'],
  ...['anyOf', 'oneOf', 'allOf', 'not', 'if', 'then', 'else'],
])
const HOLD_NAMED_SCHEMAS = new Set([
  'properties',
  'patternProperties',
  'dependentSchemas',
  '$defs',
  'definitions',
])

/**
 * A copy with `change` applied to each direct subschema. It goes by keyword, so a field that is
 * called `title` or `properties`, or an example that looks like a schema, is left alone.
 */
export function mapChildren(
  schema: JsonSchema,
  change: (child: JsonSchema) => JsonSchema,
): JsonSchema {
  const one = (value: unknown): unknown => (isRecord(value) ? change(value) : value)
  const entries = Object.entries(schema).map(([keyword, value]) => {
    if (HOLD_SCHEMAS.has(keyword))
      return [keyword, Array.isArray(value) ? value.map(one) : one(value)]
    if (!HOLD_NAMED_SCHEMAS.has(keyword) || !isRecord(value)) return [keyword, value]
    return [
      keyword,
      Object.fromEntries(Object.entries(value).map(([key, child]) => [key, one(child)])),
    ]
  })
  return Object.fromEntries(entries)
}

/** A copy with `change` applied to every schema in it, the innermost first. */
export function rewrite(schema: JsonSchema, change: (node: JsonSchema) => JsonSchema): JsonSchema {
  return change(mapChildren(schema, (child) => rewrite(child, change)))
}

/** One step of `$ref` opened up, keeping what stands beside it. */
export function dereference(schema: JsonSchema, document: JsonSchema): JsonSchema {
  const { $ref, ...beside } = schema
  const target = typeof $ref === 'string' ? resolve(document, $ref) : undefined
  return target ? { ...target, ...beside } : schema
}

/**
 * A schema whose references all point into its own `$defs`, wherever in `document` they led.
 * Its root and its fields can then be changed without changing what a reference means.
 */
export function selfContained(schema: JsonSchema, document: JsonSchema = schema): JsonSchema {
  const names = new Map<string, string>()
  const definitions = new Map<string, JsonSchema>()

  function gather({ $defs: _a, definitions: _b, ...node }: JsonSchema): JsonSchema {
    const { $ref } = node
    const target = typeof $ref === 'string' && resolve(document, $ref)
    if (!target) return mapChildren(node, gather)
    let name = names.get($ref)
    if (name === undefined) {
      name = $ref.slice($ref.lastIndexOf('/') + 1).replace(/\W/g, '_')
      while (definitions.has(name)) name += '_'
      names.set($ref, name)
      // The name is taken before the target is entered, as it may refer to itself.
      definitions.set(name, {}).set(name, gather(target))
    }
    return { ...mapChildren(node, gather), $ref: `#/$defs/${name}` }
  }

  const root = gather(dereference(schema, document))
  return definitions.size > 0 ? { ...root, $defs: Object.fromEntries(definitions) } : root
}

/** Folds an `allOf` into one schema, unless two of its members disagree about something. */
export function mergeAllOf(schema: JsonSchema, document: JsonSchema): JsonSchema {
  const { allOf, ...own } = schema
  if (allOf === undefined) return schema
  const members = under(schema, 'allOf').map((member) =>
    mergeAllOf(dereference(member, document), document),
  )
  const parts = [...members, own]
  const settled = ['properties', 'required', 'description', 'title', 'example']
  const keywords = parts
    .flatMap((part) => Object.entries(part))
    .filter(([key]) => !settled.includes(key))
  const properties = parts.flatMap((part) => named(part))
  const agree = (entries: [string, unknown][]): boolean =>
    new Set(entries.map((entry) => JSON.stringify(entry))).size === new Map(entries).size
  if (!agree(keywords) || !agree(properties)) return schema
  const merged = Object.assign({}, ...parts)
  if (properties.length === 0) return merged
  return {
    ...merged,
    properties: Object.fromEntries(properties),
    required: [...new Set(parts.flatMap(requiredKeys))],
  }
}
