import type { VNode } from 'preact'
import { keptToken } from '../api.ts'

/** A local run's links name 127.0.0.1, and its console is on `localhost`, which a browser takes for another site. */
export function OnLocalhost({
  children,
  withToken,
}: {
  children: string
  withToken?: boolean
}): VNode | null {
  if (location.hostname !== '127.0.0.1') return null
  const token = withToken && keptToken()
  const href = `${location.protocol}//localhost:${location.port}${location.pathname}${token ? `#token=${token}` : ''}`
  return (
    <p class="muted">
      {children} <a href={href}>Open this page on localhost</a>
    </p>
  )
}
