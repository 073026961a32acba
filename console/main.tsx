import 'uplot/dist/uPlot.min.css'
import './console.css'
import { render, type VNode } from 'preact'
import { useEffect } from 'preact/hooks'
import type { Session } from '../shared/core/session.ts'
import { takeTokensFromLinks } from './api.ts'
import { Approvals } from './approvals.tsx'
import { ControlsPage } from './controls.tsx'
import { Events } from './events.tsx'
import { go, type Place, usePlace } from './hooks.ts'
import { Overview } from './overview.tsx'
import { Link, Problem } from './parts.tsx'
import { Passkeys } from './passkeys.tsx'
import { SignedIn, SignOut } from './sign-in.tsx'
import { Tools } from './tools.tsx'

const VIEWS: {
  view: string
  label: string
  scope: string
  Page(props: { place: Place }): VNode
}[] = [
  { view: 'overview', label: 'Overview', scope: 'audit:read', Page: Overview },
  { view: 'events', label: 'Events', scope: 'audit:read', Page: Events },
  { view: 'tools', label: 'Tools', scope: 'audit:read', Page: Tools },
  { view: 'approvals', label: 'Approvals', scope: 'approvals:decide', Page: Approvals },
  { view: 'passkeys', label: 'Passkeys', scope: 'approvals:decide', Page: Passkeys },
  { view: 'controls', label: 'Controls', scope: 'controls:manage', Page: ControlsPage },
]

function Shell({ session: { tenant, user, scopes } }: { session: Session }): VNode {
  const place = usePlace()
  const views = VIEWS.filter(({ scope }) => scopes.includes(scope))
  const current = views.find(({ view }) => view === place.view) ?? views[0]
  useEffect(() => {
    function shortcut(event: KeyboardEvent): void {
      const typing = event.target instanceof Element && event.target.matches('input, select')
      if (typing || event.metaKey || event.ctrlKey || event.altKey) return
      const chosen = views[Number(event.key) - 1]
      if (chosen) go({ view: chosen.view })
      if (event.key !== '/') return
      event.preventDefault()
      document.querySelector<HTMLElement>('.filter input')?.focus()
    }
    addEventListener('keydown', shortcut)
    return () => removeEventListener('keydown', shortcut)
  })
  return (
    <>
      <header>
        <h1>Toolward</h1>
        <nav aria-label="Views">
          {views.map(({ view, label }, index) => (
            <Link key={view} to={{ view }} current={view === current?.view}>
              {label} <kbd>{index + 1}</kbd>
            </Link>
          ))}
        </nav>
        <span class="who">
          {user} · <b>{tenant}</b>
        </span>
        <SignOut />
      </header>
      <main>
        {current ? (
          <current.Page place={place} />
        ) : (
          <Problem>You have none of audit:read, approvals:decide and controls:manage.</Problem>
        )}
      </main>
    </>
  )
}

takeTokensFromLinks()
render(
  <SignedIn title="Toolward" hint="A token with audit:read, approvals:decide or controls:manage">
    {(session) => <Shell session={session} />}
  </SignedIn>,
  document.body,
)
