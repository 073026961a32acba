import { useEffect, useState } from 'preact/hooks'
import type { Approval, Decision } from '../shared/state/ledger/protocol.ts'
import { query } from './api.ts'
import { useApi } from './hooks.ts'

interface Listing {
  approvals: Approval[]
  cursor: string | null
  passkeyRequired: boolean
}

/** `gone`: the gateway lists it no more, and not because of a decision made here. */
export type Standing = 'waiting' | 'gone' | Decision['status']

export interface Inbox {
  /** The last list that arrived. It outlasts a failed poll. */
  listing: Listing | undefined
  error: Error | undefined
  requests: { approval: Approval; standing: Standing }[]
  reload(): void
  decided(id: string, status: Decision['status']): void
  /** Drops the requests that wait no more. */
  clear(): void
}

interface State {
  listing?: Listing
  shown: Approval[]
  /** Kept after clearing, so that a list from before a decision cannot bring its request back. */
  decisions: ReadonlyMap<string, Decision['status']>
}

function holds(approvals: Approval[], id: string): boolean {
  return approvals.some((approval) => approval.id === id)
}

function standingOf({ listing, decisions }: State, id: string): Standing {
  return decisions.get(id) ?? (listing && holds(listing.approvals, id) ? 'waiting' : 'gone')
}

function withListing({ shown, decisions }: State, listing: Listing): State {
  const arrived = listing.approvals.filter(({ id }) => !holds(shown, id) && !decisions.has(id))
  // One that takes two operators changes while it waits.
  const fresh = shown.map((old) => listing.approvals.find(({ id }) => id === old.id) ?? old)
  return { listing, shown: [...fresh, ...arrived], decisions }
}

/**
 * One page of the inbox, which only grows at its end until it is cleared. If a request left by
 * itself, the next would take its place and get the click that was meant for it.
 */
export function useInbox(cursor: string | undefined): Inbox {
  const { data, error, reload } = useApi<Listing>(`v1/approvals?${query({ cursor })}`, 5000)
  const [state, setState] = useState<State>({ shown: [], decisions: new Map() })
  useEffect(() => {
    if (data) setState((now) => withListing(now, data))
  }, [data])
  return {
    listing: state.listing,
    error,
    requests: state.shown.map((approval) => ({
      approval,
      standing: standingOf(state, approval.id),
    })),
    reload,
    decided: (id, status) =>
      setState((now) => ({ ...now, decisions: new Map(now.decisions).set(id, status) })),
    clear: () =>
      setState((now) => ({
        ...now,
        shown: now.shown.filter(({ id }) => standingOf(now, id) === 'waiting'),
      })),
  }
}
