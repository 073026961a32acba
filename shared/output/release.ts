import { describeError, REDACTED } from '../support/log.ts'
import type { Call } from '../tool/call.ts'
import { type Refusal, refuse } from '../tool/refusal.ts'
import { applyFieldRules } from './field-rules.ts'

/** A copy with the secrets gone from every text and key, in plain, URL and base64 spelling. */
export function withoutSecrets<T>(value: T, secrets: readonly string[] = []): T {
  if (secrets.length === 0 || value === undefined) return value
  const spellings = secrets.flatMap((secret) => [
    secret,
    encodeURIComponent(secret),
    new TextEncoder().encode(secret).toBase64(),
  ])
  const text = JSON.stringify(value).replace(/"(?:[^"\\]|\\.)*"/g, (literal) =>
    JSON.stringify(
      spellings.reduce(
        (rest: string, secret) => rest.replaceAll(secret, REDACTED),
        JSON.parse(literal),
      ),
    ),
  )
  return JSON.parse(text)
}

/** The first thing that is wrong with a result, or the result as its schema gives it. */
async function examine<Args>(
  call: Call<Args>,
  result: unknown,
): Promise<string | { value: unknown }> {
  const { contract, guards } = call.definition
  const { issues, value } = await contract.output.check(result)
  if (issues) return issues.map(({ path, message }) => `${path}: ${message}`).join('; ')
  if (JSON.stringify(value).length > call.services.settings.MAX_RESULT_LENGTH)
    return 'Longer than MAX_RESULT_LENGTH'
  for (const { name, inspect } of guards) {
    const problem = inspect?.(call, value)
    if (!problem) continue
    Object.assign(call.trail, { guard: name, alert: true })
    return problem
  }
  return { value }
}

/** All that stands between a handler's result and its caller: schema, size, rows, fields, secrets. */
export async function release<Args>(
  call: Call<Args>,
  result: unknown,
): Promise<{ value: unknown } | Refusal> {
  const { contract } = call.definition
  const examined = await examine(call, result).catch(describeError)
  if (typeof examined !== 'string') {
    return {
      value: withoutSecrets(
        applyFieldRules(contract, call.session, examined.value),
        call.trail.secrets,
      ),
    }
  }
  const done = contract.risk === 'read' ? '' : 'The action was carried out, so do not repeat it. '
  return refuse('invalid_output', `${done}The tool's result broke its contract and is withheld.`, {
    detail: examined,
  })
}
