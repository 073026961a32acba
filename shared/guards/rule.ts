import type { Message } from '../core/call.ts'
import { type Refusal, refuse, refused } from '../core/refusal.ts'
import type { Session } from '../core/session.ts'
import type { Awaitable } from '../core/time.ts'
import { HISTORY_LENGTH, type PastCall } from '../state/ledger/protocol.ts'
import type { Guard } from './guard.ts'

export interface RuleInput<Args> {
  args: Args
  session: Session
  context: readonly Message[]
  /** The session's last 100 calls that used the ledger, oldest first, and then writes under way. */
  history: readonly PastCall[]
}

/**
 * A rule over the session's history, which it always loads. For any other, see `policy`. Only `true` lets the call through. Text is the message of a
 * `rule_failed`, and a refusal is passed on as it is.
 *
 * @example rule('small refunds', ({ args, session }) => args.dollars <= 100 || session.roles.includes('lead'))
 */
export function rule<Args>(
  name: string,
  holds: (input: RuleInput<Args>) => Awaitable<boolean | string | Refusal>,
): Guard<Args> {
  return {
    name: `rule(${name})`,
    uses: ['ledger'],
    async check({ args, session, context, ledger }) {
      const answer = await holds({
        args,
        session,
        context,
        history: await ledger.history(HISTORY_LENGTH),
      })
      if (answer === true) return undefined
      if (refused(answer)) return answer
      return refuse(
        'rule_failed',
        typeof answer === 'string' ? answer : `This call breaks the rule "${name}".`,
      )
    },
  }
}
