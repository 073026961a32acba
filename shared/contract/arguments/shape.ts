import type { StandardJSONSchemaV1, StandardSchemaV1 } from '@standard-schema/spec'
import { type ConversionConfig, toJsonSchema } from '@valibot/to-json-schema'
import type * as v from 'valibot'
import { notBundled } from '../../core/left-out.ts'
import type { Awaitable } from '../../core/time.ts'
import { type Checked, MAX_ISSUES } from './checked.ts'
import type { JsonSchema } from './json-schema.ts'
import { withUnicodePatterns } from './patterns.ts'
import { plainValidator } from './plain.ts'
import { checkWith, checkWithAsync } from './valibot.ts'

/** A valibot schema, any Standard Schema that can export JSON Schema, or plain JSON Schema. */
export type Schema<Input = unknown, Output = Input> =
  StandardSchemaV1<Input, Output> | (JsonSchema & { '~standard'?: undefined })

/** A schema of any library, reduced to the two things that the toolkit asks of it. */
export interface Shape<T> {
  json: JsonSchema
  /** Whether it is plain JSON Schema, which takes an interpreter. */
  plain?: boolean
  check(value: unknown): Awaitable<Checked<T>>
}

/** Arguments are described as the caller sends them, and results as the caller gets them. */
type Side = 'input' | 'output'

export function toShape<T>(schema: Schema<unknown, T>, side: Side): Shape<T> {
  if (!isStandard(schema))
    return globalThis.TOOLWARD_NO_PLAIN_SCHEMAS
      ? { json: schema, plain: true, check: notBundled }
      : fromPlain(schema)
  return isValibot(schema) ? fromValibot(schema, side) : fromStandard(schema['~standard'], side)
}

function fromPlain<T>(schema: JsonSchema): Shape<T> {
  const json = withUnicodePatterns(schema)
  return { json, plain: true, check: plainValidator<T>(json) }
}

function isStandard<T>(schema: Schema<unknown, T>): schema is StandardSchemaV1<unknown, T> {
  return schema['~standard'] !== undefined
}

function fromStandard<T>(
  standard: StandardSchemaV1.Props<unknown, T> & Partial<StandardJSONSchemaV1.Props<unknown, T>>,
  side: Side,
): Shape<T> {
  if (!standard.jsonSchema)
    throw new TypeError(`this ${standard.vendor} schema cannot export JSON Schema`)
  // A type that JSON lacks then exports as an open field, which the contract refuses by name.
  const options = { target: 'draft-2020-12', libraryOptions: { unrepresentable: 'any' } }
  const { $schema: _dialect, ...json } = standard.jsonSchema[side](options)
  return {
    json,
    async check(value) {
      const result = await standard.validate(value)
      if (!result.issues) return { value: result.value }
      const issues = result.issues.slice(0, MAX_ISSUES).map(({ path = [], message }) => ({
        path: path.map((step) => String(typeof step === 'object' ? step.key : step)).join('.'),
        message,
      }))
      return { issues }
    },
  }
}

/** Async schemas pass too: they differ only in returning a promise. */
function isValibot<T>(schema: StandardSchemaV1<unknown, T>): schema is v.GenericSchema<unknown, T> {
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
    check: (value) => (schema.async ? checkWithAsync(schema, value) : checkWith(schema, value)),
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
