import { type JsonSchema, named } from './json-schema.ts'
import { rewrite } from './rewrite.ts'

// Validators compile patterns with the `u` flag. OpenAPI's are written for an engine without it,
// which lets any sign be escaped, and a brace or a hyphen stand alone.

export function compiles(pattern: unknown, flags = 'u'): boolean {
  try {
    return typeof pattern !== 'string' || Boolean(new RegExp(pattern, flags))
  } catch {
    return false
  }
}

const ESCAPE = String.raw`\\(?:[pPu]\{[^}]*\}|u[\da-fA-F]{4}|x[\da-fA-F]{2}|c[a-zA-Z]|k<\w+>|[^])`
const TOKEN = new RegExp(String.raw`${ESCAPE}|\[(?:\\[^]|[^\]\\])*\]|\{\d+(?:,\d*)?\}|[{}\]]`, 'g')
/** Other engines' anchors. Read as letters, they would turn every value away. */
const ANCHORS: Partial<Record<string, string>> = { '\\A': '^', '\\Z': '$', '\\z': '$' }

function inClass(members: string): string {
  // A hyphen next to a class such as `\w` cannot make a range.
  const tokens = members.match(new RegExp(`${ESCAPE}|[^]`, 'g')) ?? []
  const isSet = (token = ''): boolean => /^\\[dDwWsSpP]/.test(token)
  const mended = tokens.map((token, at) => {
    if (token === '-' && (isSet(tokens[at - 1]) || isSet(tokens[at + 1]))) return '\\-'
    return token.length === 2 && !compiles(`[${token}]`) ? token.slice(1) : token
  })
  return mended.join('')
}

function forUnicode(pattern: string): string {
  if (compiles(pattern) || !compiles(pattern, '')) return pattern
  return pattern.replace(TOKEN, (token) => {
    if (token.length === 1) return `\\${token}`
    if (token.startsWith('[')) return `[${inClass(token.slice(1, -1))}]`
    const isNeedless = /^\\\D$/.test(token) && !compiles(token)
    return isNeedless ? (ANCHORS[token] ?? token.slice(1)) : token
  })
}

/** The same schema, with each pattern that needs it written so that it compiles and means the same. */
export function withUnicodePatterns(schema: JsonSchema): JsonSchema {
  return rewrite(schema, (node) => {
    const keyed = named(node, 'patternProperties').map(([key, child]) => [forUnicode(key), child])
    return {
      ...node,
      ...(typeof node.pattern === 'string' && { pattern: forUnicode(node.pattern) }),
      ...(keyed.length > 0 && { patternProperties: Object.fromEntries(keyed) }),
    }
  })
}
