import type { Contract } from '../../contract/contract.ts'
import { type Refusal, unavailable } from '../../core/refusal.ts'
import type { Session } from '../../core/session.ts'
import type { Awaitable } from '../../core/time.ts'
import { authorise } from '../../identity/authorise.ts'
import type { InForce } from '../../state/controls/rules.ts'
import type { Services } from '../call/services.ts'
import type { Authorised } from '../call/values.ts'

function under(
  rules: Awaitable<InForce>,
  { settings }: Services,
  session: Session,
  contract: Contract,
): Awaitable<Refusal | undefined> {
  if (!(rules instanceof Promise)) return authorise(session, contract, settings, rules)
  return rules.then(
    (fresh) => authorise(session, contract, settings, fresh),
    (error: unknown) => unavailable('A check could not be made. Retry shortly.', error),
  )
}

/** Whether a session may call a tool, under the controls. A read goes by their copy, which lags. */
export function mayCall(
  services: Services,
  session: Session,
  contract: Contract,
): Awaitable<Refusal | undefined> {
  const { copiedRules, leasedRules } = services.stores
  const cache = contract.risk === 'read' ? copiedRules : leasedRules
  return under(cache.inForce(session.tenant), services, session, contract)
}

/**
 * The last look before work begins, since a pause may have come while the call waited for something.
 * The answer holds at the moment that it is given, so nothing else may be waited for after it.
 */
export function mayBegin<Args>({
  services,
  session,
  tool,
}: Authorised<Args>): Awaitable<Refusal | undefined> {
  const rules = services.stores.leasedRules.inForce(session.tenant, 'until')
  return under(rules, services, session, tool.contract)
}
