import './views.css'
import { render, type VNode } from 'preact'
import { useState } from 'preact/hooks'
import { View, type ViewHost } from '../../shared/renderer/index.ts'
import type { Sample } from '../../shared/serve/gateway/view-routes.ts'
import { ApiError } from '../api.ts'
import { useApi } from '../hooks.ts'
import { Await, Empty, Json } from '../parts.tsx'

/** Nothing that is entered here outlasts the page. */
const FORGETFUL = { getItem: () => null, setItem: () => undefined, removeItem: () => undefined }

function Specimen({ sample: { surface, tools, standing } }: { sample: Sample }): VNode {
  const [asked, setAsked] = useState<unknown>()
  const host: ViewHost = {
    storage: FORGETFUL,
    openLink: (url) => setAsked({ open: url }),
    async call({ tool, arguments: args }) {
      setAsked({ call: tool.name, arguments: args })
      return {
        ok: false,
        callId: '',
        error: {
          code: 'forbidden',
          message: 'This page makes no calls. The one that would be made is shown below.',
          retryable: false,
        },
      }
    },
  }
  return (
    <section class="stack">
      <h2>
        {surface.name}{' '}
        <span class={`badge ${standing === 'draft' ? 'write' : ''}`}>{standing}</span>
      </h2>
      <p class="muted">
        {tools.join(', ') || 'A preview'} · <code>{surface.hash}</code>
      </p>
      <div class="pair">
        {(['light', 'dark'] as const).map((theme) => (
          <div key={theme} class={theme}>
            <View surface={surface} host={host} theme={theme} />
          </div>
        ))}
      </div>
      {asked !== undefined && <Json value={asked} />}
    </section>
  )
}

function Page(): VNode {
  const samples = useApi<{ views: Sample[] }>('v1/views')
  const isDeployed = samples.error instanceof ApiError && samples.error.status === 404
  return (
    <main class="stack">
      <h1>Views</h1>
      {isDeployed ? (
        <Empty>Only a local run serves samples.</Empty>
      ) : (
        <Await loaded={samples}>
          {({ views }) =>
            views.length === 0 ? (
              <Empty>The gateway lists no views.</Empty>
            ) : (
              views.map((sample) => <Specimen key={sample.surface.name} sample={sample} />)
            )
          }
        </Await>
      )}
    </main>
  )
}

render(<Page />, document.body)
