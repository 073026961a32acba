import type { VNode } from 'preact'
import type { CatalogueEntry } from '../shared/protocols/listing.ts'
import { useApi } from './hooks.ts'
import { Await, Empty, Json, Link } from './parts.tsx'

const JUDGE = { true: 'judge', shadow: 'shadow(judge)' }

function Tool({ tool }: { tool: CatalogueEntry }): VNode {
  const {
    name,
    description,
    risk,
    scopes,
    version,
    older,
    guards,
    says,
    approver,
    judge,
    policy,
    inputSchema,
  } = tool
  return (
    <tr>
      <td>
        <details>
          <summary>
            <code>{name}</code>
          </summary>
          <p>{description}</p>
          <Json value={inputSchema} />
          <Link to={{ view: 'events', tool: name }}>Its events</Link>
        </details>
      </td>
      <td>
        <span class={`badge ${risk}`}>{risk}</span>
      </td>
      <td>
        {version}
        {Object.entries(older).map(([old, state]) => (
          <div key={old} class="muted">
            {old} {state}
          </div>
        ))}
      </td>
      <td>{scopes.join(', ')}</td>
      <td>
        {[...guards.filter((guard) => !says[guard]), ...(judge ? [JUDGE[`${judge}`]] : [])].map(
          (guard) => (
            <code key={guard} class="chip">
              {guard}
            </code>
          ),
        )}
        {approver !== 'operator' && <code class="chip">approver: {approver}</code>}
        <ul class="rules">
          {Object.entries(says).map(([guard, sentence]) => (
            <li key={guard}>
              <code class="chip">{guard}</code> {sentence}
            </li>
          ))}
          {judge && policy && (
            <li>
              <span class="muted">For the model:</span> {policy}
            </li>
          )}
        </ul>
      </td>
    </tr>
  )
}

export function Tools(): VNode {
  return (
    <Await loaded={useApi<{ tools: CatalogueEntry[] }>('v1/catalogue')}>
      {({ tools }) => (
        <section class="card">
          <h2>Tools enabled for this tenant</h2>
          {tools.length === 0 ? (
            <Empty>None. See TENANT_TOOLS, and the tenant's controls.</Empty>
          ) : (
            <table>
              <thead>
                <tr>
                  {['Tool', 'Risk', 'Versions', 'Scopes', 'Guards'].map((heading) => (
                    <th key={heading}>{heading}</th>
                  ))}
                </tr>
              </thead>
              <tbody>
                {tools.map((tool) => (
                  <Tool key={tool.name} tool={tool} />
                ))}
              </tbody>
            </table>
          )}
        </section>
      )}
    </Await>
  )
}
