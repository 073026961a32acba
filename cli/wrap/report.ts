import { clip } from '../../shared/core/json.ts'
import type { Pairing } from './pairs.ts'
import type { Plan } from './plan.ts'
import type { LeftOut, Proposal } from './proposal.ts'

/** With more tools than this, only their number is printed. */
const MAX_LISTED = 60

function section(title: string, lines: readonly string[]): string[] {
  return lines.length > 0 ? [[title, ...lines.map((line) => `  ${line}`)].join('\n')] : []
}

export function toolLines(proposals: readonly Proposal[]): string[] {
  const width = Math.min(48, Math.max(0, ...proposals.map(({ contract }) => contract.name.length)))
  return proposals.map(({ risk, contract }) => {
    const [summary = ''] = contract.description.split('\n')
    return `${risk.padEnd(5)}  ${contract.name.padEnd(width)}  ${clip(summary, 70)}`
  })
}

export function leftOutLines(leftOut: readonly LeftOut[]): string[] {
  return leftOut.map(({ name, cause }) => `${name}: ${cause}`)
}

function someOf(names: readonly string[], most: number): string {
  const more = names.length - most
  return names.slice(0, most).join(', ') + (more > 0 ? ` and ${more} more` : '')
}

/** Each field once, with the tools that have it. */
function fieldLines(
  added: readonly Proposal[],
  fieldsOf: (proposal: Proposal) => string[],
): string[] {
  const pairs = added.flatMap((proposal) =>
    fieldsOf(proposal).map((field) => ({ field, ...proposal })),
  )
  return Array.from(
    Map.groupBy(pairs, ({ field }) => field),
    ([field, tools]) =>
      `${field}, in ${someOf(
        tools.map(({ pinned }) => pinned.name),
        3,
      )}`,
  )
}

export function changeSections(
  { changed, gone, offered }: Plan,
  name: string,
  check: boolean,
): string[] {
  const changes = changed.flatMap(({ name: tool, version, changes, needs, lacks }) => [
    check ? tool : `${tool}, now pinned as ${version}`,
    ...changes.map((line) => `  ${line}`),
    ...needs.map((need) => `  It now needs ${need}, in schemas/${name}.ts`),
    ...lacks.map((path) => `  Take ${path} out of schemas/${name}.ts`),
  ])
  return [
    ...section('Changed upstream:', changes),
    ...section('Gone upstream, and still in your files:', gone),
    ...section('New upstream. Take them with --tools or --all:', offered),
  ]
}

function pairLine({ reads: [read], writes }: Pairing): string {
  return `${read.pinned.name} before ${writes.map(({ proposal }) => proposal.pinned.name).join(', ')}`
}

export function addedSections(
  { added, pairs, mixedPairs, leftOut }: Plan,
  name: string,
  enforce: boolean,
): string[] {
  const counts = Array.from(
    Map.groupBy(added, ({ risk }) => risk),
    ([risk, tools]) => `${tools.length} ${risk}`,
  )
  const paired = new Set(pairs.flatMap(({ writes }) => writes.map(({ proposal }) => proposal)))
  const bare = added.flatMap((own) =>
    own.risk === 'write' && !paired.has(own) ? own.contract.name : [],
  )
  const file = `schemas/${name}.ts`
  return [
    ...section(
      `Wrapped ${added.length} ${added.length === 1 ? 'tool' : 'tools'}. Risks are guesses, and a high one needs a model's or a person's yes:`,
      added.length > MAX_LISTED ? [`${counts.join(', ')}. --list shows them.`] : toolLines(added),
    ),
    ...section(
      `Read before write, ${enforce ? 'enforced' : 'in shadow mode, so only logged'}, in workers/tools/${name}.ts:`,
      pairs.map(pairLine),
    ),
    ...section(
      `Read before write, for you to add in workers/tools/${name}.ts, as some of these were there already:`,
      mixedPairs.map(pairLine),
    ),
    ...section('Writes that have no guard yet:', bare.length > 0 ? [someOf(bare, 10)] : []),
    ...section(
      `To review in ${file}: these look like the caller's identity, and the model may set them:`,
      fieldLines(added, ({ identities }) => identities),
    ),
    ...section(
      `To review in ${file}: these may hold anything:`,
      fieldLines(added, ({ open }) => open),
    ),
    ...section(
      `To review in ${file}: these look like a credential, and are never sent:`,
      fieldLines(added, ({ omit }) => omit),
    ),
    ...section('Left out:', leftOutLines(leftOut)),
  ]
}

/** The same for `--json`. */
export function planAsJson({ added, pairs, leftOut, changed, gone, offered }: Plan): object {
  const nameOf = ({ pinned }: Proposal): string => pinned.name
  return {
    added: added.map(({ pinned: { name }, risk, identities, open, omit }) => ({
      name,
      risk,
      identities,
      open,
      omit,
    })),
    pairs: pairs.map(({ reads, writes }) => ({
      reads: reads.map(nameOf),
      writes: writes.map(({ proposal }) => nameOf(proposal)),
    })),
    leftOut,
    changed,
    gone,
    offered,
  }
}
