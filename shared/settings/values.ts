import * as v from 'valibot'
import { checkWith } from '../contract/arguments/valibot.ts'
import { settingIn } from '../core/bindings.ts'

// Schemas for settings, which come as text from the shell and as values from wrangler. A
// setting's schema gives its default, and its comment is the sentence in the manual's table.

/** Marks a setting as one that is deployed as a secret. */
export function secret<Schema extends v.GenericSchema>(schema: Schema): Schema & { secret: true } {
  return { ...schema, secret: true }
}

export const Text = v.optional(v.string())

export const List: v.GenericSchema<string | undefined, string[]> = v.pipe(
  v.optional(v.string(), ''),
  v.transform((text) => text.split(/[\s,]+/).filter(Boolean)),
)

function numeric(fallback: number): v.GenericSchema<unknown, number> {
  return v.pipe(
    v.optional(v.union([v.number(), v.string()]), fallback),
    v.transform(Number),
    v.number(),
  )
}

export function count(fallback: number, most: number, least = 1): v.GenericSchema<unknown, number> {
  return v.pipe(numeric(fallback), v.integer(), v.minValue(least), v.maxValue(most))
}

export function probability(fallback: number): v.GenericSchema<unknown, number> {
  return v.pipe(numeric(fallback), v.minValue(0), v.maxValue(1))
}

export const Flag: v.GenericSchema<unknown, boolean> = v.pipe(
  v.optional(v.union([v.boolean(), v.picklist(['true', 'false'])]), false),
  v.transform((flag) => String(flag) === 'true'),
)

export function table<T>(schema: v.GenericSchema<unknown, T>): v.GenericSchema<unknown, T> {
  return v.lazy((given) =>
    typeof given === 'string'
      ? v.pipe(v.string(), v.parseJson(undefined, 'Expected JSON'), schema)
      : schema,
  )
}

/** With any bad value, `problem` names it and the settings are the defaults. */
export function readValues<T>(
  schema: v.GenericSchema<unknown, T> & { entries: object },
  env: Readonly<Record<string, unknown>>,
): { settings: T; problem?: string } {
  const given = Object.keys(schema.entries)
    .map((name) => [name, settingIn(env, name)])
    .filter(([, value]) => value !== undefined && value !== '')
  const { issues, value } = checkWith(schema, Object.fromEntries(given))
  if (!issues) return { settings: value }
  return {
    settings: v.parse(schema, {}),
    problem: issues.map(({ path, message }) => `${path}: ${message}`).join('; '),
  }
}
