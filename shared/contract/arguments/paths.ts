import { isRecord } from '../../core/json.ts'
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

function under(value: unknown, step: string): unknown[] {
  if (step === '[]') return Array.isArray(value) ? value : []
  if (!isRecord(value)) return []
  return step === '*' ? Object.values(value) : Object.hasOwn(value, step) ? [value[step]] : []
}

/** Every value at a path, with `undefined` for each item that has none. */
export function placesAt(root: unknown, path: string): unknown[] {
  const orNone = (found: unknown[]): unknown[] => (found.length > 0 ? found : [undefined])
  return pathSteps(path).reduce(
    (values, step) => values.flatMap((value) => orNone(under(value, step))),
    [root],
  )
}

/** Every value at a path. Absent and null ones are left out. */
export function valuesAt(root: unknown, path: string): unknown[] {
  return placesAt(root, path).filter((value) => value !== null && value !== undefined)
}

export function asText(value: unknown): string {
  return typeof value === 'object' ? JSON.stringify(value) : String(value)
}

/** The same as text, by which 7 and "7" are one value. */
export function textsAt(root: unknown, path: string): string[] {
  return [...new Set(valuesAt(root, path).map(asText))]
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
