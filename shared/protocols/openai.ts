import {
  allowedValues,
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
    if (requiredKeys(node).includes(key)) return [key, field]
    const { description, ...value } = field
    return [key, { anyOf: [value, { type: 'null' }], description }]
  })
  return {
    ...node,
    properties: Object.fromEntries(properties),
    required: properties.map(([key]) => key),
  }
}

function optionalFields(node: JsonSchema): JsonSchema[] {
  return named(node).flatMap(([key, field]) => (requiredKeys(node).includes(key) ? [] : [field]))
}

/** The names and listed values that the model must write out. */
function literalsOf(node: JsonSchema): string[] {
  const texts = (allowedValues(node) ?? []).filter((value) => typeof value === 'string')
  return [...named(node).map(([key]) => key), ...texts]
}

function isTooLarge(schema: JsonSchema): boolean {
  const all = [...fields(schema)]
  const length = (texts: readonly unknown[]): number => texts.join('').length
  const lists = all.map((field) => allowedValues(field.schema) ?? [])
  const definitions = named(schema, '$defs').map(([name]) => name)
  return (
    all.length > 5000 ||
    all.some(({ path }) => path.split(/\.|\[/).length >= 10) ||
    lists.flat().length > 1000 ||
    lists.some((values) => values.length > 250 && length(values) > 15_000) ||
    length([...definitions, ...all.flatMap((field) => literalsOf(field.schema))]) > 120_000
  )
}

/** Why strict mode cannot be used for a tool, if it cannot. */
export const strictObstacle = perContract((contract): string | undefined => {
  const schema = modelSchema(contract)
  const subset = toSubset(schema, keeps)
  const takesNull = (field: JsonSchema): boolean =>
    branches(field, subset).some((branch) => typesOf(branch).includes('null'))
  const obstacles: [string, (node: JsonSchema) => boolean][] = [
    ['has no single type', (node) => typesOf(node).length === 0],
    // The model must send every field, and its null for "leave this alone" would clear it.
    [
      'has a field that is both optional and nullable',
      (node) => optionalFields(node).some(takesNull),
    ],
    [
      'needs repairs, and coerce is off',
      (node) => !contract.coerce && (isMap(node) || optionalFields(node).length > 0),
    ],
    [
      'lists a value with a quote, a backslash or a control character',
      (node) => literalsOf(node).some((text) => /["\\\p{Cc}]/u.test(text)),
    ],
  ]
  if (isMap(schema)) return 'input is open'
  for (const [problem, applies] of obstacles) {
    const field = findField(subset, applies)
    if (field) return `${field} ${problem}`
  }
  return isTooLarge(subset) ? 'input is too large' : undefined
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
  result: ({ id = '' }, reply) => ({ role: 'tool', tool_call_id: id, content: replyText(reply) }),
}
