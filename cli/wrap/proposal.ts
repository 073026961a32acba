import * as v from 'valibot'
import {
  fields,
  type JsonSchema,
  named,
  property,
} from '../../shared/contract/arguments/json-schema.ts'
import type { Risk } from '../../shared/contract/contract.ts'
import { fieldName, isIdentity, isOpen } from '../../shared/contract/lint.ts'
import { isRecord } from '../../shared/core/json.ts'
import {
  type ImportedContract,
  importContract,
  importedInput,
} from '../../shared/upstream/import.ts'
import { FORM, Route } from '../../shared/upstream/openapi/route.ts'
import { hashOf, type PinnedTool } from '../../shared/upstream/upstream.ts'
import type { Survey } from './survey.ts'

// Guesses how a tool should be guarded. Each guess is written out, for a person to correct.

export interface Proposal {
  pinned: PinnedTool
  risk: Risk
  /** Arguments that hold the API's own credential. */
  omit: string[]
  /** Fields that look like the caller's identity, and fields that may hold anything. */
  identities: string[]
  open: string[]
  tagged: boolean
  contract: ImportedContract
}

export interface LeftOut {
  name: string
  cause: string
}

export const UNREVIEWED = 'Not yet reviewed'

const DESTROYS = /^(?:delete|remove|drop|destroy|purge|erase|wipe)$/
const CHANGES =
  /^(?:create|delete|remove|update|revoke|publish|push|send|logout|uninstall|reset|cancel)$/
const CREDENTIAL = /^(?:token|access_token|api[_-]?key|x-api-key)$/i
const SIGNS_IN = /auth|bearer|api[ _-]?key|access[ _]token/i

export function wordsOf(name: string): string[] {
  return (
    name
      .replace(/([a-z\d])([A-Z])/g, '$1 $2')
      .toLowerCase()
      .match(/[a-z\d]+/g) ?? []
  )
}

/** What is not known to be a read is a write. */
function riskOf({ name, details }: PinnedTool): Risk {
  const words = wordsOf(name)
  if (v.is(Route, details)) {
    if (details.method === 'DELETE') return 'high'
    // Some APIs change things on a GET.
    const changes =
      words.some((word) => CHANGES.test(word)) && !words.some((word) => /^(?:get|list)$/.test(word))
    return ['GET', 'HEAD', 'OPTIONS'].includes(details.method) && !changes ? 'read' : 'write'
  }
  const { readOnlyHint, destructiveHint } = isRecord(details) ? details : {}
  if (readOnlyHint === true && destructiveHint !== true) return 'read'
  return destructiveHint === true && words.some((word) => DESTROYS.test(word)) ? 'high' : 'write'
}

/** A `token` may as well be a page's or a device's, so its description must say that it is a credential. */
function credentialArguments(pinned: PinnedTool, { placement }: Survey): string[] {
  const { details } = pinned
  if (!placement || !v.is(Route, details)) return []
  const own = (placement.header ?? placement.query)?.toLowerCase()
  const input = importedInput(pinned, {})
  const isCredential = ([name, { description }]: [string, JsonSchema]): boolean =>
    name.toLowerCase() === own || (CREDENTIAL.test(name) && SIGNS_IN.test(`${name} ${description}`))
  const inPath = details.parameters.flatMap(({ name, in: place }) => (place === 'path' ? name : []))
  const form = FORM.test(details.body?.type ?? '') ? property(input, 'body') : undefined
  return [
    ...named(input).flatMap((field) => (isCredential(field) ? field[0] : [])),
    ...named(form ?? {}).flatMap((field) => (isCredential(field) ? `body.${field[0]}` : [])),
  ].filter((name) => !inPath.includes(name))
}

export function exemptionsFor(input: JsonSchema): Pick<Proposal, 'identities' | 'open'> {
  const [identities, open] = [new Set<string>(), new Set<string>()]
  for (const field of fields(input)) {
    if (isIdentity(field.path)) identities.add(fieldName('input', field))
    if (isOpen(field.schema)) open.add(fieldName('input', field))
  }
  return { identities: [...identities], open: [...open] }
}

function unreviewed(paths: readonly string[]): Record<string, string> {
  return Object.fromEntries(paths.map((path) => [path, UNREVIEWED]))
}

/** A proposal for each tool that `wanted` holds for, or the cause why it cannot be a contract. */
export function propose(
  found: Survey,
  wanted: (name: string) => boolean = () => true,
): { proposals: Proposal[]; leftOut: LeftOut[] } {
  const proposals: Proposal[] = []
  const leftOut: LeftOut[] = []
  for (const { name, tagged, tool } of found.operations.filter(({ name }) => wanted(name))) {
    try {
      const described = tool()
      const pinned = { hash: hashOf(described), ...described, largeDocument: found.largeDocument }
      const [risk, omit] = [riskOf(pinned), credentialArguments(pinned, found)]
      const { identities, open } = exemptionsFor(importedInput(pinned, { omit }))
      const allowed = { allowIdentity: unreviewed(identities), allowOpen: unreviewed(open) }
      const contract = importContract(pinned, { scopes: ['any'], risk, omit, ...allowed })
      proposals.push({ pinned, risk, omit, identities, open, tagged, contract })
    } catch (error) {
      const message = error instanceof Error ? error.message : String(error)
      leftOut.push({ name, cause: message.replace(/^.*\n +- /, '').replace(/\n +- /g, '; ') })
    }
  }
  return { proposals, leftOut }
}

/** The origin that an operation must be sent to, where that is not the API's own. */
export function foreignServer(
  { details }: PinnedTool,
  server: string | undefined,
): string | undefined {
  const origin = v.is(Route, details) ? URL.parse(details.server ?? '')?.origin : undefined
  return origin === URL.parse(server ?? '')?.origin ? undefined : origin
}
