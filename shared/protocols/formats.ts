import { anthropic } from './anthropic.ts'
import { gemini } from './gemini.ts'
import { openAiChat, openAiResponses } from './openai.ts'
import type { Provider } from './provider.ts'

export const FORMAT_NAMES = ['openai-responses', 'openai-chat', 'anthropic', 'gemini'] as const

export const PROVIDERS = {
  'openai-responses': openAiResponses,
  'openai-chat': openAiChat,
  anthropic,
  gemini,
}

export type Format = (typeof FORMAT_NAMES)[number]

/** A tool definition, ready to send to the provider. */
export type ProviderTool<F extends Format> =
  (typeof PROVIDERS)[F] extends Provider<infer Tool, unknown> ? Tool : never

/** A result item, ready to append to the conversation. */
export type ProviderResult<F extends Format> =
  (typeof PROVIDERS)[F] extends Provider<unknown, infer Result> ? Result : never
