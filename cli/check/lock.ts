import { existsSync } from 'node:fs'
import { join } from 'node:path'
import * as v from 'valibot'
import type { JsonSchema } from '../../shared/contract/arguments/json-schema.ts'
import { rewrite } from '../../shared/contract/arguments/rewrite.ts'
import type { Contract } from '../../shared/contract/contract.ts'
import { digest } from '../../shared/core/json.ts'
import { readText } from '../text.ts'
import { incompatibilities } from './compatibility.ts'

export interface Finding {
  level: 'error' | 'warning' | 'note'
  tool: string | null
  message: string
}

const Json = v.record(v.string(), v.unknown())
const Published = v.strictObject({ hash: v.string(), input: Json, output: Json })
const Lock = v.strictObject({
  format: v.literal(1),
  tools: v.record(v.string(), v.record(v.string(), Published)),
  /** For each view its packages by hash, oldest first. */
  views: v.optional(v.record(v.string(), v.record(v.string(), Json))),
})

export type Lock = v.InferOutput<typeof Lock>
type Schemas = { input: JsonSchema; output: JsonSchema }

export function readLock(text: string | undefined): Lock {
  if (text === undefined) return { format: 1, tools: {} }
  const lock = v.safeParse(v.pipe(v.string(), v.trim(), v.parseJson(), Lock), text)
  if (lock.success) return lock.output
  throw new Error(
    `toolward.lock.json cannot be read: ${lock.issues[0].message}. Restore it from version control.`,
  )
}

export const LOCK_FILE = 'toolward.lock.json'

export async function lockIn(root: string): Promise<Lock> {
  const path = join(root, LOCK_FILE)
  return readLock(existsSync(path) ? await readText(path) : undefined)
}

function hashOf({ input, output }: Schemas): string {
  return digest(input, output)
}

function parts(version: string): number[] {
  return version.split('.').map(Number)
}

function byVersion(a: string, b: string): number {
  return parts(a).reduce((order, part, at) => order || part - (parts(b)[at] ?? 0), 0)
}

/** The least version that these schemas may have after the published one, and why. */
function leastVersion(
  version: string,
  old: Schemas,
  next: Schemas,
): [version: string, why: string] {
  const [major = 0, minor = 0, patch = 0] = parts(version)
  const breaks = [
    ...incompatibilities(old.input, next.input, 'input', false),
    ...incompatibilities(next.output, old.output, 'output', true),
  ]
  if (breaks.length > 0)
    return [`${major + 1}.0.0`, `The change is breaking (${breaks.join('; ')})`]
  const bare = ({ input, output }: Schemas): string =>
    digest(
      [input, output].map((schema) =>
        rewrite(schema, ({ description: _a, title: _b, examples: _c, ...node }) => node),
      ),
    )
  return bare(old) === bare(next)
    ? [`${major}.${minor}.${patch + 1}`, 'Only the wording changed']
    : [`${major}.${minor + 1}.0`, 'The change is compatible']
}

function* errorsOf(
  { version, input, output, older }: Contract,
  published: Lock['tools'][string],
): Generator<string> {
  const schemas = { input: input.json, output: output.json }
  const latest = Object.entries(published)
    .sort(([a], [b]) => byVersion(a, b))
    .at(-1)
  const [least, why] = latest ? leastVersion(latest[0], latest[1], schemas) : [version, '']
  const own = published[version]
  if (own && own.hash !== hashOf(schemas))
    yield `${version} is published, and cannot change. ${why}, so make it ${least}`
  if (!own && byVersion(version, least) < 0)
    yield `${version} is too low. ${why}, so make it ${least}`

  for (const [old, entry] of Object.entries(published)) {
    const kept = older.get(old)
    if (entry.hash !== hashOf(entry))
      yield `the lock file's ${old} was edited. Restore it from version control`
    if (old !== version && !kept)
      yield `${old} is published and has vanished. Keep it with upgradeFrom(…), or list it as 'retired'`
    if (kept && kept !== 'retired' && digest(kept.from) !== digest(entry.input))
      yield `${old} is published, so its upgradeFrom must take the same input`
  }
}

/** Holds contracts to what was published. `next` is the lock with their new versions added. */
export function compareWithLock(
  contracts: readonly Contract[],
  lock: Lock,
  update: boolean,
): { findings: Finding[]; next: Lock } {
  const tools = new Map(Object.entries(lock.tools))
  const findings = [...tools.keys()]
    .filter((name) => !contracts.some((contract) => contract.name === name))
    .map(
      (tool): Finding => ({
        level: 'warning',
        tool,
        message: 'it is published, and no longer served',
      }),
    )

  for (const contract of contracts) {
    const { name: tool, version } = contract
    const published = tools.get(tool) ?? {}
    const errors = [...errorsOf(contract, published)]
    findings.push(...errors.map((message): Finding => ({ level: 'error', tool, message })))
    if (errors.length > 0 || published[version]) continue
    const schemas = { input: contract.input.json, output: contract.output.json }
    tools.set(tool, { ...published, [version]: { hash: hashOf(schemas), ...schemas } })
    findings.push(
      update
        ? { level: 'note', tool, message: `${version} is new` }
        : {
            level: 'error',
            tool,
            message: `${version} is not in the lock file. Publish it with \`toolward check --update\``,
          },
    )
  }
  return {
    findings,
    next: { ...lock, tools: Object.fromEntries([...tools].sort(([a], [b]) => (a < b ? -1 : 1))) },
  }
}
