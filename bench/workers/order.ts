import * as v from 'valibot'

// The one job that every contender does, so that only the guarding differs.

export const Input = v.strictObject({
  order_id: v.pipe(v.string(), v.nonEmpty(), v.maxLength(64)),
  note: v.optional(v.string()),
})

/** Over MCP, the version is among the arguments. */
export const McpInput = v.strictObject({ ...Input.entries, _version: v.literal('1.0.0') })
export const Body = v.object({ version: v.literal('1.0.0'), arguments: Input })

export const TOOL_NAMES = Array.from({ length: 16 }, (_, n) => (n === 0 ? 'look_up' : `tool_${n}`))

export const Output = v.strictObject({ order_id: v.string(), owner: v.string() })

export function lookUp(
  args: v.InferOutput<typeof Input>,
  user: string,
): v.InferOutput<typeof Output> {
  return { order_id: args.order_id, owner: user }
}
