import { withoutSecrets } from '../../core/secrets.ts'
import { CallLedger } from '../../state/call-ledger.ts'
import type { TaskOrder } from '../../state/ledger/task.ts'
import type { Definition } from '../../tool/definition.ts'
import type { Services } from '../call/services.ts'
import { newTrail } from '../call/trail.ts'
import type { Admitted, Authorised } from '../call/values.ts'
import { fingerprintOf } from '../call/which-call.ts'

export function orderOf<Args>(call: Admitted<Args>): TaskOrder {
  const { session, input, key, userTurns, ledger } = call
  const { contract } = call.tool
  const { version, readAt } = call.guarded
  const { callId, reason, verdict, approval, repairs, traceparent, alert, secrets } = call.trail
  const logs = withoutSecrets(call.trail.logs, secrets)
  const trail = { reason, verdict, approval, repairs, traceparent, alert, logs }
  return {
    id: callId,
    tool: contract.name,
    toolVersion: contract.version,
    session,
    input,
    version,
    writes: contract.risk !== 'read',
    claim: { key, turn: ledger.turn, userTurns, readAt, tenantSpends: ledger.tenantSpends, trail },
  }
}

/** The call that was claimed, as far as it can be known without its schema. */
export function callOf<Args>(
  tool: Definition<Args>,
  order: TaskOrder,
  services: Services,
): Authorised<Args> {
  const { id: callId, session, input, toolVersion: version, claim } = order
  const { contract } = tool
  const secrets = tool.secrets(services.env)
  const known = { callId, tool: contract.name, contract, session, version, secrets, route: 'task' }
  return {
    tool,
    services,
    session,
    trail: newTrail({ ...known, ...claim?.trail, arguments: input }),
    ledger: new CallLedger(services.stores, session, callId, claim?.turn, {
      tenantSpends: claim?.tenantSpends ?? false,
    }),
    which: { fingerprint: fingerprintOf(contract.name, version, input) },
    userTurns: claim?.userTurns ?? 0,
    key: claim?.key,
  }
}
