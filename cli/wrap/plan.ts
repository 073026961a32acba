import { canonical } from '../../shared/core/json.ts'
import { isSecureUrl } from '../../shared/core/url.ts'
import { importedInput } from '../../shared/upstream/import.ts'
import { portableName } from '../../shared/upstream/names.ts'
import { type Pairing, pairings } from './pairs.ts'
import { changesIn, type Pins, repinned } from './pins.ts'
import {
  exemptionsFor,
  foreignServer,
  type LeftOut,
  type Proposal,
  propose,
  wordsOf,
} from './proposal.ts'
import type { Source, Survey } from './survey.ts'

/** What wrapping an upstream, for the first time or again, comes to. */
export interface Plan {
  pins: Pins
  added: Proposal[]
  pairs: Pairing[]
  /** Pairs of a new tool and an earlier one, whose lines are the user's to change. */
  mixedPairs: Pairing[]
  leftOut: LeftOut[]
  /** `needs` are exemptions that the new definition cannot do without, and `lacks` fields that had one. */
  changed: { name: string; version?: string; changes: string[]; needs: string[]; lacks: string[] }[]
  gone: string[]
  /** New upstream since the last time, and not taken. */
  offered: string[]
}

export interface Choice {
  /** Names, in which `*` stands for anything. */
  tools?: readonly string[]
  all?: boolean
}

const FILLERS =
  /^(?:mcp|servers?|api|rest|web|openapi|swagger|spec|the|official|secure|example|v?\d+)$/

/** A name for an upstream's files, scopes and Worker. */
export function nameFor(
  { title }: Survey,
  source: Source,
  known: ReadonlyMap<string, Pins>,
): string {
  const place = ({ secret: _a, header: _b, ...rest }: Record<string, unknown>): string =>
    canonical(rest)
  const [same] = [...known].find(([, pins]) => place(pins.source) === place(source)) ?? []
  const words = wordsOf(title.toLowerCase().replace(/['’]s\b.*/, '')).filter(
    (word) => !FILLERS.test(word) && /^[a-z]/.test(word),
  )
  const own = [...new Set(words)].slice(0, 2).join('-').slice(0, 20).replace(/-$/, '')
  return same ?? (own && own !== 'index' ? own : 'upstream')
}

/** A pattern may be of the upstream's own name, or of the one that a model is shown. */
export function matches(pattern: string, name: string): boolean {
  const expression = new RegExp(`^${pattern.split('*').map(RegExp.escape).join('.*')}$`)
  return expression.test(name) || expression.test(portableName(name))
}

/** It throws if a pattern matches nothing. */
export function chooser(
  { operations }: Pick<Survey, 'operations'>,
  patterns: readonly string[],
): (name: string) => boolean {
  const missing = patterns.filter(
    (pattern) => !operations.some(({ name }) => matches(pattern, name)),
  )
  if (missing.length > 0)
    throw new Error(
      `The upstream has no tool ${missing.join(', ')}. \`toolward wrap --list\` shows the names.`,
    )
  return (name) => patterns.some((pattern) => matches(pattern, name))
}

export function usableServer(server: string | undefined): string | undefined {
  return server && isSecureUrl(server) && !/%7B|[{}]/i.test(server)
    ? server.replace(/\/$/, '')
    : undefined
}

export function planFor(
  source: Source,
  found: Survey,
  before: Pins | undefined,
  choice: Choice,
): Plan {
  const old = new Map(Object.entries(before?.tools ?? {}))
  const chosen = choice.tools ? chooser(found, choice.tools) : () => !before || !!choice.all
  const { proposals, leftOut } = propose(found, (name) => old.has(name) || chosen(name))
  const tools = new Map(old)
  const added: Proposal[] = []
  const changed: Plan['changed'] = []
  for (const proposal of proposals) {
    const { pinned, identities, open } = proposal
    const { name } = pinned
    const earlier = old.get(name)
    const origin = foreignServer(pinned, found.server)
    if (!earlier && origin) {
      leftOut.push({ name, cause: `It is served by ${origin}, and not by the API's own origin` })
      continue
    }
    tools.set(name, earlier ? repinned(earlier, pinned) : pinned)
    if (!earlier) added.push(proposal)
    else if (earlier.hash !== pinned.hash) {
      const had = Object.values(exemptionsFor(importedInput(earlier, {}))).flat()
      const needs = Object.entries({ allowIdentity: identities, allowOpen: open }).flatMap(
        ([option, paths]) =>
          paths.filter((path) => !had.includes(path)).map((path) => `${option} for ${path}`),
      )
      const has = Object.values(exemptionsFor(importedInput(pinned, {}))).flat()
      const lacks = had.filter((path) => !has.includes(path))
      const { version } = repinned(earlier, pinned)
      changed.push({ name, version, changes: changesIn(earlier, pinned), needs, lacks })
    }
  }
  const names = found.operations.map(({ name }) => name)
  const usable = new Set(proposals.map(({ pinned }) => pinned.name))
  return {
    pins: { format: 1, source, offered: names, tools: Object.fromEntries(tools) },
    added,
    pairs: pairings(added),
    mixedPairs: pairings(proposals).filter(({ reads: [read], writes }) =>
      writes.some(({ proposal }) => added.includes(proposal) !== added.includes(read)),
    ),
    leftOut,
    changed,
    gone: [...old.keys()].filter((name) => !usable.has(name)),
    offered: names.filter((name) => before && !before.offered.includes(name) && !tools.has(name)),
  }
}
