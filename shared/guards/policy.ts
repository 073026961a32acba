import { APPROVERS, type Approver } from '../core/approver.ts'
import { Refusal, refuse, refused } from '../core/refusal.ts'
import type { Awaitable } from '../core/time.ts'
import { type Basics, gather, type Sources } from './facts.ts'
import type { Guard } from './guard.ts'

/** One sentence of a policy. `Facts` is what it looks at, so a test can call `holds` with just that. */
export interface Rule<Facts> {
  /** For the log and the console. */
  name: string
  /** The sentence. An agent that breaks it is told it, and so is an approver. */
  says: string
  /** Only `true` lets the call through. Text says how it is broken, and a refusal is passed on. */
  holds: (facts: Facts) => Awaitable<boolean | string | Refusal>
  /** With `escalate`, a call that breaks it goes to a person. The default is `refuse`. */
  otherwise?: 'refuse' | 'escalate'
  /** Who that person is, if not the tool's `approver`. */
  approver?: Approver
  /** Only logs the calls that break it. */
  shadow?: boolean
}

export interface PolicyOptions<Args, Values> {
  /** What the rules are given, by name, besides `args`, `session`, `context` and `now`. */
  given?: Sources<Args, Values>
  rules: readonly Rule<Basics<NoInfer<Args>> & NoInfer<Values>>[]
  /** Puts every rule in shadow mode. */
  shadow?: boolean
}

async function apply<Facts>(rule: Rule<Facts>, facts: Facts): Promise<Refusal | undefined> {
  const { name, says, holds, otherwise, approver } = rule
  const answer = await holds(facts)
  if (answer === true) return undefined
  if (!refused(answer)) {
    const message = typeof answer === 'string' ? `${says} ${answer}`.trim() : says
    const code = otherwise === 'escalate' ? 'approval_required' : 'rule_failed'
    return refuse(code, message, { rules: [name], approver })
  }
  if (answer.error.code === 'approval_required' && otherwise !== 'escalate')
    throw new TypeError("A rule that asks for a person needs otherwise: 'escalate'")
  return new Refusal({ ...answer.error, rules: [name] }, answer.detail, answer.approver ?? approver)
}

function problemsOf({ name, says, otherwise, approver }: Rule<never>): string[] {
  if (!name?.trim() || !says?.trim()) return ['give it a name, and what it says']
  if (approver && otherwise !== 'escalate') return ["an approver needs otherwise: 'escalate'"]
  return !approver || APPROVERS.includes(approver) ? [] : [`approver: use ${APPROVERS.join(', ')}`]
}

/**
 * Makes a guard of each rule. What they are given is loaded once for them all.
 *
 * @example
 * guards: [
 *   readFirst(order, (args) => args.order_id),
 *   policy({ given: { order: record(order, (args) => args.order_id) }, rules: [onlyPending] }),
 * ]
 */
export function policy<Args, Values = unknown>({
  given,
  rules,
  shadow,
}: PolicyOptions<Args, Values>): Guard<Args>[] {
  const { load, ...needs } = gather<Args, Values>(given ?? Object.create(null))
  return rules.map((rule) => ({
    ...needs,
    name: `rule(${rule.name})`,
    says: rule.says,
    shadow: shadow || rule.shadow,
    escalates: rule.otherwise === 'escalate' ? undefined : false,
    lint: () => problemsOf(rule),
    async check(call) {
      const facts = await load(call)
      return refused(facts) ? facts : apply(rule, facts)
    },
  }))
}
