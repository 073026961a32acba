import { configuredJudge } from '../../shared/judge/providers.ts'
import { readSettings } from '../../shared/settings/worker.ts'
import { DOMAINS, replayWrites } from '../writes.ts'
import { bfclCases, writeCases } from './cases.ts'
import { score } from './score.ts'

const { CLOUDFLARE_ACCOUNT_ID: account, CLOUDFLARE_API_TOKEN: token, LIMIT } = process.env

/** Workers AI over its REST API, in the shape of its binding. */
async function run(
  model: string,
  inputs: object,
  { signal }: { signal: AbortSignal },
): Promise<unknown> {
  const url = `https://api.cloudflare.com/client/v4/accounts/${account}/ai/run/${model}`
  const headers = { authorization: `Bearer ${token}`, 'content-type': 'application/json' }
  const response = await fetch(url, {
    method: 'POST',
    headers,
    body: JSON.stringify(inputs),
    signal,
  })
  return JSON.parse(await response.text()).result
}

/** Asks the model that the environment names. */
export async function scoreModel(data: string): Promise<void> {
  const { settings, problem } = readSettings(process.env)
  const judge = configuredJudge(settings, { AI: account && token ? { run } : undefined })
  if (problem || !judge) {
    console.error(
      problem ??
        'Set JUDGE_URL and JUDGE_MODEL, or CLOUDFLARE_ACCOUNT_ID and CLOUDFLARE_API_TOKEN.',
    )
    process.exit(2)
  }

  for (const set of [...DOMAINS, 'bfcl'] as const) {
    const all = set === 'bfcl' ? await bfclCases(data) : writeCases(await replayWrites(data, set))
    const stride = Math.max(1, Math.ceil(all.length / Number(LIMIT || all.length)))
    const cases = all.filter((_case, index) => index % stride === 0)
    console.log(
      `\n${set}: ${cases.length} cases, ${cases.filter(({ evidence }) => evidence.preview).length} with a preview`,
    )
    const { wrong, correct, milliseconds, meanTokens } = await score(judge, cases)
    console.table({ 'wrong calls': wrong, 'correct calls': correct })
    console.log(
      `Wrong calls caught: ${wrong.deny + wrong.escalate}. Correct calls blocked: ${correct.deny + correct.escalate + correct['no verdict']}.`,
    )
    console.log(
      `p50 ${milliseconds.p50.toFixed(0)} ms, p99 ${milliseconds.p99.toFixed(0)} ms, ${meanTokens?.toFixed(0) ?? 'unreported'} tokens a call`,
    )
  }
}
