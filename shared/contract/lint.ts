import {
  branches,
  type Field,
  fields,
  type JsonSchema,
  mapValues,
  property,
  typesOf,
} from './arguments/json-schema.ts'
import { missingFields } from './arguments/paths.ts'
import { compiles } from './arguments/patterns.ts'
import type { Contract } from './contract.ts'

/** Ways out of a rule: each maps a field's path, as the error gives it, to the reason. */
export interface Exemptions {
  /** Arguments that look like the caller's identity, and are not. */
  allowIdentity?: Record<string, string>
  /** Fields that may hold anything, such as `input.metadata` or `output`. */
  allowOpen?: Record<string, string>
}

export class DefinitionError extends Error {
  override name = 'DefinitionError'

  constructor(tool: string, problems: readonly string[]) {
    super(`Tool "${tool}" cannot be defined:\n${problems.map((line) => `  - ${line}`).join('\n')}`)
  }
}

/** The names that every provider accepts. */
const PORTABLE_NAME = /^[A-Za-z_][A-Za-z0-9_-]{0,63}$/
const VERSION = /^(?:0|[1-9]\d*)\.(?:0|[1-9]\d*)\.(?:0|[1-9]\d*)$/
const SUBJECTS = 'user|tenant|account|customer|org|organi[sz]ation|owner|session|principal|actor'
const IDENTITY = new RegExp(
  `(?:^|[_.])(?:${SUBJECTS})s?[_.]?(?:id|uid|uuid|guid)s?$|` +
    '(?:^|\\.)(?:user|user_?name|tenant|sub|sid|uid|on_behalf_of|act_as)$',
)

/** `userId`, `USER_ID`, `target-user-ids[]` and `user.id` all name who is calling. */
export function isIdentity(path: string): boolean {
  const words = path.replace(/([a-z\d])([A-Z])/g, '$1_$2').replace(/[- ]/g, '_')
  return IDENTITY.test(words.replaceAll('[]', '').toLowerCase())
}

/** Whether values that the schema says nothing about can get through here. */
export function isOpen(schema: JsonSchema): boolean {
  const types = typesOf(schema)
  if (types.length === 0) return !('not' in schema)
  if (types.includes('array') && !('items' in schema)) return true
  if (!types.includes('object') || schema.additionalProperties === false) return false
  // A map is closed if its values are, and those are fields in their own right.
  return mapValues(schema).length === 0 || 'properties' in schema
}

export function fieldName(side: string, { path }: Field): string {
  return path === '' || path.startsWith('[') ? side + path : `${side}.${path}`
}

function* lintFields(side: string, schema: JsonSchema, allowed: Exemptions): Generator<string> {
  for (const field of fields(schema)) {
    const name = fieldName(side, field)
    if ('$ref' in field.schema) yield `${name}: refers to a schema that is not in this document`
    else if (isOpen(field.schema) && !allowed.allowOpen?.[name]?.trim()) {
      yield `${name}: is open or has no JSON type. Close it (v.strictObject), or give a reason in allowOpen`
    }
    if (!compiles(field.schema.pattern))
      yield `${name}: has a pattern that is not a Unicode regular expression`
    if (side === 'input' && isIdentity(field.path) && !allowed.allowIdentity?.[name]?.trim()) {
      yield `${name}: identity comes from the token. Remove it, or give a reason in allowIdentity`
    }
  }
}

function* lintInput(schema: JsonSchema, allowed: Exemptions): Generator<string> {
  const [root] = branches(schema, schema)
  const combined = ['anyOf', 'oneOf', 'allOf'].some((keyword) => keyword in schema)
  if (combined || root?.type !== 'object') {
    yield 'input: must be one object, as providers refuse anything else, a union too'
  }
  for (const key of ['_version', '_reason']) {
    if (root && property(root, key)) yield `input.${key}: this name is reserved`
  }
  yield* lintFields('input', schema, allowed)
}

/** Everything that is wrong with a contract, each problem naming its field. */
export function lintContract(contract: Contract, allowed: Exemptions): string[] {
  const problems: string[] = []
  if (!PORTABLE_NAME.test(contract.name)) {
    problems.push('name: use at most 64 letters, digits, "_" and "-", starting with a letter')
  }
  if (contract.description.trim() === '') problems.push('description: a model needs one')
  if (!contract.guests && contract.scopes.length === 0) problems.push('scopes: name at least one')
  if (
    contract.guests &&
    (contract.risk !== 'read' ||
      contract.task !== 'forbidden' ||
      contract.scopes.length + contract.roles.length > 0)
  ) {
    problems.push('guests: only for a read with no scopes, roles or task')
  }
  const ruled = contract.fields.map(([path]) => path)
  problems.push(...missingFields(contract.output.json, 'fields: output', ruled))
  if (ruled.includes('')) problems.push('fields: a rule is for a part of the result')
  if (ruled.length > 0 && fields(contract.output.json).some(({ recurs }) => recurs)) {
    problems.push('fields: a path cannot reach every depth of a recursive output')
  }
  if (!['read', 'write', 'high'].includes(contract.risk)) {
    problems.push("risk: use 'read', 'write' or 'high'")
  }
  for (const version of [contract.version, ...contract.older.keys()]) {
    if (!VERSION.test(version)) problems.push(`versions: "${version}" is not like 1.0.0`)
  }
  problems.push(...lintInput(contract.input.json, allowed))
  problems.push(...lintFields('output', contract.output.json, allowed))
  for (const [version, older] of contract.older) {
    if (older === 'retired') continue
    problems.push(...lintInput(older.from, allowed).map((line) => `${line} (version ${version})`))
  }
  return [...new Set(problems)]
}
