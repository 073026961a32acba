import { sensitiveNames } from '../core/sensitive.ts'
import { aliasesIn } from './arguments/aliases.ts'
import type { FieldPath } from './arguments/paths.ts'
import { type Schema, type Shape, toShape } from './arguments/shape.ts'
import type { Contract, FieldRule, Risk, TaskMode } from './contract.ts'
import { DefinitionError, type Exemptions, lintContract } from './lint.ts'
import type { Upgrade } from './versions.ts'

interface Current<Sent, Args, Result, Received> {
  input: Schema<Sent, Args>
  output: Schema<Result, Received>
}

export interface ContractOptions<Sent, Args, Result, Received> extends Exemptions {
  name: string
  description: string
  /** The caller needs all of these. */
  scopes: readonly string[]
  /** If given, the caller also needs one of these. */
  roles?: readonly string[]
  risk: Risk
  /** One current version. Each older one is an `upgradeFrom(…)`, or `'retired'`. */
  versions: Record<
    `${number}.${number}.${number}`,
    Current<Sent, Args, Result, Received> | Upgrade<NoInfer<Sent>> | 'retired'
  >
  /** `false` turns off the lossless repair of arguments. */
  coerce?: boolean
  /** Names of fields, at any depth, whose values stay out of logs. */
  sensitive?: readonly string[]
  /** Fields of the result that only some roles see. */
  fields?: Partial<Record<FieldPath<NoInfer<Received>>, FieldRule>>
  /** Lets callers with no credential in. For reads that need no scope or role. */
  guests?: boolean
  task?: TaskMode
}

function shapeOf<T>(tool: string, schema: Schema<unknown, T>, side: 'input' | 'output'): Shape<T> {
  try {
    return toShape(schema, side)
  } catch (error) {
    throw new DefinitionError(tool, [`${side}: ${error instanceof Error ? error.message : error}`])
  }
}

/**
 * Defines a tool's contract. Whatever would be unsafe, or fail a provider's request, throws here.
 *
 * @example
 * export const getOrder = contract({
 *   name: 'get_order',
 *   description: "Read one of the customer's orders.",
 *   scopes: ['store:read'],
 *   risk: 'read',
 *   versions: { '1.0.0': { input: v.strictObject({ order_id: v.string() }), output: Order } },
 * })
 */
export function contract<Sent, Args, Result, Received>(
  options: ContractOptions<Sent, Args, Result, Received>,
): Contract<Args, Result, Sent, Received> {
  const { name, description, scopes, roles = [], risk, coerce = true } = options
  const older = new Map<string, Upgrade<unknown> | 'retired'>()
  const current: [string, Current<Sent, Args, Result, Received>][] = []
  for (const [version, entry] of Object.entries(options.versions)) {
    if (entry === 'retired' || 'upgrade' in entry) older.set(version, entry)
    else current.push([version, entry])
  }
  const [first, second] = current
  if (!first || second) {
    const advice =
      "give one version `input` and `output`, and the others upgradeFrom(…) or 'retired'"
    throw new DefinitionError(name, [`versions: ${advice}`])
  }
  const [version, schemas] = first
  const input = shapeOf(name, schemas.input, 'input')
  const output = shapeOf(name, schemas.output, 'output')
  const inputs = [
    input.json,
    ...older.values().flatMap((old) => (old === 'retired' ? [] : [old.from])),
  ]
  const declared = options.sensitive ?? []
  // A refused call is logged as it was sent, which may be under an alias.
  const aliases = inputs.flatMap((schema) => [...aliasesIn(schema)])
  const hidden = aliases.filter(([field]) => sensitiveNames(declared)(field))
  const sensitive = [...declared, ...hidden.map(([, alias]) => alias)]
  const defined = { name, description, scopes, roles, risk, coerce, sensitive, version }
  const { guests = false, task = 'forbidden' } = options
  const rules: Partial<Record<string, FieldRule>> = options.fields ?? {}
  const fields = Object.entries(rules).flatMap(([path, rule]): [string, FieldRule][] =>
    rule ? [[path, rule]] : [],
  )
  const result = { ...defined, guests, task, fields, input, output, older }

  const problems = globalThis.TOOLWARD_NO_LINT ? [] : lintContract(result, options)
  if (problems.length > 0) throw new DefinitionError(name, problems)
  return result
}
