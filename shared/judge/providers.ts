import { hasMethod, type RawEnv } from '../core/bindings.ts'
import type { Settings } from '../settings/worker.ts'
import { anthropic } from './anthropic.ts'
import { OLLAMA_CONTEXT } from './chat.ts'
import { gemini } from './gemini.ts'
import type { Judge } from './judge.ts'
import { isReasoningModel, openAi } from './openai.ts'
import { type WorkersAi, workersAi } from './workers-ai.ts'

const PROVIDERS = {
  openai: { connect: openAi, url: 'https://api.openai.com/v1' },
  anthropic: { connect: anthropic, url: 'https://api.anthropic.com' },
  gemini: { connect: gemini, url: 'https://generativelanguage.googleapis.com' },
}

/** That of the smallest model on Workers AI. */
const USUAL_CONTEXT = 24_000
const OLLAMA_PORT = '11434'
const TIMEOUT_MS = { plain: 10_000, reasoning: 30_000 }

/** Where the model is asked, unless that is Workers AI. */
export function judgeUrl({ JUDGE_URL, JUDGE_PROVIDER }: Settings): string | undefined {
  return JUDGE_URL ?? (JUDGE_PROVIDER && PROVIDERS[JUDGE_PROVIDER].url)
}

/** An endpoint if one is set, else the Workers AI binding, else no model. */
export function configuredJudge(settings: Settings, { AI }: RawEnv): Judge | undefined {
  const { JUDGE_PROVIDER: provider = 'openai', JUDGE_MODEL } = settings
  const url = judgeUrl(settings)
  const binding = hasMethod<WorkersAi>(AI, 'run') ? workersAi(AI, settings) : undefined
  const ask = url ? PROVIDERS[provider].connect(url, settings) : binding
  const isOllama = URL.parse(url ?? '')?.port === OLLAMA_PORT
  const reasons = provider !== 'openai' || isOllama || isReasoningModel(JUDGE_MODEL)
  return (
    ask && {
      ask,
      contextTokens: settings.JUDGE_CONTEXT_TOKENS ?? (isOllama ? OLLAMA_CONTEXT : USUAL_CONTEXT),
      timeoutMs: settings.JUDGE_TIMEOUT_MS ?? TIMEOUT_MS[reasons ? 'reasoning' : 'plain'],
    }
  )
}
