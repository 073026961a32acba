import type { StandardSchemaV1 } from '@standard-schema/spec'
import { type ConversionConfig, toJsonSchema } from '@valibot/to-json-schema'
import * as v from 'valibot'
import type { Awaitable } from '../support/time.ts'
import type { Checked } from './checked.ts'
import type { JsonSchema } from './json-schema.ts'
import { toChecked, VALIBOT_CONFIG } from './valibot.ts'

export type Schema<Input = unknown, Output = Input> = StandardSchemaV1<Input, Output>

/** A schema of any library, reduced to the two things that the toolkit asks of it. */
export interface Shape<T> {
  json: JsonSchema
  check(value: unknown): Awaitable<Checked<T>>
}

/** Arguments are described as the caller sends them, and results as the caller gets them. */
type Side = 'input' | 'output'

export function toShape<T>(schema: Schema<unknown, T>, side: Side): Shape<T> {
  if (isValibot(schema)) return fromValibot(schema, side)
  throw new TypeError('The schema must be a valibot schema')
}

/** Async schemas pass too: they differ only in returning a promise. */
function isValibot<T>(schema: Schema<unknown, T>): schema is v.GenericSchema<unknown, T> {
  return '~run' in schema
}

function fromValibot<T>(schema: v.GenericSchema<unknown, T>, side: Side): Shape<T> {
  const { $schema: _dialect, ...json } = toJsonSchema(schema, {
    target: 'draft-2020-12',
    typeMode: side,
    // What JSON Schema cannot say, such as a custom check, is still enforced by `check`.
    errorMode: 'ignore',
    overrideAction: exportAction,
  })
  return {
    json,
    check: (value) =>
      schema.async
        ? v.safeParseAsync(schema, value, VALIBOT_CONFIG).then(toChecked)
        : toChecked(v.safeParse(schema, value, VALIBOT_CONFIG)),
  }
}

const exportAction: ConversionConfig['overrideAction'] = ({ valibotAction, jsonSchema }) => {
  // Only the output side gets this far, and what a transform returns cannot be known.
  if (valibotAction.type === 'transform') return {}
  const rule = 'requirement' in valibotAction ? valibotAction.requirement : undefined
  if (!(rule instanceof RegExp) || !/[ims]/.test(rule.flags)) return undefined
  if (jsonSchema.pattern !== rule.source) return undefined
  // A pattern has no flags, and without them it would turn valid values away.
  const { pattern: _stricter, ...rest } = jsonSchema
  return { ...rest, $comment: `Must match ${rule}` }
}
