import { clip, isRecord } from '../../core/json.ts'
import { type Issue, refused } from '../../core/refusal.ts'
import { joinPath, MAX_ISSUES } from './checked.ts'
import {
  allowedValues,
  branches,
  type JsonSchema,
  mapValues,
  property,
  requiredKeys,
  typeOf,
  typesOf,
  under,
} from './json-schema.ts'
import { parseJson } from './parse.ts'

function takes(schema: JsonSchema, type: string): boolean {
  const types = typesOf(schema)
  if (types.length === 0 || types.includes(type)) return true
  return type === 'number' && types.includes('integer')
}

function only<T>(candidates: T[]): T | undefined {
  return candidates.length === 1 ? candidates[0] : undefined
}

/** Whether an object is meant for this member of a union, by its keys and its tag. */
function fits(value: Record<string, unknown>, schema: JsonSchema): boolean {
  return Object.entries(value).every(([key, item]) => {
    const field = property(schema, key)
    if (!field) return schema.additionalProperties !== false
    const tags = allowedValues(field)
    return item === null || !tags || tags.includes(item)
  })
}

/**
 * Undoes the slips that lose nothing and that the schema leaves one reading of: JSON sent as
 * text where text is not allowed, and `null` for a field that was meant to be left out.
 */
export function repair(
  input: unknown,
  root: JsonSchema,
  maxDepth: number,
): { value: unknown; repairs: Issue[] } {
  const repairs: Issue[] = []
  const note = (path: string, message: string): void => {
    if (repairs.length < MAX_ISSUES) repairs.push({ path: clip(path, 200), message })
  }
  const accepting = (schema: JsonSchema, type: string): JsonSchema[] =>
    branches(schema, root).filter((branch) => takes(branch, type))

  function visit(value: unknown, schema: JsonSchema, path: string, depth: number): unknown {
    const options = accepting(schema, typeOf(value))
    if (typeof value === 'string' && options.length === 0) return decode(value, schema, path, depth)
    if (Array.isArray(value)) {
      const list = only(options)
      const positions = list ? under(list, 'prefixItems') : []
      const rest = list && only(under(list, 'items'))
      return value.map((item, index) => {
        const field = positions[index] ?? rest
        return field ? visit(item, field, joinPath(path, index), depth + 1) : item
      })
    }
    if (!isRecord(value) || JSON.isRawJSON(value)) return value
    const object = only(options) ?? only(options.filter((option) => fits(value, option)))
    return object ? visitObject(value, object, path, depth) : value
  }

  function visitObject(value: object, schema: JsonSchema, path: string, depth: number): unknown {
    const entries = Object.entries(value).flatMap(([key, item]): [string, unknown][] => {
      const declared = property(schema, key)
      const field = declared ?? only(mapValues(schema))
      if (!field) return [[key, item]]
      const optional = declared && !requiredKeys(schema).includes(key)
      if (item === null && optional && accepting(field, 'null').length === 0) {
        note(joinPath(path, key), 'Read null as absent')
        return []
      }
      return [[key, visit(item, field, joinPath(path, key), depth + 1)]]
    })
    return Object.fromEntries(entries)
  }

  function decode(text: string, schema: JsonSchema, path: string, depth: number): unknown {
    const parsed = parseJson(text, maxDepth - depth, 'arguments')
    if (refused(parsed) || parsed.value === null) return text
    const type = JSON.isRawJSON(parsed.value) ? 'inexact' : typeOf(parsed.value)
    if (accepting(schema, type).length === 0) return text
    note(path, `Read text as ${type}`)
    return visit(parsed.value, schema, path, depth)
  }

  return { value: visit(input, root, '', 1), repairs }
}
