import * as v from 'valibot'
import type { Settings } from '../settings/worker.ts'
import { post, withPath, withVersion } from './endpoint.ts'
import { ANSWER_TOKENS, type Ask, systemPrompt, VERDICT_SCHEMA } from './judge.ts'
import { readVerdict } from './verdict.ts'

const Answer = v.object({
  content: v.array(v.unknown()),
  stop_reason: v.nullish(v.string()),
  usage: v.nullish(v.object({ input_tokens: v.number(), output_tokens: v.number() })),
})

/** Anthropic's Messages API, which has no temperature. */
export function anthropic(base: string, { JUDGE_MODEL: model, JUDGE_API_KEY: key }: Settings): Ask {
  const url = withPath(withVersion(base.replace(/\/messages\/*$/, ''), 'v1'), '/messages')
  // Its SDK sends the key as a bearer token. Proxies for the API may know only the older header.
  const credentials = key && { authorization: `Bearer ${key}`, 'x-api-key': key }
  const headers = { 'anthropic-version': '2026-10-21', ...credentials }
  return async (brief, signal) => {
    const request = {
      model,
      max_tokens: ANSWER_TOKENS.reasoned,
      system: systemPrompt(),
      messages: [{ role: 'user', content: brief }],
      output_config: { format: { type: 'json_schema', schema: VERDICT_SCHEMA } },
    }
    const body = await post(url, headers, request, signal)
    if (!v.is(Answer, body)) throw new Error('The answer is not a message')
    const { content, stop_reason, usage } = body
    if (stop_reason !== 'end_turn') throw new Error('The model did not finish its answer')
    return {
      ...readVerdict(content),
      tokens: usage ? usage.input_tokens + usage.output_tokens : undefined,
    }
  }
}
