import * as v from 'valibot'
import {
  branches,
  fields,
  type JsonSchema,
  named,
  requiredKeys,
  typesOf,
} from '../contract/arguments/json-schema.ts'
import { describe, modelSchema, perContract } from './model-schema.ts'
import { type ObjectSchema, type Provider, replyText } from './provider.ts'
import { FORMATS, findField, isMap, type Keeps, toSubset } from './subset.ts'

const BOUNDS = /^(?:m(?:in|ax)imum|exclusiveM(?:in|ax)imum|multipleOf|m(?:in|ax)Items)$/

const keeps: Keeps = (keyword, value) =>
  (BOUNDS.test(keyword) && typeof value === 'number') ||
  (keyword === 'format' && FORMATS.includes(value)) ||
  // Its engine has no look-around and no back-references.
  (keyword === 'pattern' && !/\(\?<?[=!]|\\[1-9kpP]/.test(String(value)))

/** Strict mode has no optional fields and no maps. The decoder undoes both of these stand-ins. */
function toStrict(node: JsonSchema): JsonSchema {
  if (isMap(node)) {
    const { description, ...schema } = node
    return describe(
      { type: 'string', description },
      `A JSON object, as text: ${JSON.stringify(schema)}`,
    )
  }
  if (!typesOf(node).includes('object')) return node
  const properties = named(node).map(([key, field]) => {
    const nullable = branches(field, {}).some((branch) => typesOf(branch).includes('null'))
    if (nullable || requiredKeys(node).includes(key)) return [key, field]
    const { description, ...value } = field
    return [key, { anyOf: [value, { type: 'null' }], description }]
  })
  return {
    ...node,
    properties: Object.fromEntries(properties),
    required: properties.map(([key]) => key),
  }
}

/** Why strict mode cannot be used for a tool, if it cannot. */
export const strictObstacle = perContract((contract): string | undefined => {
  const schema = modelSchema(contract)
  const all = [...fields(schema)]
  const untyped = findField(toSubset(schema, keeps), (node) => typesOf(node).length === 0)
  const optional = (node: JsonSchema): boolean => named(node).length > requiredKeys(node).length
  const needsRepair = !contract.coerce && findField(schema, (node) => isMap(node) || optional(node))
  const enumValues = all.flatMap((field) => field.schema.enum ?? []).length
  if (untyped) return `${untyped} has no single type`
  if (isMap(schema)) return 'input is open'
  if (needsRepair) return `${needsRepair} needs repairs, and coerce is off`
  const tooDeep = all.some(({ path }) => path.split(/\.|\[/).length >= 10)
  return all.length > 5000 || enumValues > 1000 || tooDeep ? 'input is too large' : undefined
})

export interface OpenAiFunction {
  name: string
  description: string
  parameters: ObjectSchema
  strict: boolean
}

const definition = perContract((contract): OpenAiFunction => {
  const strict = strictObstacle(contract) === undefined
  const schema = toSubset(modelSchema(contract), keeps, strict ? toStrict : undefined)
  return {
    name: contract.name,
    description: contract.description,
    parameters: { ...schema, type: 'object' },
    strict,
  }
})

export const openAiResponses: Provider<
  OpenAiFunction & { type: 'function' },
  { type: 'function_call_output'; call_id: string; output: string }
> = {
  tools: (contracts) =>
    contracts.map((contract) => ({ type: 'function', ...definition(contract) })),
  call: v.pipe(
    v.object({ call_id: v.string(), name: v.string(), arguments: v.optional(v.unknown()) }),
    v.transform(({ call_id, ...call }) => ({ id: call_id, ...call })),
  ),
  result: ({ id = '' }, reply) => ({
    type: 'function_call_output',
    call_id: id,
    output: replyText(reply),
  }),
}

export const openAiChat: Provider<
  { type: 'function'; function: OpenAiFunction },
  { role: 'tool'; tool_call_id: string; content: string }
> = {
  tools: (contracts) =>
    contracts.map((contract) => ({ type: 'function', function: definition(contract) })),
  call: v.pipe(
    v.object({
      id: v.string(),
      function: v.object({ name: v.string(), arguments: v.optional(v.unknown()) }),
    }),
    v.transform(({ id, function: call }) => ({ id, ...call })),
  ),
  result: ({ id = '' }, reply) => ({ role: 'tool', tool_call_id: id, content: replyText(reply) }),
}
