import type { Approver } from '../../core/approver.ts'
import { Refusal } from '../../core/refusal.ts'
import { labelOf } from '../../guards/guard.ts'
import type { PastCall } from '../../state/ledger/protocol.ts'
import { type Admitted, type Done, noting } from '../call/values.ts'
import { screen } from './guards.ts'

/** An agent that is told one broken rule at a time needs a try for each. */
function together(first: Refusal, all: readonly Refusal[]): Refusal {
  const broken = all.filter(
    ({ error: { code, rules } }) =>
      code === 'rule_failed' || (rules && code !== 'approval_required'),
  )
  if (broken[0] !== first || broken.length === 1) return first
  const errors = broken.map(({ error }) => error)
  const lines = errors.map(({ message }, index) => `${index + 1}. ${message}`)
  const rules = errors.flatMap((error) => error.rules ?? [])
  const error = {
    ...first.error,
    message: [`This call breaks ${lines.length} rules.`, ...lines].join('\n'),
    retryable: errors.every(({ retryable }) => retryable),
    remedy: errors.find(({ remedy }) => remedy)?.remedy,
    rules: rules.length > 0 ? rules : undefined,
  }
  return new Refusal(error, broken.flatMap(({ detail }) => detail ?? []).join(' ') || undefined)
}

/**
 * The first refusal in the declared order ends the call. Without one, it gives why guards want a
 * person to look, and notes what those in shadow mode would have said.
 */
export function weigh<Args, Call extends Admitted<Args>>(
  call: Call & Admitted<Args>,
  answers: readonly (Refusal | undefined)[],
  history: readonly PastCall[],
): (Call & { causes: string[]; approvers: Approver[] }) | Done<Args> {
  const given = call.tool.guards.flatMap((guard, index) => {
    const refusal = answers[index]
    return refusal ? [{ guard, refusal }] : []
  })
  // Rules whose facts cannot be had share one refusal. It counts once, and as enforced if any is.
  const objections = [...Map.groupBy(given, ({ refusal }) => refusal).values()].flatMap(
    (same) => same.find(({ guard }) => !guard.shadow) ?? same.slice(0, 1),
  )
  const enforced = objections.filter(({ guard }) => !guard.shadow)
  const guards = enforced.length > 0 ? objections.map(({ guard }) => labelOf(guard)) : undefined
  const first = enforced.find(({ refusal }) => refusal.error.code !== 'approval_required')
  const refusals = enforced.map(({ refusal }) => refusal)
  if (first)
    return screen<Args>(
      noting(call, { guard: first.guard.name, guards }),
      together(first.refusal, refusals),
      history,
    )

  let { shadowed } = call.trail
  for (const { guard, refusal } of objections)
    if (guard.shadow) shadowed = new Map(shadowed).set(guard.name, refusal)
  const causes = refusals.map(({ error }) => error.message)
  const approvers = refusals.map(({ approver }) => approver ?? call.tool.approver)
  return { ...call, trail: { ...call.trail, shadowed, guards }, causes, approvers }
}
