import type { Settings } from '../settings/worker.ts'
import { chatRequest, OLLAMA_CONTEXT, PLAIN_SAMPLING, readChatAnswer } from './chat.ts'
import { EndpointRefused, post, withPath } from './endpoint.ts'
import { ANSWER_TOKENS, type Ask, CutOff } from './judge.ts'

const SAMPLING = {
  plain: PLAIN_SAMPLING,
  /** For an open model that thinks first. Some servers refuse this much room, so it is not the first try. */
  roomy: { temperature: 0, max_tokens: ANSWER_TOKENS.reasoned },
  /** OpenAI's reasoning models refuse both of the other parameters, and older servers this one. */
  reasoning: { max_completion_tokens: ANSWER_TOKENS.reasoned },
}

type Style = keyof typeof SAMPLING

export function isReasoningModel(model = ''): boolean {
  return /(?:^|\/)(?:o\d|gpt-(?:[5-9]|[12]\d))(?![\da-z])/i.test(model)
}

/** A name does not always tell, as on Azure, where the user chooses it. The answer does. */
function nextStyle(style: Style, error: unknown): Style | undefined {
  if (error instanceof CutOff) return style === 'plain' ? 'roomy' : undefined
  const disliked =
    error instanceof EndpointRefused &&
    [400, 422].includes(error.status) &&
    /max_(?:completion_)?tokens|temperature/.test(error.reason)
  if (!disliked) return undefined
  return style === 'reasoning' ? 'plain' : 'reasoning'
}

function credentials(url: string, key: string | undefined): Record<string, string> {
  if (!key) return {}
  const azure = /[?&]api-version=|\/openai\/deployments\/|\.azure\.\w+\//.test(url)
  // Azure reads a key from its own header, and an Entra token from the usual one.
  return {
    authorization: `Bearer ${key}`,
    ...(azure && !key.startsWith('eyJ') && { 'api-key': key }),
  }
}

/** Any server with OpenAI's chat completions. It keeps to the parameters that last gave a verdict. */
export function openAi(base: string, settings: Settings): Ask {
  const { JUDGE_MODEL: model, JUDGE_CONTEXT_TOKENS = OLLAMA_CONTEXT } = settings
  const url = withPath(base, '/chat/completions')
  const headers = credentials(url, settings.JUDGE_API_KEY)
  let usual: Style = isReasoningModel(model) ? 'reasoning' : 'plain'
  return async (brief, signal) => {
    const tried = new Set<Style>()
    for (let style = usual; ; ) {
      try {
        const request = { model, ...chatRequest(brief, 'chat'), ...SAMPLING[style] }
        const judgement = readChatAnswer(
          await post(url, headers, request, signal),
          JUDGE_CONTEXT_TOKENS,
        )
        usual = style
        return judgement
      } catch (error) {
        const next = nextStyle(style, error)
        if (!next || tried.add(style).has(next)) throw error
        style = next
      }
    }
  }
}
