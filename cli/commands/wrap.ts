import { canonical } from '../../shared/core/json.ts'
import { isSecureUrl } from '../../shared/core/url.ts'
import { writeProject } from '../init/project.ts'
import { type Io, printable } from '../io.ts'
import { variablePrefix } from '../wrap/code.ts'
import { filesFor } from '../wrap/files.ts'
import { type Pins, readPins } from '../wrap/pins.ts'
import { chooser, matches, nameFor, planFor, usableServer } from '../wrap/plan.ts'
import { propose } from '../wrap/proposal.ts'
import {
  addedSections,
  changeSections,
  leftOutLines,
  planAsJson,
  toolLines,
} from '../wrap/report.ts'
import { isUrl, type Source, type Survey, survey } from '../wrap/survey.ts'

export interface WrapOptions
  extends Partial<Record<'name' | 'tools' | 'url' | 'secret' | 'header', string>> {
  list?: boolean
  all?: boolean
  check?: boolean
  enforce?: boolean
}

type Surveyed = { source: Source; found: Survey }

/** A URL may be either kind, so it is tried as both. */
async function surveyGiven(
  given: string | string[],
  { secret, header }: WrapOptions,
  io: Io,
): Promise<Surveyed> {
  const as = async (source: Source): Promise<Surveyed> => ({
    source,
    found: await survey(source, io),
  })
  if (Array.isArray(given)) return as({ command: given })
  return as({ openapi: given, secret, header }).catch((first: Error) => {
    if (!isUrl(given)) throw first
    return as({ mcp: given, secret, header }).catch(({ message }: Error) => {
      if (message.includes(first.message)) throw first
      throw new Error(`${first.message}.\nIt is no MCP server either: ${message}`)
    })
  })
}

function patternsOf({ tools }: WrapOptions): string[] | undefined {
  return tools?.split(',').map((pattern) => pattern.trim())
}

function list(found: Survey, options: WrapOptions, io: Io): void {
  const patterns = patternsOf(options)
  const { proposals, leftOut } = propose(found, patterns && chooser(found, patterns))
  const tools = proposals.map(({ pinned: { name, description }, risk }) => ({
    name,
    risk,
    description,
  }))
  for (const line of leftOutLines(leftOut)) io.tell(printable(`Left out ${line}`))
  io.print({ tools, leftOut }, toolLines(proposals).join('\n'))
}

function nextSteps(name: string, { source, found }: Surveyed): string[] {
  const steps = [
    'Start it with `npx toolward dev`. For an MCP client that speaks stdio, see `toolward mcp`.',
  ]
  if (!('openapi' in source)) return steps
  const file = `workers/tools/${name}.ts`
  return [
    ...(found.server
      ? [`Calls go to ${found.server}.`]
      : [`Set ${variablePrefix(name)}_URL to the API's address, such as in .dev.vars.`]),
    ...(found.placement && !source.secret
      ? [`The API wants a credential. ${file} shows how to give it.`]
      : []),
    ...steps,
  ]
}

async function wrapOne(
  name: string,
  surveyed: Surveyed,
  known: ReadonlyMap<string, Pins>,
  options: WrapOptions,
  io: Io,
): Promise<void> {
  const { check = false, enforce = false, all } = options
  const before = known.get(name)
  if (check && !before)
    throw new Error(`${name} has not been wrapped here, so there is nothing to check.`)
  const found = { ...surveyed.found, server: usableServer(options.url ?? surveyed.found.server) }
  const plan = planFor(surveyed.source, found, before, { tools: patternsOf(options), all })
  const changes = changeSections(plan, name, check)
  const isAsBefore = before && changes.length === 0 && (check || plan.added.length === 0)
  const sections = isAsBefore ? [`Nothing has changed in ${name}.`] : changes
  if (check) {
    const ok = plan.changed.length + plan.gone.length === 0
    io.print({ name, ok, ...planAsJson(plan) }, sections.join('\n\n'))
    return ok ? undefined : io.fail()
  }
  if (!before && plan.added.length === 0)
    throw new Error(['There is no tool to wrap.', ...leftOutLines(plan.leftOut)].join('\n  '))

  const files = await filesFor(io.root, { name, enforce }, plan, { found, known })
  await writeProject(io.root, files)
  sections.push(...addedSections(plan, name, enforce))
  if (!before) sections.push(nextSteps(name, { ...surveyed, found }).join('\n'))
  else if (
    options.url ||
    (enforce && plan.pairs.length === 0) ||
    canonical(before.source) !== canonical(surveyed.source)
  )
    sections.push(
      `Its connection and guards in workers/tools/${name}.ts were not changed. Edit them there, or wrap it under another --name.`,
    )
  io.print({ name, files: Object.keys(files), ...planAsJson(plan) }, sections.join('\n\n'))
}

/** `given` is a URL, a file or a command. Without one, each upstream that was wrapped here is looked at again. */
export async function wrap(
  given: string | string[] | undefined,
  options: WrapOptions,
  io: Io,
): Promise<void> {
  if (options.name !== undefined && !/^(?!index$)[a-z][a-z\d-]{0,23}(?<!-)$/.test(options.name))
    throw new Error('--name takes up to 24 lower-case letters, digits and hyphens.')
  if (options.url && !isSecureUrl(options.url))
    throw new Error('--url takes an https: URL, or http: on loopback.')
  const known = await readPins(io.root)
  if (given !== undefined) {
    const surveyed = await surveyGiven(given, options, io)
    if (options.list) return list(surveyed.found, options, io)
    return wrapOne(
      options.name ?? nameFor(surveyed.found, surveyed.source, known),
      surveyed,
      known,
      options,
      io,
    )
  }
  const chosen = [...known].filter(([name]) => name === (options.name ?? name))
  if (chosen.length === 0) throw new Error('Give a URL, a file, or -- and a command.')
  const all: (Surveyed & { name: string })[] = []
  for (const [name, { source }] of chosen)
    all.push({ name, source, found: await survey(source, io) })
  const patterns = patternsOf(options)
  if (patterns) chooser({ operations: all.flatMap(({ found }) => found.operations) }, patterns)
  for (const { name, ...surveyed } of all) {
    const { found } = surveyed
    const own = patterns?.filter((pattern) =>
      found.operations.some(({ name }) => matches(pattern, name)),
    )
    if (own?.length === 0) continue
    const narrowed = { ...options, tools: own?.join() }
    if (options.list) list(found, narrowed, io)
    else await wrapOne(name, surveyed, await readPins(io.root), narrowed, io)
  }
}
