import { joinPath } from '../../shared/contract/arguments/checked.ts'
import {
  allowedValues,
  branches,
  type JsonSchema,
  named,
  property,
  requiredKeys,
  typesOf,
  under,
} from '../../shared/contract/arguments/json-schema.ts'
import { canonical } from '../../shared/core/json.ts'

/** Keywords that are compared by their meaning below, or that limit nothing. */
const UNDERSTOOD =
  /^(?:type|enum|const|properties|required|items|additionalProperties|description|title|examples?|deprecated|default|definitions|\$(?:defs|schema|id|anchor)|x-.*)$/

function* narrowerKeywords(from: JsonSchema, to: JsonSchema): Generator<string> {
  const [had, has] = [typesOf(from), typesOf(to)]
  const takes = (type: string): boolean =>
    has.includes(type) || (type === 'integer' && has.includes('number'))
  if (has.length > 0 && (had.length === 0 || !had.every(takes))) yield 'its type differs'
  const allowed = allowedValues(to)?.map(canonical)
  if (allowed && !allowedValues(from)?.every((value) => allowed.includes(canonical(value))))
    yield 'its allowed values differ'
  if (canonical(from.default ?? null) !== canonical(to.default ?? null)) yield 'its default differs'
  for (const [keyword, limit] of Object.entries(to).filter(
    ([keyword]) => !UNDERSTOOD.test(keyword),
  )) {
    const old = from[keyword]
    const direction = /^(?:min|exclusiveMin)/.test(keyword)
      ? 1
      : /^(?:max|exclusiveMax)/.test(keyword)
        ? -1
        : 0
    const holds =
      direction !== 0 && typeof old === 'number' && typeof limit === 'number'
        ? (old - limit) * direction >= 0
        : canonical([old]) === canonical([limit])
    if (!holds) yield `its ${keyword} differs`
  }
}

/**
 * Why a value that met `from` might not meet `to`. It errs towards finding a reason. For results,
 * `ignoreExtra` takes it that a reader passes over fields that it does not know.
 */
export function incompatibilities(
  from: JsonSchema,
  to: JsonSchema,
  side: string,
  ignoreExtra: boolean,
): string[] {
  function* structure(
    a: JsonSchema,
    b: JsonSchema,
    path: string,
    above: JsonSchema[][],
  ): Generator<string> {
    for (const reason of narrowerKeywords(a, b)) yield `${path}: ${reason}`
    for (const key of requiredKeys(b))
      if (!requiredKeys(a).includes(key))
        yield `${joinPath(path, key)}: it is required in one version only`
    for (const [key, field] of named(a)) {
      const other = property(b, key) ?? under(b, 'additionalProperties')[0]
      if (other) yield* compare(field, other, joinPath(path, key), above)
      else if (!ignoreExtra && b.additionalProperties === false)
        yield `${joinPath(path, key)}: it is gone`
    }
    for (const [keyword, step] of [
      ['items', '[]'],
      ['additionalProperties', '.*'],
    ] as const) {
      const [own = a[keyword] === false ? undefined : {}] = under(a, keyword)
      const [other] = under(b, keyword)
      if (own && other) yield* compare(own, other, path + step, above)
      else if (own && b[keyword] === false) yield `${path + step}: it is gone`
    }
  }

  /** Each alternative of `a` must fit some alternative of `b`. */
  function compare(a: JsonSchema, b: JsonSchema, path: string, above: JsonSchema[][]): string[] {
    if (above.some(([x, y]) => x === a && y === b)) return []
    // Branches are read as alternatives, which the members of an `allOf` are not.
    if (canonical([a.allOf]) !== canonical([b.allOf])) return [`${path}: its allOf differs`]
    return branches(a, from).flatMap((own) => {
      const tries = branches(b, to).map((other) => [
        ...structure(own, other, path, [...above, [a, b]]),
      ])
      return tries.toSorted((x, y) => x.length - y.length)[0] ?? []
    })
  }

  return [...new Set(compare(from, to, side, []))]
}
