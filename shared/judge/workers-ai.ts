import { type Settings, WORKERS_AI_MODEL } from '../settings/worker.ts'
import { chatRequest, PLAIN_SAMPLING, readChatAnswer } from './chat.ts'
import { decisionRequest, readDecision } from './decision.ts'
import type { Ask } from './judge.ts'

const CLASSIC_MODELS = /^@cf\/(?:meta\/llama-3|ibm-granite\/)/

export interface WorkersAi {
  run(model: string, inputs: object, options: { signal: AbortSignal }): Promise<unknown>
}

export function workersAi(ai: WorkersAi, settings: Settings): Ask {
  const model = settings.JUDGE_MODEL ?? WORKERS_AI_MODEL
  if (model.startsWith('@cf/cloudflare/clef')) {
    const thresholds = {
      allowAbove: settings.JUDGE_ALLOW_ABOVE,
      denyBelow: settings.JUDGE_DENY_BELOW,
    }
    return async (brief, signal) =>
      readDecision(await ai.run(model, decisionRequest(model, brief), { signal }), thresholds)
  }
  return async (brief, signal) => {
    const inputs = CLASSIC_MODELS.test(model)
      ? chatRequest(brief, 'classic')
      : { ...chatRequest(brief, 'chat'), chat_template_kwargs: { enable_thinking: false } }
    return readChatAnswer(await ai.run(model, { ...inputs, ...PLAIN_SAMPLING }, { signal }))
  }
}
