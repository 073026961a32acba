import type { Approval } from '../shared/state/ledger/protocol.ts'
import { api } from './api.ts'
import { confirmWithPasskey } from './passkeys.tsx'

export type Word = 'approve' | 'deny'

/** Gives the request as it then stands. Only a yes needs the passkey. */
export async function decide(
  id: string,
  decision: Word,
  { note, needsPasskey }: { note: string; needsPasskey: boolean | undefined },
): Promise<Approval> {
  const path = `v1/approvals/${id}`
  const passkey =
    needsPasskey && decision === 'approve'
      ? await confirmWithPasskey(`${path}/challenge`)
      : undefined
  const answer = await api<{ approval: Approval }>(path, 'POST', {
    decision,
    note: note || undefined,
    passkey,
  })
  return answer.approval
}

/** Who has to decide, in words. */
export function whoDecides({ approver, user, approvedBy: [first] = [] }: Approval): string {
  if (approver === 'user') return `${user}, or an operator`
  if (approver !== 'two operators') return 'An operator'
  return first ? `Two operators. ${first} has approved` : 'Two operators'
}
