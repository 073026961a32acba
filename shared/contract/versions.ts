import { type Refusal, refused } from '../core/refusal.ts'
import { type Decoding, validate } from './arguments/decode.ts'
import type { JsonSchema } from './arguments/json-schema.ts'
import { type Schema, toShape } from './arguments/shape.ts'

/** An older version that is still answered. */
export interface Upgrade<Next> {
  from: JsonSchema
  plain?: boolean
  /** Gives the arguments as that version reads them, and as the current one takes them. */
  upgrade(
    args: unknown,
    decoding: Decoding,
  ): Promise<{ input: unknown; value: unknown; next: Next } | Refusal>
}

/**
 * Keeps an older version active. Its arguments are validated, upgraded, and validated again by
 * the current schema. The result is always the current version's.
 *
 * @example '1.0.0': upgradeFrom(v.strictObject({ id: v.string() }), ({ id }) => ({ ids: [id] }))
 */
export function upgradeFrom<Old, Next>(
  input: Schema<unknown, Old>,
  upgrade: (args: Old) => Next,
): Upgrade<Next> {
  const shape = toShape(input, 'input')
  return {
    from: shape.json,
    plain: shape.plain,
    async upgrade(args, decoding) {
      const valid = await validate(shape, args, decoding)
      return refused(valid) ? valid : { ...valid, next: upgrade(valid.value) }
    },
  }
}
