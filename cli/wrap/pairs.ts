import * as v from 'valibot'
import { requiredKeys } from '../../shared/contract/arguments/json-schema.ts'
import { rewrite } from '../../shared/contract/arguments/rewrite.ts'
import { canonical } from '../../shared/core/json.ts'
import { Route } from '../../shared/upstream/openapi/route.ts'
import { type Proposal, wordsOf } from './proposal.ts'

/** A kind of record, guessed from a read and the writes that name the same thing. */
export interface Pairing {
  noun: string
  /** The first is the remedy. Any others give the same answer. */
  reads: [Proposal, ...Proposal[]]
  /** The arguments that name a record. */
  keys: string[]
  writes: { proposal: Proposal; creates: boolean }[]
}

const READS = /^(?:read|get|fetch|show|view|open|retrieve|load)$/
/** Such a read says yes or no, and shows no record. */
const ONLY_ASKS = /^(?:check|exists)$/
const OVERWRITES = /^(?:write|save|put|set|overwrite|upsert)$/
const CHANGES = /^(?:edit|update|modify|patch|replace|change|delete|remove)$/

function routeOf({ pinned: { details } }: Proposal): Route | undefined {
  return v.is(Route, details) ? details : undefined
}

function has(proposal: Proposal, verbs: RegExp): boolean {
  return wordsOf(proposal.pinned.name).some((word) => verbs.test(word))
}

function nounOf(proposal: Proposal): string {
  const path = routeOf(proposal)?.path.replace(/\{[^}]*\}|\.json$|\?.*/g, ' ')
  const isVerb = (word: string): boolean =>
    [READS, OVERWRITES, CHANGES].some((verbs) => verbs.test(word))
  const noun = wordsOf(path ?? proposal.pinned.name).findLast((word) => !isVerb(word)) ?? 'record'
  return noun.replace(/ies$/, 'y').replace(/(?<=[^su])s$/, '')
}

/** What a read and a write must have in common: an API's path, or the last noun of a tool's name. */
function subjectOf(proposal: Proposal): string {
  return routeOf(proposal)?.path ?? nounOf(proposal)
}

function keysOf({ contract }: Proposal): string[] {
  return requiredKeys(contract.input.json)
}

function isRead(proposal: Proposal): boolean {
  const route = routeOf(proposal)
  return (
    proposal.risk === 'read' &&
    !has(proposal, ONLY_ASKS) &&
    (route ? route.method === 'GET' : has(proposal, READS) && keysOf(proposal).length > 0)
  )
}

function isWrite(proposal: Proposal): boolean {
  const route = routeOf(proposal)
  if (proposal.risk === 'read') return false
  if (!route) return has(proposal, OVERWRITES) || has(proposal, CHANGES)
  // A POST to a collection makes a record, and one to a record changes it.
  return route.method === 'POST' ? /\}(?:\.\w+)?$/.test(route.path) : route.method !== 'GET'
}

function shapeOf({ contract: { input, output } }: Proposal): string {
  return canonical(
    [input, output].map(({ json }) => rewrite(json, ({ description: _, ...node }) => node)),
  )
}

export function pairings(proposals: readonly Proposal[]): Pairing[] {
  return [...Map.groupBy(proposals, subjectOf).values()].flatMap((group): Pairing[] => {
    const isOld = ({ pinned }: Proposal): boolean => /deprecated/i.test(pinned.description ?? '')
    const [read, ...others] = group
      .filter(isRead)
      .toSorted((a, b) => Number(isOld(a)) - Number(isOld(b)))
    if (!read) return []
    const keys = keysOf(read)
    const writes = group
      .filter(
        (proposal) => isWrite(proposal) && keys.every((key) => keysOf(proposal).includes(key)),
      )
      .map((proposal) => {
        const route = routeOf(proposal)
        return { proposal, creates: route ? route.method === 'PUT' : has(proposal, OVERWRITES) }
      })
    const twins = others.filter(
      (other) => other.pinned.outputSchema && shapeOf(other) === shapeOf(read),
    )
    return writes.length > 0 ? [{ noun: nounOf(read), reads: [read, ...twins], keys, writes }] : []
  })
}
