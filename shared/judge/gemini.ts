import * as v from 'valibot'
import type { Settings } from '../settings/worker.ts'
import { post, withPath, withVersion } from './endpoint.ts'
import { ANSWER_TOKENS, type Ask, systemPrompt, VERDICT_SCHEMA } from './judge.ts'
import { readVerdict } from './verdict.ts'

const Candidate = v.object({
  content: v.object({ parts: v.array(v.unknown()) }),
  finishReason: v.literal('STOP'),
})

const Answer = v.object({
  candidates: v.strictTuple([Candidate]),
  usageMetadata: v.nullish(v.object({ totalTokenCount: v.optional(v.number()) })),
})

/** Gemini's `generateContent`, at the model's own temperature, below which its reasoning may loop. */
export function gemini(base: string, { JUDGE_MODEL = '', JUDGE_API_KEY: key }: Settings): Ask {
  const model = JUDGE_MODEL.includes('/') ? JUDGE_MODEL : `models/${JUDGE_MODEL}`
  const url = withPath(withVersion(base, 'v1'), `/${model}:generateContent`)
  const headers: Record<string, string> = key ? { 'x-goog-api-key': key } : {}
  return async (brief, signal) => {
    const request = {
      contents: [{ role: 'user', parts: [{ text: brief }] }],
      systemInstruction: { role: 'user', parts: [{ text: systemPrompt() }] },
      generationConfig: {
        maxOutputTokens: ANSWER_TOKENS.reasoned,
        responseMimeType: 'application/json',
        responseJsonSchema: VERDICT_SCHEMA,
      },
    }
    const body = await post(url, headers, request, signal)
    if (!v.is(Answer, body)) throw new Error('The answer is not one finished candidate')
    return {
      ...readVerdict(body.candidates[0].content.parts),
      tokens: body.usageMetadata?.totalTokenCount,
    }
  }
}
