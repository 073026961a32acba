import { invalidArguments } from '../../contract/arguments/decode.ts'
import type { Refusal } from '../../core/refusal.ts'
import { type Encoding, FORM, JSON_TYPE, MULTIPART, RESERVED_HEADERS, type Route } from './route.ts'
import { asText, inForm, inHeader, inPath, isObject, Unsendable } from './styles.ts'

type Payload = string | FormData

/** An object that explodes brings keys of the model's choosing, which must not set another field. */
function pairsOf(name: string, value: unknown, encoding: Encoding, taken: string[]): string[] {
  const pairs = inForm(name, value, encoding)
  const others = taken
    .filter((other) => other !== name)
    .map((other) => `${encodeURIComponent(other)}=`)
  if (pairs.some((pair) => others.some((start) => pair.startsWith(start))))
    throw new Unsendable('Has a key that is the name of another argument')
  return pairs
}

function fieldsOf(body: unknown): [string, unknown][] {
  if (isObject(body)) return Object.entries(body)
  throw new Unsendable('A form must be an object')
}

function encodeBody(body: unknown, { type, encoding = {} }: NonNullable<Route['body']>): Payload {
  if (MULTIPART.test(type)) {
    const form = new FormData()
    for (const [name, value] of fieldsOf(body))
      for (const item of [value].flat()) form.append(name, asText(item))
    return form
  }
  if (!FORM.test(type)) return JSON_TYPE.test(type) ? JSON.stringify(body) : asText(body)
  const fields = fieldsOf(body)
  const names = fields.map(([name]) => name)
  const pairs = fields.flatMap(([name, value]) => {
    const own = Object.hasOwn(encoding, name) ? encoding[name] : undefined
    // Without a style, OpenAPI has an object sent as JSON.
    return pairsOf(name, !own && isObject(value) ? asText(value) : value, own ?? {}, names)
  })
  return pairs.join('&')
}

function baseOf(connection: URL, { server }: Route): URL {
  const base = new URL(server ?? connection, connection)
  if (base.origin === connection.origin) return base
  throw new Error(`This operation is served by ${base.origin}. Give it an httpApi with that url`)
}

/** Places each argument where its parameter says, as text that cannot turn into anything else. */
export function buildRequest(
  connection: URL,
  route: Route,
  args: Record<string, unknown>,
): { url: URL; method: string; headers: Headers; body: Payload | undefined } | Refusal {
  const { method, parameters, body: media = { type: 'application/json' } } = route
  const headers = new Headers({ accept: route.accept ?? 'application/json' })
  // Some documents tell two operations apart by a query or a fragment in their paths.
  let [path = '', fixedQuery] = route.path.replace(/#.*/, '').split('?')
  const query = [connection.search.slice(1), fixedQuery]
  const cookies: string[] = []
  const inQuery = parameters.flatMap((parameter) =>
    parameter.in === 'query' ? parameter.name : [],
  )
  let body: Payload | undefined
  let argument = ''
  try {
    for (const parameter of parameters) {
      const { name, in: place, json } = parameter
      argument = parameter.argument ?? name
      const given = Object.hasOwn(args, argument) ? args[argument] : undefined
      if (given === undefined || (given === null && place !== 'path')) continue
      const value = json ? JSON.stringify(given) : given
      if (place === 'path')
        path = path.replaceAll(`{${name}}`, () => inPath(name, value, parameter))
      else if (place === 'query') query.push(...pairsOf(name, value, parameter, inQuery))
      else if (place === 'cookie') cookies.push(...inForm(name, value, { explode: false }))
      else if (!RESERVED_HEADERS.test(name)) headers.set(name, inHeader(value, parameter))
    }
    argument = /\{([^}]*)\}/.exec(path)?.[1] ?? ''
    if (argument) throw new Unsendable('Required')
    argument = 'body'
    if (
      args.body !== undefined &&
      !parameters.some((own) => (own.argument ?? own.name) === 'body')
    ) {
      if (method === 'GET' || method === 'HEAD')
        throw new Unsendable(`Cannot be sent with ${method}`)
      body = encodeBody(args.body, media)
      if (!MULTIPART.test(media.type)) headers.set('content-type', media.type)
    }
  } catch (error) {
    if (!(error instanceof Unsendable)) throw error
    return invalidArguments([{ path: argument, message: error.message }])
  }
  if (cookies.length > 0) headers.set('cookie', cookies.join('; '))
  const url = baseOf(connection, route)
  url.pathname = url.pathname.replace(/\/$/, '') + path
  url.search = query.filter(Boolean).join('&')
  return { url, method, headers, body }
}
