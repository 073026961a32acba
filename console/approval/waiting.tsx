import type { VNode } from 'preact'
import { spelledOut } from '../../shared/core/text.ts'
import type { Approval } from '../../shared/state/ledger/protocol.ts'
import { useApi } from '../hooks.ts'
import { Await, Empty } from '../parts.tsx'

/** For someone who has lost the link. */
export function Waiting(): VNode {
  const list = useApi<{ approvals: Approval[]; cursor: string | null }>('v1/approvals', 5000)
  return (
    <>
      <h1>Waiting for you</h1>
      <Await loaded={list}>
        {({ approvals, cursor }) => (
          <>
            {approvals.length === 0 && <Empty>Nothing is waiting.</Empty>}
            {approvals.map(({ id, preview, tool }) => (
              <a key={id} class="card text" href={id}>
                {spelledOut(preview ?? tool)}
              </a>
            ))}
            {cursor && <p class="muted">There may be more, which show once these are decided.</p>}
          </>
        )}
      </Await>
    </>
  )
}
