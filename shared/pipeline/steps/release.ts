import { applyFieldRules, contentFor } from '../../contract/field-rules.ts'
import type { ContentBlock } from '../../core/content.ts'
import { describeError } from '../../core/log.ts'
import { type Refusal, refuse } from '../../core/refusal.ts'
import { withoutSecrets } from '../../core/secrets.ts'
import { showThrown } from '../call/thrown.ts'
import type { Trail } from '../call/trail.ts'
import { type Admitted, noting } from '../call/values.ts'

type Content = readonly ContentBlock[] | undefined

const BROKEN = "The tool's result broke its contract and is withheld."

/** `problem` is for the log, and `advice` for the caller. */
type Fault = { problem: string; guard?: string; advice?: string }

/** The first thing that is wrong with a result, or the result as its schema gives it. */
async function checkResult<Args>(
  { tool, services, guarded }: Admitted<Args>,
  result: unknown,
  content: Content,
): Promise<Fault | { value: unknown }> {
  const { issues, value } = await tool.contract.output.check(result)
  if (issues)
    return { problem: issues.map(({ path, message }) => `${path}: ${message}`).join('; ') }
  const length = Math.max(JSON.stringify(value).length, JSON.stringify(content ?? []).length)
  const most = services.settings.MAX_RESULT_LENGTH
  if (length > most) {
    const less =
      tool.contract.risk === 'read' ? ' Ask for less, such as with a filter or a page.' : ''
    const advice = `The result is too long, and is withheld: it has ${length} characters, and may have ${most}.${less}`
    return { problem: 'Longer than MAX_RESULT_LENGTH', advice }
  }
  for (const { name, inspect } of tool.guards) {
    const problem = inspect?.(guarded, value)
    if (problem) return { problem, guard: name }
  }
  return { value }
}

/** All that stands between a handler's result and its caller: schema, size, rows, fields, secrets. */
export async function release<Args>(
  call: Admitted<Args>,
  result: unknown,
  content: Content,
): Promise<{ value: unknown; content: Content } | { refusal: Refusal; noted: Partial<Trail> }> {
  const { contract } = call.tool
  const checked = await checkResult(call, result, content).catch((error: unknown): Fault => {
    showThrown(noting(call, { result }), 'a check of the result', error)
    return { problem: describeError(error) }
  })
  if ('value' in checked)
    return {
      value: withoutSecrets(
        applyFieldRules(contract, call.session, checked.value),
        call.trail.secrets,
      ),
      content:
        content && withoutSecrets(contentFor(contract, call.session, content), call.trail.secrets),
    }
  const { problem: detail, guard, advice = BROKEN } = checked
  const done = contract.risk === 'read' ? '' : 'The action was carried out, so do not repeat it. '
  return {
    refusal: refuse('invalid_output', done + advice, { detail }),
    noted: guard ? { result, guard, alert: true } : { result },
  }
}
