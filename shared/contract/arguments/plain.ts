import { type OutputUnit, type SchemaDraft, Validator } from '@cfworker/json-schema'
import { clip } from '../../core/json.ts'
import type { Issue } from '../../core/refusal.ts'
import { type Checked, isBulky, joinPath, MAX_ISSUES } from './checked.ts'
import type { JsonSchema } from './json-schema.ts'
import { rewrite } from './rewrite.ts'

/** These only announce the errors inside them. */
const WRAPPERS = new Set([
  'properties',
  'patternProperties',
  'additionalProperties',
  'items',
  'prefixItems',
  'allOf',
  '$ref',
])

function draftOf({ $schema }: JsonSchema): SchemaDraft {
  if (String($schema).includes('draft-04')) return '4'
  return /draft-0[67]/.test(String($schema)) ? '7' : '2020-12'
}

function pathOf({ instanceLocation }: OutputUnit): string {
  const steps = instanceLocation.split('/').slice(1)
  return steps.map((step) => decodeURI(step).replaceAll('~1', '/').replaceAll('~0', '~')).join('.')
}

function toIssues(errors: OutputUnit[]): Issue[] {
  // The validator also calls a known key "additional" when its value is wrong.
  const known = new Set(
    errors.flatMap(({ keyword }, at) =>
      keyword === 'properties' ? errors[at + 1]?.instanceLocation : [],
    ),
  )
  const issues = errors.flatMap((unit): Issue[] => {
    const { keyword, error, instanceLocation } = unit
    if (WRAPPERS.has(keyword)) return []
    const path = pathOf(unit)
    if (keyword === 'false')
      return known.has(instanceLocation) ? [] : [{ path, message: 'Unknown key' }]
    const missing = keyword === 'required' && /"(.*)"/s.exec(error)?.[1]
    return [
      missing ? { path: joinPath(path, missing), message: 'Required' } : { path, message: error },
    ]
  })
  const found = issues.length > 0 ? issues : [{ path: '', message: 'Does not match the schema' }]
  return found.slice(0, MAX_ISSUES).map(({ path, message }) => ({ path: clip(path, 200), message }))
}

/** The validator finds keys with `in`, and knows no `undefined`. This is the value as it would be sent. */
function asJson(value: unknown): unknown {
  return JSON.parse(JSON.stringify(value) ?? 'null', (_key, item: unknown) =>
    item?.constructor === Object ? Object.setPrototypeOf(item, null) : item,
  )
}

function withoutNotes(node: JsonSchema): JsonSchema {
  const isNote = (key: string): boolean =>
    /^(?:x-|examples?$|discriminator$|xml$|externalDocs$)/.test(key)
  return Object.fromEntries(Object.entries(node).filter(([key]) => !isNote(key)))
}

/** Validates by plain JSON Schema, with an interpreter, as Workers forbid generated code. */
export function plainValidator<T>(schema: JsonSchema): (value: unknown) => Checked<T> {
  // The validator writes into its schema, so it gets a copy. It takes any object in a note for a schema.
  const build = (stopAtFirst: boolean): Validator =>
    new Validator(
      JSON.parse(JSON.stringify(rewrite(schema, withoutNotes))),
      draftOf(schema),
      stopAtFirst,
    )
  // A Worker may have a thousand tools and a second to start in. The CLI has seen that these build.
  let thorough = globalThis.TOOLWARD_NO_LINT ? undefined : build(false)
  let quick: Validator | undefined

  function validatorFor(value: unknown): Validator {
    if (isBulky(value)) {
      quick ??= build(true)
      return quick
    }
    thorough ??= build(false)
    return thorough
  }

  function conforms(value: unknown, issues: Issue[]): value is T {
    try {
      const { valid, errors } = validatorFor(value).validate(asJson(value))
      if (!valid) issues.push(...toIssues(errors))
    } catch {
      issues.push({ path: '', message: 'Is not well-formed JSON' })
    }
    return issues.length === 0
  }

  return (value) => {
    const issues: Issue[] = []
    return conforms(value, issues) ? { value } : { issues }
  }
}
