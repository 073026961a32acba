import type { ComponentChildren, VNode } from 'preact'
import { spelledOut } from '../shared/core/text.ts'
import { go, hrefOf, type Loaded, type Place } from './hooks.ts'

export function Link({
  to,
  current,
  children,
}: {
  to: Place
  current?: boolean
  children: ComponentChildren
}): VNode {
  function follow(event: MouseEvent): void {
    if (event.metaKey || event.ctrlKey || event.shiftKey) return
    event.preventDefault()
    go(to)
  }
  return (
    <a href={hrefOf(to)} onClick={follow} aria-current={current ? 'page' : undefined}>
      {children}
    </a>
  )
}

export function Problem({ children }: { children: ComponentChildren }): VNode | null {
  return children ? (
    <p class="problem" role="alert">
      {children}
    </p>
  ) : null
}

export function Empty({ children }: { children: ComponentChildren }): VNode {
  return <p class="empty">{children}</p>
}

/** The three states of anything that is fetched. */
export function Await<T>({
  loaded,
  children,
}: {
  loaded: Loaded<T>
  children(data: T): ComponentChildren
}): VNode {
  if (loaded.error) {
    return (
      <Problem>
        {loaded.error.message}{' '}
        <button type="button" onClick={loaded.reload}>
          Try again
        </button>
      </Problem>
    )
  }
  return <>{loaded.data === undefined ? <Empty>Loading…</Empty> : children(loaded.data)}</>
}

export function Time({ at }: { at: string }): VNode {
  return (
    <time dateTime={at} title={at}>
      {new Date(at).toLocaleString(undefined, {
        month: 'short',
        day: 'numeric',
        hour: '2-digit',
        minute: '2-digit',
        second: '2-digit',
        hourCycle: 'h23',
      })}
    </time>
  )
}

export function Json({ value }: { value: unknown }): VNode {
  return <pre>{spelledOut(JSON.stringify(value, null, 2) ?? '')}</pre>
}

/** A filter that is kept in the URL. It takes effect on Enter, or on leaving it. */
export function Filter({
  place,
  name,
  options,
  placeholder = 'any',
}: {
  place: Place
  name: string
  options?: readonly string[]
  placeholder?: string
}): VNode {
  const change = ({ currentTarget }: { currentTarget: { value: string } }): void =>
    go({ ...place, cursor: undefined, [name]: currentTarget.value.trim() })
  const value = place[name] ?? ''
  const id = `filter-${name}`
  return (
    <span class="filter">
      <label for={id}>{name}</label>
      {options ? (
        <select id={id} value={value} onChange={change}>
          {[...new Set(['', ...options, value])].map((option) => (
            <option key={option} value={option}>
              {option || 'any'}
            </option>
          ))}
        </select>
      ) : (
        <input
          id={id}
          key={value}
          type="search"
          defaultValue={value}
          onChange={change}
          placeholder={placeholder}
        />
      )}
    </span>
  )
}
