import { isRecord } from '../../core/json.ts'
import { branches, fieldSchemas, itemSchemas, type JsonSchema, typesOf } from './json-schema.ts'

// A number that a double cannot hold travels as a string of its digits.

/** A copy with `convert` applied to each such string that stands where the schema wants a number. */
export function withLongNumbers(
  root: unknown,
  schema: JsonSchema,
  convert: (digits: string) => unknown,
): unknown {
  function visit(value: unknown, schemas: readonly JsonSchema[]): unknown {
    const options = schemas.flatMap((option) => branches(option, schema))
    if (Array.isArray(value)) return value.map((item) => visit(item, itemSchemas(options)))
    if (isRecord(value))
      return Object.fromEntries(
        Object.entries(value).map(([key, item]) => [key, visit(item, fieldSchemas(options, key))]),
      )
    if (typeof value !== 'string' || !/^-?[1-9]\d{15,}(?:\.\d+)?$|^-?\d+\.\d{10,}$/.test(value))
      return value
    const types = options.flatMap(typesOf)
    const isNumber = types.some((type) => type === 'integer' || type === 'number')
    return isNumber && !types.includes('string') ? convert(value) : value
  }
  return /"-?[\d.]{16}/.test(JSON.stringify(root) ?? '') ? visit(root, [schema]) : root
}
