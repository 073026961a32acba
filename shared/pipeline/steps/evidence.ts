import { digest } from '../../core/json.ts'
import type { Guard } from '../../guards/guard.ts'
import type { Evidence } from '../../judge/brief.ts'
import { type Read, readsAbout } from '../../judge/reads.ts'
import type { Fact, PastCall } from '../../state/ledger/protocol.ts'
import { redactorFor } from '../call/record.ts'
import type { Admitted } from '../call/values.ts'

// What a session's reads returned is kept for the model, which may later be asked about a write.

const KEY = ['returned', 1]
const KEPT = { reads: 40, characters: 12_000, lifetimeMs: 3_600_000 }

/** For the model: the session's last calls, and what its reads returned. */
export interface Past {
  readonly recent: readonly PastCall[]
  readonly reads: readonly Fact[]
}

function subjectsOf<Args>(guards: readonly Guard<Args>[], args: Args): string[] {
  return guards.flatMap(({ subjects }) => {
    try {
      return subjects?.(args).map((subject) => digest(subject)) ?? []
    } catch {
      // The guard has met this fault too, and reported it.
      return []
    }
  })
}

/** Only a read that goes to the ledger anyway is kept, so that this costs no round trip. */
export function keepRead<Args>(call: Admitted<Args>, result: unknown): void {
  const { tool, ledger, trail, services, guarded, input } = call
  if (tool.contract.risk !== 'read' || !ledger.used) return
  const redact = redactorFor({ ...trail, result }, services)
  const read: Read = {
    tool: tool.contract.name,
    arguments: redact.payload(input),
    result: redact.payload(result, KEPT.characters),
    subjects: subjectsOf(tool.guards, guarded.args),
  }
  ledger.keep(KEY, JSON.stringify(read), { most: KEPT.reads, lifetimeMs: KEPT.lifetimeMs })
}

/** Joins the ledger's round trip, whose failure is dealt with there. */
export function keptReads<Args>({ ledger }: Admitted<Args>): Promise<Fact[]> {
  return ledger.learnt(KEY, KEPT.reads).catch(() => [])
}

export function evidenceFor<Args>(call: Admitted<Args> & Past, preview: string | null): Evidence {
  const { tool, input, trail, guarded, recent, session } = call
  const reads = call.reads.map(
    ({ value, at }): Read => ({
      ...JSON.parse(value),
      writesSince: recent.filter((past) => past.wrote && past.at > at).length || undefined,
    }),
  )
  return {
    tool: tool.contract,
    policy: tool.policy,
    now: guarded.now,
    arguments: input,
    reason: trail.reason ?? '',
    preview: preview ?? undefined,
    reads: readsAbout(reads, input, subjectsOf(tool.guards, guarded.args)),
    context: guarded.context,
    recent,
    task: session.grant?.task,
  }
}
