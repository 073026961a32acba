import { isRecord } from '../../core/json.ts'

export type JsonSchema = Readonly<Record<string, unknown>>

const COMBINATORS = ['anyOf', 'oneOf', 'allOf'] as const

function asSchema(value: unknown): JsonSchema[] {
  if (isRecord(value)) return [value]
  return value === true ? [{}] : []
}

/** The schemas under a keyword that holds one of them or a list. */
export function under(schema: JsonSchema, keyword: string): JsonSchema[] {
  return [schema[keyword]].flat().flatMap(asSchema)
}

/** The schemas under a keyword that holds them by name. */
export function named(schema: JsonSchema, keyword = 'properties'): [string, JsonSchema][] {
  const entries = schema[keyword]
  if (!isRecord(entries)) return []
  return Object.entries(entries).flatMap(([key, value]) =>
    asSchema(value).map((child): [string, JsonSchema] => [key, child]),
  )
}

export function property(schema: JsonSchema, key: string): JsonSchema | undefined {
  const { properties } = schema
  if (!isRecord(properties) || !Object.hasOwn(properties, key)) return undefined
  return asSchema(properties[key])[0]
}

export function requiredKeys(schema: JsonSchema): string[] {
  return Array.isArray(schema.required) ? schema.required.map(String) : []
}

/** The listed values of an `enum` or a `const`. */
export function allowedValues(schema: JsonSchema): unknown[] | undefined {
  if (Array.isArray(schema.enum)) return schema.enum
  return 'const' in schema ? [schema.const] : undefined
}

export function typeOf(value: unknown): string {
  if (value === null) return 'null'
  return Array.isArray(value) ? 'array' : typeof value
}

/** The JSON types that a schema names or implies. None means that it takes anything. */
export function typesOf(schema: JsonSchema): string[] {
  if (schema.type !== undefined) return [schema.type].flat().map(String)
  if ('properties' in schema) return ['object']
  if ('items' in schema) return ['array']
  return [...new Set(allowedValues(schema)?.map(typeOf))]
}

/** Follows a `#/…` reference within a document. */
export function resolve(root: JsonSchema, reference: string): JsonSchema | undefined {
  if (reference !== '#' && !reference.startsWith('#/')) return undefined
  let node: unknown = root
  for (const step of reference.split('/').slice(1)) {
    const key = decodeURIComponent(step).replaceAll('~1', '/').replaceAll('~0', '~')
    node = typeof node === 'object' && node !== null ? Reflect.get(node, key) : undefined
  }
  return asSchema(node)[0]
}

/** The plain schemas that a value may meet, with references and combinators opened up. */
export function branches(
  schema: JsonSchema,
  root: JsonSchema,
  seen = new Set<JsonSchema>(),
): JsonSchema[] {
  if (seen.has(schema)) return []
  seen.add(schema)
  if (typeof schema.$ref === 'string') {
    const target = resolve(root, schema.$ref)
    return target ? branches(target, root, seen) : [schema]
  }
  const options = COMBINATORS.flatMap((keyword) => under(schema, keyword))
  if (options.length === 0 || 'properties' in schema || 'items' in schema) return [schema]
  return options.flatMap((option) =>
    branches('type' in schema ? { type: schema.type, ...option } : option, root, seen),
  )
}

/** The schemas of an object's unnamed values. */
export function mapValues(schema: JsonSchema): JsonSchema[] {
  const patterned = named(schema, 'patternProperties').map(([, child]) => child)
  return [...under(schema, 'additionalProperties'), ...patterned]
}

/** What an item may be, of a list that may meet any of these. */
export function itemSchemas(lists: readonly JsonSchema[]): JsonSchema[] {
  return lists.flatMap((list) => [...under(list, 'prefixItems'), ...under(list, 'items')])
}

/** What the value under a key may be, of an object that may meet any of these. */
export function fieldSchemas(objects: readonly JsonSchema[], key: string): JsonSchema[] {
  const found = objects.flatMap((object): JsonSchema[] =>
    [property(object, key) ?? mapValues(object)].flat(),
  )
  return [...new Set(found)]
}

export interface Field {
  /** `items[].id`, with `*` for the values of a map. The root is the empty string. */
  path: string
  schema: JsonSchema
  /** Whether this schema is also one of those that hold it. */
  recurs?: boolean
}

/** Every place in a schema where a value can stand. A recursive schema is entered once. */
export function* fields(
  root: JsonSchema,
  { path, schema }: Field = { path: '', schema: root },
  above: readonly JsonSchema[] = [],
): Generator<Field> {
  const child = (key: string): string => (path === '' ? key : `${path}.${key}`)
  for (const branch of branches(schema, root)) {
    const recurs = above.includes(branch)
    yield { path, schema: branch, recurs }
    if (recurs) continue
    const inner: Field[] = [
      ...named(branch).map(([key, value]) => ({ path: child(key), schema: value })),
      ...mapValues(branch).map((value) => ({ path: child('*'), schema: value })),
      ...itemSchemas([branch]).map((value) => ({ path: `${path}[]`, schema: value })),
    ]
    for (const field of inner) yield* fields(root, field, [...above, branch])
  }
}
