import { aliasesIn } from '../contract/arguments/aliases.ts'
import { type JsonSchema, named, requiredKeys } from '../contract/arguments/json-schema.ts'
import { rewrite, selfContained } from '../contract/arguments/rewrite.ts'
import type { Contract } from '../contract/contract.ts'

const REASON = {
  type: 'string',
  description: 'In one sentence, why this call is what the user asked for. It will be checked.',
}

export function describe(schema: JsonSchema, ...notes: string[]): JsonSchema {
  const description = [schema.description, ...notes].filter(Boolean).join(' ')
  return description === '' ? schema : { ...schema, description }
}

/** A contract never changes, so what is derived from it alone is worked out once. */
export function perContract<T>(derive: (contract: Contract) => T): (contract: Contract) => T {
  const known = new WeakMap<Contract, T>()
  return (contract) => {
    const value = known.get(contract) ?? derive(contract)
    known.set(contract, value)
    return value
  }
}

/** Refusals and remedies use a field's own name, so its description gives that. */
function renamed(node: JsonSchema, aliases: ReadonlyMap<string, string>): JsonSchema {
  if (aliases.size === 0) return node
  const alias = (name: unknown): string => aliases.get(String(name)) ?? String(name)
  const properties = named(node).map(([name, field]) => [
    alias(name),
    aliases.has(name) ? describe(field, `(stands for ${JSON.stringify(name)})`) : field,
  ])
  const dependents = Object.entries(Object(node.dependentRequired)).map(([name, others]) => [
    alias(name),
    [others].flat().map(alias),
  ])
  return {
    ...node,
    ...('properties' in node && { properties: Object.fromEntries(properties) }),
    ...('required' in node && { required: requiredKeys(node).map(alias) }),
    ...(dependents.length > 0 && { dependentRequired: Object.fromEntries(dependents) }),
  }
}

/**
 * The schema for a model that writes the whole call. `_version` has one allowed value, so a client
 * that cached an older schema gives itself away.
 */
export const modelSchema = perContract(({ input, version, risk }): JsonSchema => {
  const aliases = aliasesIn(input.json)
  // `x-mcp-header` would promise that a header is checked against its argument, and none is read.
  const schema = rewrite(selfContained(input.json), ({ $comment, 'x-mcp-header': _, ...node }) =>
    renamed(typeof $comment === 'string' ? describe(node, $comment) : node, aliases),
  )
  const reserved = {
    _version: { type: 'string', enum: [version] },
    ...(risk === 'high' && { _reason: REASON }),
  }
  return {
    ...schema,
    properties: { ...Object.fromEntries(named(schema)), ...reserved },
    required: [...requiredKeys(schema), ...Object.keys(reserved)],
  }
})
