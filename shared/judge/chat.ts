import * as v from 'valibot'
import { ANSWER_TOKENS, CutOff, type Judgement, systemPrompt, VERDICT_SCHEMA } from './judge.ts'
import { readVerdict } from './verdict.ts'

// The shape of OpenAI's chat completions, which Workers AI and most servers speak too.

/** Ollama's context, unless the machine has 24 GiB of video memory. */
export const OLLAMA_CONTEXT = 4096

/** Workers AI's classic models take the bare schema, where chat models take it wrapped. */
export function chatRequest(brief: string, shape: 'chat' | 'classic'): Record<string, unknown> {
  const wrapped = { name: 'verdict', strict: true, schema: VERDICT_SCHEMA }
  return {
    messages: [
      { role: 'system', content: systemPrompt() },
      { role: 'user', content: brief },
    ],
    response_format: {
      type: 'json_schema',
      json_schema: shape === 'chat' ? wrapped : VERDICT_SCHEMA,
    },
  }
}

export const PLAIN_SAMPLING = { temperature: 0, max_tokens: ANSWER_TOKENS.plain }

const Choice = v.object({
  message: v.object({ content: v.optional(v.unknown()) }),
  finish_reason: v.nullish(v.string()),
})

const Count = v.nullish(v.number())

const Answer = v.object({
  choices: v.optional(v.strictTuple([Choice])),
  response: v.optional(v.unknown()),
  usage: v.nullish(v.object({ prompt_tokens: Count, total_tokens: Count })),
  system_fingerprint: v.optional(v.unknown()),
})

/** A server that cuts a prompt cuts it to its context or to half of that, and those are powers of two. */
function cutLength(promptTokens: number): number | undefined {
  const nearest = 2 ** Math.round(Math.log2(promptTokens))
  return nearest >= 2048 && Math.abs(promptTokens - nearest) <= 8 ? nearest : undefined
}

/** `ollamaContext` is what to assume, should the answer turn out to be Ollama's. */
export function readChatAnswer(body: unknown, ollamaContext?: number): Judgement {
  if (!v.is(Answer, body)) throw new Error('The answer is not a chat completion')
  const { choices: [choice] = [], usage, system_fingerprint } = body
  if (/length/.test(choice?.finish_reason ?? '')) throw new CutOff()
  if (choice?.finish_reason === 'content_filter') throw new Error('The answer was filtered')
  return {
    ...readVerdict(choice ? choice.message.content : body.response),
    tokens: usage?.total_tokens ?? undefined,
    contextTokens:
      (system_fingerprint === 'fp_ollama' ? ollamaContext : undefined) ??
      cutLength(usage?.prompt_tokens ?? 0),
  }
}
