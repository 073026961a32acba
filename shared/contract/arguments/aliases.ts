import { hashText, isRecord } from '../../core/json.ts'
import {
  branches,
  fieldSchemas,
  itemSchemas,
  type JsonSchema,
  named,
  property,
} from './json-schema.ts'
import { rewrite } from './rewrite.ts'

// A provider refuses a whole request for one argument with a name such as `$filter`. So a model is
// shown an alias for it, and a call may use either.

const PORTABLE_KEY = /^[\w.-]{1,64}$/

const known = new WeakMap<JsonSchema, ReadonlyMap<string, string>>()

function plainForm(name: string): string {
  const words = name
    .normalize('NFKD')
    .replace(/\p{M}/gu, '')
    .split(/[^\w.-]+/)
  return words.filter(Boolean).join('_')
}

/** By the fields' own names. No alias is the name of another field, at any depth. */
export function aliasesIn(schema: JsonSchema): ReadonlyMap<string, string> {
  let aliases = known.get(schema)
  if (aliases) return aliases
  const names = new Set(['_version', '_reason'])
  rewrite(schema, (node) => {
    for (const [name] of named(node)) names.add(name)
    return node
  })
  const odd = [...names].filter((name) => !PORTABLE_KEY.test(name))
  aliases = new Map(
    [...Map.groupBy(odd, plainForm)].flatMap(([plain, group]) => {
      const free = group.length === 1 && PORTABLE_KEY.test(plain) && !names.has(plain)
      const hashed = (name: string): string => `${plain.slice(0, 55)}_${hashText(name).slice(0, 8)}`
      return group.map((name) => [name, free ? plain : hashed(name)] as const)
    }),
  )
  known.set(schema, aliases)
  return aliases
}

/** Arguments under their own names. The keys of a map are data, and stay as they are. */
export function withoutAliases(args: unknown, root: JsonSchema): unknown {
  const aliases = aliasesIn(root)
  if (aliases.size === 0) return args
  const names = new Map(Array.from(aliases, ([name, alias]) => [alias, name]))

  function visit(value: unknown, schemas: readonly JsonSchema[]): unknown {
    const options = schemas.flatMap((schema) => branches(schema, root))
    if (Array.isArray(value)) return value.map((item) => visit(item, itemSchemas(options)))
    if (!isRecord(value) || JSON.isRawJSON(value)) return value
    const entries = Object.entries(value).map(([sent, item]) => {
      const own = names.get(sent) ?? sent
      // With both spellings, the alias stays, and is refused as an unknown key.
      const key =
        options.some((option) => property(option, own)) && !Object.hasOwn(value, own) ? own : sent
      return [key, visit(item, fieldSchemas(options, key))]
    })
    return Object.fromEntries(entries)
  }

  return visit(args, [root])
}
