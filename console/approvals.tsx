import type { VNode } from 'preact'
import { useState } from 'preact/hooks'
import type { Approval } from '../shared/ledger/protocol.ts'
import { api, query } from './api.ts'
import { type Place, useAction, useApi } from './hooks.ts'
import { Await, Empty, Json, Link, Problem, plain, Time } from './parts.tsx'
import { confirmWithPasskey } from './passkeys.tsx'

function Request({
  approval,
  needsPasskey,
  decided,
}: {
  approval: Approval
  needsPasskey: boolean
  decided(): void
}): VNode {
  const { id, tool, user, session, preview, reason, cause, expiresAt } = approval
  const [note, setNote] = useState('')
  const action = useAction(decided)
  const decide = (decision: 'approve' | 'deny') => (): void =>
    action.run(async () => {
      const passkey =
        needsPasskey && decision === 'approve'
          ? await confirmWithPasskey(`/v1/approvals/${id}/challenge`)
          : undefined
      await api(`/v1/approvals/${id}`, 'POST', { decision, note: note || undefined, passkey })
    })
  return (
    <article class="card">
      <h2>
        <code>{tool}</code> for {user}
      </h2>
      <p class="preview">{plain(preview ?? 'This tool gives no preview. Read its arguments.')}</p>
      <div class="grid">
        <Json value={approval.arguments} />
        <dl>
          <dt>Why you are asked</dt>
          <dd>{plain(cause)}</dd>
          <dt>The agent claims</dt>
          <dd>{plain(reason ?? 'Nothing.')}</dd>
          <dt>Expires</dt>
          <dd>
            <Time at={expiresAt} /> · <Link to={{ view: 'events', session }}>Session timeline</Link>
          </dd>
        </dl>
      </div>
      <div class="bar">
        <input
          aria-label="Note"
          placeholder="Note, which the agent sees on a denial"
          maxLength={500}
          class="wide"
          onInput={({ currentTarget }) => setNote(currentTarget.value)}
        />
        <button type="button" disabled={action.busy} onClick={decide('deny')}>
          Deny
        </button>
        <button type="button" disabled={action.busy} onClick={decide('approve')} class="primary">
          {needsPasskey ? 'Approve with passkey' : 'Approve'}
        </button>
      </div>
      <Problem>{action.problem}</Problem>
    </article>
  )
}

export function Approvals({ place }: { place: Place }): VNode {
  const inbox = useApi<{ approvals: Approval[]; cursor: string | null; passkeyRequired: boolean }>(
    `/v1/approvals?${query({ cursor: place.cursor })}`,
    5000,
  )
  return (
    <Await loaded={inbox}>
      {({ approvals, cursor, passkeyRequired }) => (
        <>
          {approvals.length === 0 && (
            <section class="card">
              <Empty>Nothing is waiting for approval.</Empty>
            </section>
          )}
          {approvals.map((approval) => (
            <Request
              key={approval.id}
              approval={approval}
              needsPasskey={passkeyRequired}
              decided={inbox.reload}
            />
          ))}
          {cursor && <Link to={{ ...place, cursor }}>Next page</Link>}
        </>
      )}
    </Await>
  )
}
