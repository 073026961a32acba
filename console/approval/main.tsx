import './approval.css'
import { render, type VNode } from 'preact'
import type { Session } from '../../shared/core/session.ts'
import { BASE, takeTokensFromLinks } from '../api.ts'
import { SignedIn, SignOut } from '../sign-in.tsx'
import { OnLocalhost } from './on-localhost.tsx'
import { RequestPage } from './request.tsx'
import { Waiting } from './waiting.tsx'

const [id] = /^[^?#]*/.exec(location.href.slice(`${BASE}approvals/`.length)) ?? []

function Page({ session: { user } }: { session: Session }): VNode {
  return (
    <>
      <main class="single">{id ? <RequestPage id={id} user={user} /> : <Waiting />}</main>
      <footer class="single">
        <span>
          Signed in as <b>{user}</b>
        </span>
        <SignOut />
      </footer>
    </>
  )
}

takeTokensFromLinks()
render(
  <>
    <SignedIn
      title="Sign in to see this request"
      hint="A token with approvals:confirm or approvals:decide"
    >
      {(session) => <Page session={session} />}
    </SignedIn>
    <aside class="single">
      <OnLocalhost>Signed in to the console, as an operator?</OnLocalhost>
    </aside>
  </>,
  document.body,
)
