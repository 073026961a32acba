import { namedObject, type RawEnv, required } from '../core/bindings.ts'
import type { AuditStore, Intake } from './audit/audit-log.ts'
import { logName } from './audit/event.ts'
import type { ApprovalStore } from './ledger/approvals.ts'
import type { ClaimStore } from './ledger/claims.ts'
import type { PasskeyStore } from './ledger/passkeys.ts'
import { ledgerName } from './ledger/protocol.ts'
import type { SessionStore } from './ledger/sessions.ts'
import type { TaskAddress } from './ledger/task.ts'
import type { TaskStore } from './ledger/tasks.ts'
import type { Kv } from './storage/ports.ts'

/** A user, or without one the tenant itself. A session will do. */
type Owner = { tenant: string; user?: string }

/** How a Worker reaches the state. A missing binding throws when it is used. */
export interface Stores {
  claims(owner: Owner): ClaimStore
  approvals(owner: Owner): ApprovalStore
  sessions(owner: Owner): SessionStore
  tasks(owner: Owner): TaskStore
  passkeys(owner: Owner): PasskeyStore
  audit(tenant: string | null): AuditStore
  /** Where to append: the tenant's log, or one of the relays in front of it. */
  intake(tenant: string | null): Intake
  receipts(): Kv
  revocations(): Kv
  /** Starts a task's runner. Starting one too many is harmless, as only one gets the lease. */
  launch(tool: string, task: TaskAddress): Promise<unknown>
}

export function workflowBinding(tool: string): string {
  return `TOOLWARD_TASKS_${tool.replaceAll('-', '__')}`
}

/** `relays` is how many of them each busy tenant has. */
export function storesIn(env: RawEnv, relays: Readonly<Record<string, number>> = {}): Stores {
  const ledger = <Part>({ tenant, user }: Owner): Part =>
    namedObject(env, 'TOOLWARD_LEDGER', ledgerName(tenant, user))
  const audit: Stores['audit'] = (tenant) => namedObject(env, 'TOOLWARD_AUDIT', logName(tenant))
  type Workflow = { create(options: { params: TaskAddress }): Promise<unknown> }
  return {
    claims: ledger,
    approvals: ledger,
    sessions: ledger,
    tasks: ledger,
    passkeys: ledger,
    audit,
    intake(tenant) {
      const count = tenant !== null && Object.hasOwn(relays, tenant) && relays[tenant]
      if (!count) return audit(tenant)
      return namedObject(env, 'TOOLWARD_RELAY', `${Math.floor(Math.random() * count)} ${tenant}`)
    },
    receipts: () => required(env, 'TOOLWARD_RECEIPTS', 'put'),
    revocations: () => required(env, 'TOOLWARD_REVOCATIONS', 'put'),
    launch: async (tool, params) =>
      required<Workflow>(env, workflowBinding(tool), 'create').create({ params }),
  }
}
