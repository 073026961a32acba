import type { VNode } from 'preact'
import { useState } from 'preact/hooks'
import { spelledOut } from '../shared/core/text.ts'
import type { Controls, Pause, Stamp } from '../shared/state/controls/protocol.ts'
import { api, query } from './api.ts'
import { ControlledTenantList } from './controlled-tenants.tsx'
import { type Place, useAction, useApi } from './hooks.ts'
import { Await, Empty, Filter, Link, Problem, Time } from './parts.tsx'

interface Section {
  controls: Controls
  busy: boolean
  send(route: 'pause' | 'resume' | 'tools', body: object, done?: () => void): void
}

type Submit = Event & { currentTarget: HTMLFormElement }

function submitted(event: Submit): { form: HTMLFormElement; data: FormData; note?: string } {
  event.preventDefault()
  const form = event.currentTarget
  const data = new FormData(form)
  return { form, data, note: String(data.get('note')) || undefined }
}

function Note({ label }: { label: string }): VNode {
  return (
    <input
      name="note"
      aria-label={label}
      placeholder="Why, for the audit log"
      maxLength={500}
      class="wide"
    />
  )
}

function Signed({ stamp: { by, at, note } }: { stamp: Stamp }): VNode {
  return (
    <>
      {spelledOut(by.user)} of {spelledOut(by.tenant)}, <Time at={at} />
      {note && <div class="muted">{spelledOut(note)}</div>}
    </>
  )
}

function NewPause({ controls: { tenant, available }, busy, send }: Section): VNode {
  const [what, setWhat] = useState('tool')
  function submit(event: Submit): void {
    const { form, data, note } = submitted(event)
    send('pause', { what, name: data.get('name') ?? tenant, note }, () => {
      for (const input of form.querySelectorAll('input')) input.value = ''
    })
  }
  return (
    <form class="bar" onSubmit={submit}>
      <select
        aria-label="What to pause"
        value={what}
        onChange={({ currentTarget }) => setWhat(currentTarget.value)}
      >
        <option value="tool">A tool</option>
        {tenant !== '*' && <option value="user">A user</option>}
        {tenant !== '*' && <option value="tenant">The whole tenant</option>}
      </select>
      {what === 'tool' && (
        <select name="name" aria-label="Tool to pause" required>
          <option value="">Choose…</option>
          {available.map((name) => (
            <option key={name}>{name}</option>
          ))}
        </select>
      )}
      {what === 'user' && (
        <input
          name="name"
          aria-label="User to pause"
          placeholder="The user's id"
          required
          maxLength={256}
        />
      )}
      <Note label="Why it is paused" />
      <button type="submit" class="primary" disabled={busy}>
        Pause
      </button>
    </form>
  )
}

function Pauses(section: Section): VNode {
  const { controls, busy, send } = section
  const { tenant, pauses, operator } = controls
  const inherited = tenant === '*' ? [] : controls.everywhere
  const subject = (what: string, name: string): VNode => (
    <td>
      <span class="badge refused">{what}</span> <code>{spelledOut(name)}</code>
    </td>
  )
  const row = (pause: Pause): VNode => {
    const { what, name, by } = pause
    return (
      <tr key={`${what} ${name}`}>
        {subject(what, name)}
        <td>
          <Signed stamp={pause} />
        </td>
        <td class="number">
          {by.operator && !operator ? (
            <span class="muted">Only the operator can lift this</span>
          ) : (
            <button type="button" disabled={busy} onClick={() => send('resume', { what, name })}>
              Resume
            </button>
          )}
        </td>
      </tr>
    )
  }
  return (
    <section class="card controls">
      <h2>Paused in {tenant === '*' ? 'every tenant' : spelledOut(tenant)}</h2>
      {pauses.length + inherited.length === 0 ? (
        <Empty>Nothing is paused.</Empty>
      ) : (
        <table>
          <tbody>
            {pauses.map(row)}
            {inherited.map((name) => (
              <tr key={name}>
                {subject('tool', name)}
                <td colSpan={2}>The operator has paused it in every tenant</td>
              </tr>
            ))}
          </tbody>
        </table>
      )}
      <NewPause {...section} />
    </section>
  )
}

function ToolList({ controls, busy, send }: Section): VNode {
  const { tenant, tools, configured, available, operator } = controls
  const names = tools?.names ?? configured
  const [all, setAll] = useState(names.includes('*'))
  function submit(event: Submit): void {
    const { data, note } = submitted(event)
    send('tools', { tools: all ? ['*'] : data.getAll('tool'), note })
  }
  return (
    <form class="card controls" onSubmit={submit}>
      <h2>Tools of {spelledOut(tenant)}</h2>
      <div>
        {tools ? (
          <>
            Set by <Signed stamp={tools} />
          </>
        ) : (
          'As in TENANT_TOOLS.'
        )}
      </div>
      <label>
        <input type="checkbox" checked={all} disabled={!operator} onChange={() => setAll(!all)} />{' '}
        All tools, and any that a deploy adds
      </label>
      <fieldset class="legend" aria-label="Tools" disabled={all || !operator}>
        {available.map((name) => (
          <label key={name}>
            <input
              type="checkbox"
              name="tool"
              value={name}
              defaultChecked={names.includes('*') || names.includes(name)}
            />{' '}
            <code>{name}</code>
          </label>
        ))}
      </fieldset>
      {operator ? (
        <div class="bar">
          <Note label="Why the tools change" />
          <button
            type="button"
            disabled={busy || !tools}
            onClick={({ currentTarget: { form } }) =>
              send('tools', {
                tools: null,
                note: (form && new FormData(form).get('note')) || undefined,
              })
            }
          >
            Go back to TENANT_TOOLS
          </button>
          <button type="submit" class="primary" disabled={busy}>
            Save tools
          </button>
        </div>
      ) : (
        <div class="muted">Only the operator can change this list.</div>
      )}
    </form>
  )
}

function Tenant({ place }: { place: Place }): VNode {
  const loaded = useApi<Controls>(`v1/controls?${query({ tenant: place.tenant })}`)
  const { run, busy, problem } = useAction(loaded.reload)
  const [changes, setChanges] = useState(0)
  const page = (controls: Controls): VNode => {
    const { tenant, operator, copied, tools } = controls
    const send: Section['send'] = (route, body, done) =>
      run(async () => {
        await api(`v1/controls/${route}`, 'POST', { ...body, tenant })
        setChanges(changes + 1)
        done?.()
      })
    const section = { controls, busy, send }
    const done = changes > 0 && !problem && 'Done. It holds for writes now, and reads will follow.'
    return (
      <>
        <div class="bar">
          {operator && <Filter place={place} name="tenant" placeholder={tenant} />}
          {operator && <Link to={{ view: 'controls', tenant: '*' }}>Every tenant</Link>}
          <output class="muted">
            {busy
              ? 'Waiting for every Worker…'
              : done || 'A change holds for writes at once. Reads follow.'}
          </output>
        </div>
        <Problem>{problem}</Problem>
        <Problem>{!copied && 'KV has not taken the last change yet, so reads lag.'}</Problem>
        <Pauses {...section} />
        {tenant !== '*' && <ToolList key={tools?.at ?? ''} {...section} />}
        {operator && <ControlledTenantList key={changes} place={place} />}
      </>
    )
  }
  return <Await loaded={loaded}>{page}</Await>
}

export function ControlsPage({ place }: { place: Place }): VNode {
  return <Tenant key={place.tenant ?? ''} place={place} />
}
