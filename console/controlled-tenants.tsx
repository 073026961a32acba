import type { VNode } from 'preact'
import { spelledOut } from '../shared/core/text.ts'
import type { ControlledTenant, ControlledTenants } from '../shared/state/controls/protocol.ts'
import { query } from './api.ts'
import { type Place, useApi } from './hooks.ts'
import { Await, Empty, Link } from './parts.tsx'

function Row({ line }: { line: ControlledTenant }): VNode {
  const { tenant, paused, pausedTools, pausedUsers, tools } = line
  return (
    <tr>
      <td>
        <Link to={{ view: 'controls', tenant }}>{spelledOut(tenant)}</Link>{' '}
        {paused && <span class="badge refused">paused</span>}
      </td>
      <td>{pausedTools.join(', ')}</td>
      <td>{pausedUsers || ''}</td>
      <td>{tools && (tools.includes('*') ? 'All' : tools.join(', ') || 'None')}</td>
    </tr>
  )
}

export function ControlledTenantList({ place }: { place: Place }): VNode {
  const page = useApi<ControlledTenants>(`v1/controls/tenants?${query({ cursor: place.cursor })}`)
  return (
    <section class="card">
      <h2>Tenants with controls</h2>
      <Await loaded={page}>
        {({ tenants, cursor }) => (
          <>
            {tenants.length === 0 ? (
              <Empty>None.</Empty>
            ) : (
              <table>
                <thead>
                  <tr>
                    {['Tenant', 'Paused tools', 'Paused users', 'Its own tools'].map((heading) => (
                      <th key={heading}>{heading}</th>
                    ))}
                  </tr>
                </thead>
                <tbody>
                  {tenants.map((line) => (
                    <Row key={line.tenant} line={line} />
                  ))}
                </tbody>
              </table>
            )}
            {cursor && (
              <p>
                <Link to={{ ...place, cursor }}>Next page</Link>
              </p>
            )}
          </>
        )}
      </Await>
    </section>
  )
}
