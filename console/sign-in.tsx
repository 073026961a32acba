import type { ComponentChildren, VNode } from 'preact'
import { useEffect } from 'preact/hooks'
import type { Session } from '../shared/core/session.ts'
import { ApiError, api, BASE, forgetToken, hasToken, keepToken, query, SIGNED_OUT } from './api.ts'
import { useAction, useApi } from './hooks.ts'
import { Await, Problem } from './parts.tsx'

interface Wording {
  title: string
  /** Which token to paste. */
  hint: string
}

function TokenForm({ hint, isMain }: { hint: string; isMain: boolean }): VNode {
  function submit(event: Event & { currentTarget: HTMLFormElement }): void {
    event.preventDefault()
    keepToken(String(new FormData(event.currentTarget).get('token')).trim())
    location.reload()
  }
  return (
    <form class="stack" onSubmit={submit}>
      <label for="token">{hint}</label>
      <input id="token" name="token" type="password" autocomplete="off" required />
      <button type="submit" class={isMain ? 'primary' : undefined}>
        {isMain ? 'Sign in' : 'Use this token'}
      </button>
    </form>
  )
}

function SignIn({ title, hint, problem }: Wording & { problem: string }): VNode {
  const to = location.href.slice(BASE.length).replace(/#.*/, '')
  const ways = ({ url }: { url: string | null }): VNode =>
    url ? (
      <>
        <a class="button primary" href={`${url}?${query({ to })}`} onClick={forgetToken}>
          Sign in
        </a>
        <details>
          <summary>Paste a token instead</summary>
          <TokenForm hint={hint} isMain={false} />
        </details>
      </>
    ) : (
      <TokenForm hint={hint} isMain />
    )
  return (
    <main class="card stack sign-in">
      <h1>{title}</h1>
      <Await loaded={useApi<{ url: string | null }>('v1/sign-in')}>{ways}</Await>
      <Problem>{problem}</Problem>
    </main>
  )
}

/** A pasted token is only forgotten, as it may be in use elsewhere. A sign-in is ended. */
export function SignOut(): VNode {
  const { run, busy, problem } = useAction(() => undefined)
  async function signOut(): Promise<void> {
    if (hasToken()) forgetToken()
    else await api('sign-out', 'POST')
    location.reload()
  }
  return (
    <>
      <button type="button" disabled={busy} onClick={() => run(signOut)}>
        Sign out
      </button>
      <Problem>{problem}</Problem>
    </>
  )
}

/** Shows its children to someone who is signed in, and asks again when that has expired. */
export function SignedIn({
  children,
  ...wording
}: Wording & { children(session: Session): ComponentChildren }): VNode {
  const session = useApi<Session>('v1/session')
  const { data, error, reload } = session
  useEffect(() => {
    if (!data) return undefined
    // Only once, as asking for the session is refused in the same way.
    addEventListener(SIGNED_OUT, reload, { once: true })
    return () => removeEventListener(SIGNED_OUT, reload)
  }, [data, reload])
  if (error instanceof ApiError && error.status === 401)
    return <SignIn {...wording} problem={hasToken() ? error.message : ''} />
  return <Await loaded={session}>{children}</Await>
}
