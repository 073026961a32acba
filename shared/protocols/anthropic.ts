import {
  type JsonSchema,
  named,
  requiredKeys,
  typeOf,
  typesOf,
} from '../contract/arguments/json-schema.ts'
import { rewrite } from '../contract/arguments/rewrite.ts'
import { modelSchema, perContract } from './model-schema.ts'
import { type ObjectSchema, type Provider, replyText } from './provider.ts'
import { FORMATS, findField, isMap, type Keeps, toSubset } from './subset.ts'

const keeps: Keeps = (keyword, value) =>
  (keyword === 'minItems' && Number(value) <= 1) ||
  (keyword === 'format' && FORMATS.includes(value))

/** It refuses listed values under a list of types, or under a type that one of them lacks. */
function oneTypeEach(node: JsonSchema): JsonSchema {
  const { type: _types, enum: values, description, ...rest } = node
  if (!Array.isArray(values)) return node
  const options = typesOf(node).flatMap((type): JsonSchema[] => {
    const own = values.filter((value) =>
      type === 'integer' ? Number.isInteger(value) : typeOf(value) === type,
    )
    if (own.length === 0) return []
    return [type === 'null' ? { type } : { ...rest, type, enum: own }]
  })
  const [only = node, second] = options
  return {
    ...(second ? { anyOf: options } : only),
    ...(description !== undefined && { description }),
  }
}

/** What strict tools may add up to in one request. */
const STRICT_ALLOWANCE = { tools: 20, optionals: 24, unions: 16 }

const analyse = perContract((contract) => {
  const schema = toSubset(modelSchema(contract), keeps, oneTypeEach)
  const cost = { optionals: 0, unions: 0 }
  rewrite(schema, (node) => {
    cost.optionals += named(node).filter(([key]) => !requiredKeys(node).includes(key)).length
    cost.unions += Number('anyOf' in node || Array.isArray(node.type))
    return node
  })
  // Strict mode refuses recursion, and only a reference can recurse.
  const unfit =
    '$defs' in schema || findField(schema, (node) => isMap(node) || typesOf(node).length === 0)
  return { schema, cost: unfit ? undefined : cost }
})

export const anthropic: Provider<
  { name: string; description: string; input_schema: ObjectSchema; strict: boolean },
  { type: 'tool_result'; tool_use_id: string; content: string; is_error: boolean }
> = {
  tools(contracts) {
    const left = { ...STRICT_ALLOWANCE }
    return contracts.map((contract) => {
      const { schema, cost } = analyse(contract)
      const strict =
        !!cost && left.tools > 0 && cost.optionals <= left.optionals && cost.unions <= left.unions
      if (strict) {
        left.tools--
        left.optionals -= cost.optionals
        left.unions -= cost.unions
      }
      const { name, description } = contract
      return { name, description, input_schema: { ...schema, type: 'object' }, strict }
    })
  },
  result: ({ id = '' }, reply) => ({
    type: 'tool_result',
    tool_use_id: id,
    content: replyText(reply),
    is_error: !reply.ok,
  }),
}
