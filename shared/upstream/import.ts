import {
  fields,
  type JsonSchema,
  named,
  property,
  requiredKeys,
  typesOf,
} from '../contract/arguments/json-schema.ts'
import { dereference, mergeAllOf, rewrite, selfContained } from '../contract/arguments/rewrite.ts'
import type { Contract } from '../contract/contract.ts'
import { type ContractOptions, contract } from '../contract/define.ts'
import { DefinitionError, fieldName } from '../contract/lint.ts'
import { isRecord } from '../core/json.ts'
import type { Session } from '../core/session.ts'
import { hashOf, type PinnedTool } from './upstream.ts'

type Args = Record<string, unknown>

/** Arguments, by dotted path, that the model never sees and the session fills. */
export type Identity = Readonly<Record<string, 'user' | 'tenant' | 'session'>>

export interface ImportOptions
  extends Omit<ContractOptions<Args, Args, unknown, unknown>, 'name' | 'description' | 'versions'> {
  /** The defaults are the upstream's own. */
  name?: string
  description?: string
  /** Raise this whenever you pin a changed definition. The default is 1.0.0. */
  version?: `${number}.${number}.${number}`
  identity?: Identity
}

export interface ImportedContract extends Contract<Args, unknown, Args> {
  pinned: PinnedTool
  identity: Identity
}

/** Few published schemas close their objects, though nearly all mean to. */
function close(schema: JsonSchema): JsonSchema {
  const merged = rewrite(schema, (node) => mergeAllOf(node, schema))
  const closed = rewrite(merged, (node) =>
    // A bare `properties`, as under `if` or `not`, is a condition and not an object's whole shape.
    'type' in node && typesOf(node).includes('object') && named(node).length > 0
      ? { additionalProperties: false, ...node }
      : node,
  )
  return { type: 'object', properties: {}, ...closed, additionalProperties: false }
}

function without(
  schema: JsonSchema,
  root: JsonSchema,
  [key = '', ...rest]: string[],
): JsonSchema | undefined {
  const node = dereference(schema, root)
  const field = property(node, key)
  const inner = field && rest.length > 0 ? without(field, root, rest) : field
  if (!inner) return undefined
  const others = Object.fromEntries(named(node).filter(([name]) => name !== key))
  if (rest.length > 0) return { ...node, properties: { ...others, [key]: inner } }
  return {
    ...node,
    properties: others,
    required: requiredKeys(node).filter((name) => name !== key),
  }
}

function withValue(holder: unknown, [key = '', ...rest]: string[], value: string): Args {
  const own = isRecord(holder) ? holder : {}
  return { ...own, [key]: rest.length > 0 ? withValue(own[key], rest, value) : value }
}

export function fillIdentity(args: Args, identity: Identity, { user, tenant, id }: Session): Args {
  const values = { user, tenant, session: id }
  return Object.entries(identity).reduce(
    (all, [path, source]) => withValue(all, path.split('.'), values[source]),
    args,
  )
}

/**
 * A contract for a tool that already exists, from its pinned definition.
 *
 * @example importContract(pinned.create_ticket, { scopes: ['tickets'], risk: 'write', identity: { user_id: 'user' } })
 */
export function importContract(pinned: PinnedTool, options: ImportOptions): ImportedContract {
  const {
    name = pinned.name,
    description = pinned.description ?? '',
    version = '1.0.0',
    identity = {},
  } = options
  if (hashOf(pinned) !== pinned.hash)
    throw new DefinitionError(name, ['hash: the pinned definition was edited. Pin it again'])

  let input = close(selfContained(pinned.inputSchema))
  for (const path of Object.keys(identity)) {
    const reduced = without(input, input, path.split('.'))
    if (!reduced)
      throw new DefinitionError(name, [`input.${path}: the upstream has no such argument`])
    input = reduced
  }
  const output = pinned.outputSchema ?? { type: 'object' }
  const passedOn = Array.from(fields(output), (field) => [
    fieldName('output', field),
    "The upstream's own result",
  ])
  const defined = contract<Args, Args, unknown, unknown>({
    ...options,
    name,
    description,
    versions: { [version]: { input: selfContained(input), output } },
    allowOpen: { ...Object.fromEntries(passedOn), ...options.allowOpen },
  })
  return { ...defined, pinned, identity }
}
