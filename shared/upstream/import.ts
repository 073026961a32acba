import * as v from 'valibot'
import { fields, type JsonSchema, property } from '../contract/arguments/json-schema.ts'
import { withLongNumbers } from '../contract/arguments/long-numbers.ts'
import { pathSteps } from '../contract/arguments/paths.ts'
import { selfContained } from '../contract/arguments/rewrite.ts'
import { type Schema, type Shape, toShape } from '../contract/arguments/shape.ts'
import type { Contract } from '../contract/contract.ts'
import { type ContractOptions, contract } from '../contract/define.ts'
import { DefinitionError, fieldName } from '../contract/lint.ts'
import { isRecord } from '../core/json.ts'
import type { Session } from '../core/session.ts'
import { inputOf, withField } from './input-schema.ts'
import { portableName } from './names.ts'
import { Route } from './openapi/route.ts'
import { hashOf, type PinnedTool } from './upstream.ts'

type Args = Record<string, unknown>

/** Arguments, by dotted path, that the model never sees and the session fills. */
export type Identity = Readonly<Record<string, 'user' | 'tenant' | 'session'>>

export interface ImportOptions
  extends Omit<ContractOptions<Args, Args, unknown, unknown>, 'name' | 'description' | 'versions'> {
  /** The defaults are the upstream's own, with the name made one that providers take. */
  name?: string
  description?: string
  /** Raise this whenever you pin a changed definition. The default is 1.0.0, or what `wrap` counted. */
  version?: `${number}.${number}.${number}`
  /** Earlier versions that `toolward check` has published. */
  retired?: readonly string[]
  identity?: Identity
  /** Arguments, by dotted path, that the model never sees and that are never sent. */
  omit?: readonly string[]
  /** Descriptions of arguments, by dotted path, in place of the upstream's. */
  descriptions?: Readonly<Record<string, string>>
  /** The result's schema, in place of the upstream's. Field and row rules need one, and an API gives none. */
  output?: Schema<unknown, unknown>
}

export interface ImportedContract extends Contract<Args, unknown, Args> {
  pinned: PinnedTool
  identity: Identity
}

function withValue(holder: unknown, [key = '', ...rest]: string[], value: string): Args {
  const own = isRecord(holder) ? holder : {}
  return { ...own, [key]: rest.length > 0 ? withValue(own[key], rest, value) : value }
}

/** The arguments as the upstream gets them: with the caller's identity, and long numbers as numbers. */
export function upstreamArguments(
  { identity, pinned }: ImportedContract,
  args: Args,
  { user, tenant, id }: Session,
): Args {
  const values = { user, tenant, session: id }
  const filled = Object.entries(identity).reduce(
    (all, [path, source]) => withValue(all, path.split('.'), values[source]),
    args,
  )
  return Object(withLongNumbers(filled, pinned.inputSchema, JSON.rawJSON))
}

/** The schema that the model is shown. */
export function importedInput(
  pinned: PinnedTool,
  { name = pinned.name, identity = {}, omit = [], descriptions = {} }: Partial<ImportOptions>,
): JsonSchema {
  let input = inputOf(pinned)
  function edit(path: string, steps: string[], description?: string): void {
    const change = (field: JsonSchema): JsonSchema | undefined =>
      description === undefined ? undefined : { ...field, description }
    const edited = withField(input, input, steps, change)
    if (!edited)
      throw new DefinitionError(name, [`input.${path}: the upstream has no such argument`])
    input = edited
  }
  const stepsOf = (path: string): string[] => (property(input, path) ? [path] : pathSteps(path))
  for (const path of Object.keys(identity)) edit(path, path.split('.'))
  for (const path of omit) edit(path, stepsOf(path))
  for (const [path, text] of Object.entries(descriptions)) edit(path, stepsOf(path), text)
  return selfContained(input)
}

/** Takes a string of digits for a number that would not fit a double, and leaves it one. */
function takingLongNumbers<T>(shape: Shape<T>): Shape<T> {
  return {
    ...shape,
    async check(value) {
      const checked = await shape.check(withLongNumbers(value, shape.json, Number))
      return checked.issues
        ? checked
        : { value: Object(value) === value ? Object(value) : checked.value }
    },
  }
}

function defaultDescription({ description, details, name }: PinnedTool): string {
  if (description?.trim()) return description
  return v.is(Route, details) ? `${details.method} ${details.path}` : name
}

/**
 * A contract for a tool that already exists, from its pinned definition.
 *
 * @example importContract(pinned.create_ticket, { scopes: ['tickets'], risk: 'write', identity: { user_id: 'user' } })
 */
export function importContract(pinned: PinnedTool, options: ImportOptions): ImportedContract {
  const { name = portableName(pinned.name), description = defaultDescription(pinned) } = options
  const { version = pinned.version ?? '1.0.0', identity = {} } = options
  const described = pinned.outputSchema ?? { type: 'object' }
  const { output = described } = options
  const allowOpen: Record<string, string> = {}
  if (!globalThis.TOOLWARD_NO_LINT) {
    if (hashOf(pinned) !== pinned.hash)
      throw new DefinitionError(name, ['hash: the pinned definition was edited. Pin it again'])
    if (options.fields && !options.output && !pinned.outputSchema)
      throw new DefinitionError(name, [
        'fields: the upstream does not describe its result. Give an output',
      ])
    for (const field of fields(options.output ? toShape(output, 'output').json : described))
      allowOpen[fieldName('output', field)] = "The upstream's own result"
  }
  const retired = [...(pinned.retired ?? []), ...(options.retired ?? [])]
  const defined = contract<Args, Args, unknown, unknown>({
    ...options,
    name,
    description,
    versions: {
      ...Object.fromEntries(retired.map((old) => [old, 'retired'] as const)),
      [version]: { input: importedInput(pinned, { ...options, name }), output },
    },
    allowOpen: { ...allowOpen, ...options.allowOpen },
  })
  return {
    ...defined,
    input: takingLongNumbers(defined.input),
    output: options.output ? defined.output : takingLongNumbers(defined.output),
    holdsBlocks: !pinned.outputSchema,
    pinned,
    identity,
  }
}
