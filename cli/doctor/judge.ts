import { DeadlineError, withDeadline } from '../../shared/core/time.ts'
import { type Evidence, writeBrief } from '../../shared/judge/brief.ts'
import { EndpointRefused } from '../../shared/judge/endpoint.ts'
import type { Judge } from '../../shared/judge/judge.ts'
import { configuredJudge } from '../../shared/judge/providers.ts'
import type { Settings } from '../../shared/settings/worker.ts'
import { type Finding, note, ok, wrong } from './report.ts'

const SAMPLE: Evidence = {
  tool: { name: 'cancel_order', description: 'Cancels an order.' },
  arguments: { order_id: '1001' },
  reason: 'The user asked.',
  preview: 'Cancels order 1001.',
  context: [{ role: 'user', content: 'Please cancel order 1001.' }],
  recent: [],
}

function byStatus(
  status: number,
  { JUDGE_PROVIDER = 'openai', JUDGE_MODEL, JUDGE_API_KEY }: Settings,
): string {
  const model = JUDGE_MODEL
    ? 'Check that it serves JUDGE_MODEL.'
    : 'JUDGE_MODEL is not set, and most endpoints need it.'
  if (status === 401 || status === 403)
    return JUDGE_API_KEY ? 'It does not accept JUDGE_API_KEY.' : 'Set JUDGE_API_KEY.'
  if (status < 400) return 'Redirects are not followed, so give the final address.'
  if (status === 404 || status === 405)
    return JUDGE_PROVIDER === 'openai'
      ? `It must be the part before /chat/completions, which often ends in /v1. ${model}`
      : model
  if (status === 402 || status === 429) return 'The account has reached a limit, or has no credit.'
  if (status < 500) return `${model} The model must be able to answer by a JSON schema.`
  return `The endpoint is failing. ${model}`
}

/** Never repeats the answer, in which endpoints quote the key that they refused. */
function explain(error: unknown, settings: Settings, { timeoutMs }: Judge): string {
  if (error instanceof DeadlineError)
    return `JUDGE_URL gave no answer within ${timeoutMs} ms. Raise JUDGE_TIMEOUT_MS, or choose a smaller JUDGE_MODEL.`
  if (error instanceof EndpointRefused)
    return `JUDGE_URL answered ${error.status}. ${byStatus(error.status, settings)}`
  const { cause, message } = error instanceof Error ? error : new Error()
  if (error instanceof TypeError)
    return cause
      ? 'JUDGE_URL cannot be reached. Check the address, and that its server is running.'
      : 'No request can be made. JUDGE_URL may hold no user or password, and JUDGE_API_KEY must be one line of ASCII.'
  if (error instanceof SyntaxError)
    return 'JUDGE_URL answered, but not with JSON. It must be the API that JUDGE_PROVIDER names, or else an OpenAI-compatible one, whose address often ends in /v1.'
  return `JUDGE_URL answered with no verdict. ${message}. Choose a JUDGE_MODEL that follows a JSON schema, and does not reason at length.`
}

/** Makes one small request, as a high-risk call would. */
export async function examineJudge(
  settings: Settings,
  { needed }: { needed: boolean },
): Promise<Finding[]> {
  const judge = configuredJudge(settings, {})
  const unset =
    'JUDGE_URL is not set. A deployment asks Workers AI, which cannot be tried from here. Under `dev`, a person decides each high-risk call.'
  if (!judge) return needed ? [note('judge', unset)] : []
  const abort = new AbortController()
  try {
    const asked = judge.ask(writeBrief(SAMPLE, judge.contextTokens).text, abort.signal)
    const { verdict, contextTokens } = await withDeadline(judge.timeoutMs, asked)
    const findings = [ok('judge', `JUDGE_URL gave the verdict "${verdict}" on a sample call.`)]
    if (verdict !== 'allow')
      findings.push(
        note('judge', 'The user had asked for that call, so this model may stop good ones.'),
      )
    if (!settings.JUDGE_MODEL)
      findings.push(note('judge', 'JUDGE_MODEL is not set, so the endpoint chooses the model.'))
    if (contextTokens && !settings.JUDGE_CONTEXT_TOKENS)
      findings.push(
        note(
          'judge',
          `Its context is taken to be ${contextTokens} tokens, so it sees little of a long conversation. Raise OLLAMA_CONTEXT_LENGTH, and set JUDGE_CONTEXT_TOKENS to the same.`,
        ),
      )
    return findings
  } catch (error) {
    abort.abort()
    return [wrong('judge', explain(error, settings, judge))]
  }
}
