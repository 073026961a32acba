import type { VNode } from 'preact'
import { useEffect, useRef, useState } from 'preact/hooks'
import { NO_MODEL, TOOL_ASKS } from '../../shared/core/approver.ts'
import { spelledOut } from '../../shared/core/text.ts'
import type { Review } from '../../shared/protocols/listing.ts'
import { View } from '../../shared/renderer/index.ts'
import type { Approval } from '../../shared/state/ledger/protocol.ts'
import { ApiError, api } from '../api.ts'
import { decide, type Word, whoDecides } from '../decide.ts'
import { useAction, useApi } from '../hooks.ts'
import { Await, Json, Problem } from '../parts.tsx'
import { Passkeys } from '../passkeys.tsx'
import { OnLocalhost } from './on-localhost.tsx'

function reviewPath(id: string): string {
  return `v1/approvals/${id}/review`
}

/** What there is to say in place of the buttons, if this person has nothing to decide. */
function outcomeOf(
  { approval, isAbandoned, isOwnSession }: Review,
  user: string,
): string | undefined {
  const { status, decidedBy, approvedBy } = approval
  const who = decidedBy === user ? 'You' : 'Someone else'
  if (status === 'denied') return `${who} denied this. It will not be done.`
  if (status === 'used') return `${who} approved this, and the agent has gone ahead.`
  if (status !== 'pending') return `${who} approved this. The agent can now go ahead.`
  if (isAbandoned) return "The agent's session has ended, so this will not be done."
  if (approvedBy?.includes(user)) return 'You approved this. A second operator must approve it too.'
  return isOwnSession
    ? 'This is the session that asked, so it cannot decide. Sign out, and sign in as yourself.'
    : undefined
}

/** It takes the focus from the button that has just gone. */
function Outcome({ children, takesFocus }: { children: string; takesFocus: boolean }): VNode {
  const element = useRef<HTMLParagraphElement>(null)
  useEffect(() => {
    if (takesFocus) element.current?.focus()
  }, [takesFocus])
  return (
    <p class="notice outcome" role="status" tabIndex={-1} ref={element}>
      {children}
    </p>
  )
}

function Details({ approval, user }: { approval: Approval; user: string }): VNode {
  const { tool, preview, reason, cause, causes = [cause], expiresAt } = approval
  const inPlainWords = (text: string): string =>
    approval.user === user && [NO_MODEL, TOOL_ASKS].includes(text)
      ? 'A change of this kind needs a yes from a person.'
      : text
  const until = new Date(expiresAt).toLocaleString(undefined, {
    dateStyle: 'medium',
    timeStyle: 'short',
  })
  return (
    <>
      {reason && (
        <figure class="agent">
          <figcaption>The agent's own words. Nobody has checked them.</figcaption>
          <blockquote class="text">{spelledOut(reason)}</blockquote>
        </figure>
      )}
      <details open={preview === null}>
        <summary>What the agent sent</summary>
        <div class="agent">
          <code>{tool}</code>
          <Json value={approval.arguments} />
        </div>
      </details>
      <details open={approval.approver !== 'user'}>
        <summary>Why you are asked</summary>
        <ul>
          {[...new Set(causes.map(inPlainWords))].map((text) => (
            <li key={text}>{spelledOut(text)}</li>
          ))}
        </ul>
      </details>
      <p class="muted">
        {approval.user !== user && `For ${approval.user}. `}
        {approval.approver === 'two operators' && `${whoDecides(approval)}. `}
        {approval.status === 'pending' && `It expires on ${until}.`}
      </p>
    </>
  )
}

function Request({
  review,
  user,
  reload,
}: {
  review: Review
  user: string
  reload(): void
}): VNode {
  const { approval, description, changed, passkeyRequired: needsPasskey } = review
  const [note, setNote] = useState('')
  const [hasSpoken, setHasSpoken] = useState(false)
  const action = useAction(reload)
  const outcome = outcomeOf(review, user)
  const say = (word: Word) => (): void => {
    // A disabled button would lose the focus.
    if (action.busy) return
    setHasSpoken(true)
    action.run(async () => {
      // The page may have been open for a while, and a yes must come after any warning.
      if (word === 'approve' && !changed && (await api<Review>(reviewPath(approval.id))).changed)
        throw new Error(
          'The record has just changed. Nothing is approved yet: read the warning above, and decide again.',
        )
      await decide(approval.id, word, { note, needsPasskey })
    })
  }
  return (
    <>
      <h1>{approval.user === user ? 'Your agent asks to do this' : 'An agent asks to do this'}</h1>
      {changed && (
        <p class="notice warning" role="alert">
          The record has changed since this was asked. If the words below no longer hold, you will
          be asked again. If they still do, your approval stands.
        </p>
      )}
      <section class="card">
        <h2>
          What will happen
          {approval.view && (
            <>
              {' '}
              (<code>{approval.tool}</code>)
            </>
          )}
        </h2>
        {approval.view ? (
          <div class="what">
            <View surface={approval.view} />
          </div>
        ) : (
          <p class="text what">{spelledOut(approval.preview ?? description ?? approval.tool)}</p>
        )}
      </section>
      <Details approval={approval} user={user} />
      {outcome ? (
        <Outcome takesFocus={hasSpoken}>{outcome}</Outcome>
      ) : (
        <div class="stack">
          <label for="note">Note, which the agent reads if you deny</label>
          <textarea
            id="note"
            rows={2}
            maxLength={500}
            onInput={({ currentTarget }) => setNote(currentTarget.value)}
          />
          <div class="decide" aria-busy={action.busy}>
            <button type="button" onClick={say('deny')}>
              Deny
            </button>
            <button type="button" class="primary" onClick={say('approve')}>
              {needsPasskey ? 'Approve with passkey' : 'Approve'}
            </button>
          </div>
        </div>
      )}
      <Problem>{action.problem}</Problem>
      {needsPasskey && !outcome && (
        <>
          <OnLocalhost withToken>Passkeys need a host name.</OnLocalhost>
          <Passkeys />
        </>
      )}
    </>
  )
}

export function RequestPage({ id, user }: { id: string; user: string }): VNode {
  const review = useApi<Review>(reviewPath(id))
  const { error, reload } = review
  useEffect(() => {
    // A phone keeps a tab for days.
    const refresh = (): void => void (document.hidden || reload())
    document.addEventListener('visibilitychange', refresh)
    return () => document.removeEventListener('visibilitychange', refresh)
  }, [reload])
  if (error instanceof ApiError && [403, 404].includes(error.status)) {
    return (
      <>
        <h1>There is nothing here for you to decide</h1>
        <p>
          This request has expired, has been replaced, or is for someone else to decide, such as an
          operator.
        </p>
        {error.status === 403 ? (
          <p class="muted">{error.message}</p>
        ) : (
          <a href="./">See what is waiting for you</a>
        )}
      </>
    )
  }
  return (
    <Await loaded={review}>{(data) => <Request review={data} user={user} reload={reload} />}</Await>
  )
}
