import type { JsonSchema } from '../contract/arguments/json-schema.ts'
import type { Reply } from '../core/call.ts'
import { modelSchema, perContract } from './model-schema.ts'
import { type Provider, replyValue } from './provider.ts'
import { toSubset } from './subset.ts'

const KEYWORDS = ['format', 'minItems', 'maxItems', 'minimum', 'maximum']

export interface Declaration {
  name: string
  description: string
  parametersJsonSchema: JsonSchema
}

const declaration = perContract(
  (contract): Declaration => ({
    name: contract.name,
    description: contract.description,
    parametersJsonSchema: toSubset(modelSchema(contract), (keyword) => KEYWORDS.includes(keyword)),
  }),
)

export const gemini: Provider<
  { functionDeclarations: Declaration[] },
  {
    functionResponse: {
      id?: string
      name: string
      response: { output: unknown } | { error: Reply }
    }
  }
> = {
  tools: (contracts) =>
    contracts.length > 0 ? [{ functionDeclarations: contracts.map(declaration) }] : [],
  result: ({ id, name }, reply) => ({
    functionResponse: {
      id,
      name,
      response: reply.ok ? { output: replyValue(reply) } : { error: reply },
    },
  }),
}
