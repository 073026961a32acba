import { isRecord } from '../support/json.ts'
import { fields, type JsonSchema } from './json-schema.ts'

type Below<T, Depth extends unknown[]> = Depth['length'] extends 6
  ? string
  : unknown extends T
    ? string
    : T extends readonly (infer Item)[]
      ? '' | `[]${Below<Item, [...Depth, 0]>}`
      : T extends object
        ? '' | `.${Keys<T, [...Depth, 0]>}`
        : ''

type Keys<T, Depth extends unknown[]> = {
  [Key in keyof T & string]: string extends Key ? string : `${Key}${Below<T[Key], Depth>}`
}[keyof T & string]

/** A path into `T`: `order_id`, `items[].price`, or `variants.*.price` through a map. */
export type FieldPath<T> = unknown extends T
  ? string
  : T extends readonly (infer Item)[]
    ? `[]${Below<Item, []>}`
    : Keys<T, []>

export function pathSteps(path: string): string[] {
  return path.match(/\[\]|[^.[\]]+/g) ?? []
}

/** Every value at a path. Absent and null ones are left out. */
export function valuesAt(root: unknown, path: string): unknown[] {
  const step = (value: unknown, key: string): unknown[] => {
    if (key === '[]') return Array.isArray(value) ? value : []
    if (!isRecord(value)) return []
    return key === '*' ? Object.values(value) : Object.hasOwn(value, key) ? [value[key]] : []
  }
  const found = pathSteps(path).reduce(
    (values, key) => values.flatMap((value) => step(value, key)),
    [root],
  )
  return found.filter((value) => value !== null && value !== undefined)
}

/** The same as text, by which 7 and "7" are one value. */
export function textsAt(root: unknown, path: string): string[] {
  return [
    ...new Set(
      valuesAt(root, path).map((value) =>
        typeof value === 'object' ? JSON.stringify(value) : String(value),
      ),
    ),
  ]
}

/** A problem for each path that a schema does not have. */
export function missingFields(
  schema: JsonSchema,
  owner: string,
  paths: readonly string[],
): string[] {
  const known = new Set(fields(schema).map(({ path }) => path))
  return paths.filter((path) => !known.has(path)).map((path) => `${owner} has no field "${path}"`)
}
