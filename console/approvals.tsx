import type { VNode } from 'preact'
import { useState } from 'preact/hooks'
import { spelledOut } from '../shared/core/text.ts'
import { View } from '../shared/renderer/index.ts'
import type { Approval } from '../shared/state/ledger/protocol.ts'
import { decide, type Word, whoDecides } from './decide.ts'
import { type Place, useAction } from './hooks.ts'
import { type Inbox, type Standing, useInbox } from './inbox.ts'
import { Json, Link, Time } from './parts.tsx'

const MARKS: Record<Exclude<Standing, 'waiting'>, string> = {
  approved: 'You approved this',
  denied: 'You denied this',
  gone: 'No longer waiting',
}

/** Its size and its buttons' places are the same whatever becomes of the request. */
function Request({
  approval,
  standing,
  inbox,
}: {
  approval: Approval
  standing: Standing
  inbox: Inbox
}): VNode {
  const { id, tool, user, session, preview, reason, cause, causes = [cause], expiresAt } = approval
  const needsPasskey = inbox.listing?.passkeyRequired
  const [note, setNote] = useState('')
  const action = useAction(inbox.reload)
  const finished = standing !== 'waiting'
  const disabled = finished || action.busy
  const say = (decision: Word) => (): void =>
    action.run(async () => {
      await decide(id, decision, { note, needsPasskey })
      inbox.decided(id, decision === 'approve' ? 'approved' : 'denied')
    })
  return (
    <article class={finished ? 'card finished' : 'card'}>
      <h2>
        <code>{tool}</code> for {user}
      </h2>
      {approval.view ? (
        <div class="preview drawn">
          <View surface={approval.view} />
        </div>
      ) : (
        <p class="preview">
          {spelledOut(preview ?? 'This tool gives no preview. Read its arguments.')}
        </p>
      )}
      <div class="grid">
        <Json value={approval.arguments} />
        <dl>
          <dt>Why you are asked</dt>
          <dd>
            <ul class="causes">
              {causes.map((text) => (
                <li key={text}>{spelledOut(text)}</li>
              ))}
            </ul>
          </dd>
          <dt>The agent claims</dt>
          <dd>{spelledOut(reason ?? 'Nothing.')}</dd>
          <dt>Who decides</dt>
          <dd class="one-line">{whoDecides(approval)}</dd>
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
          disabled={finished}
          onInput={({ currentTarget }) => setNote(currentTarget.value)}
        />
        <button type="button" disabled={disabled} onClick={say('deny')}>
          Deny
        </button>
        <button type="button" disabled={disabled} onClick={say('approve')} class="primary">
          {needsPasskey ? 'Approve with passkey' : 'Approve'}
        </button>
      </div>
      <div class="slot">
        <span role="status">
          {finished && <b class={`badge ${standing}`}>{MARKS[standing]}</b>}
        </span>
        {action.problem && <span role="alert">{action.problem}</span>}
      </div>
    </article>
  )
}

function summary(waiting: number): string {
  return waiting === 0 ? 'Nothing is waiting for approval.' : `${waiting} waiting for approval.`
}

/** All that is not a request is in one bar of fixed height, which no request can get in front of. */
function InboxPage({ place }: { place: Place }): VNode {
  const inbox = useInbox(place.cursor)
  const { listing, error, requests } = inbox
  const waiting = requests.filter(({ standing }) => standing === 'waiting').length
  return (
    <>
      <div class="card inbox-bar">
        <button type="button" disabled={waiting === requests.length} onClick={inbox.clear}>
          Clear finished
        </button>
        <div class="slot">
          {error ? (
            <span role="alert">{error.message}</span>
          ) : (
            <span class="muted">{listing ? summary(waiting) : 'Loading…'}</span>
          )}
        </div>
        {error && (
          <button type="button" onClick={inbox.reload}>
            Try again
          </button>
        )}
        {listing?.cursor && <Link to={{ ...place, cursor: listing.cursor }}>Next page</Link>}
      </div>
      {requests.map(({ approval, standing }) => (
        <Request key={approval.id} approval={approval} standing={standing} inbox={inbox} />
      ))}
    </>
  )
}

export function Approvals({ place }: { place: Place }): VNode {
  return <InboxPage key={place.cursor ?? ''} place={place} />
}
