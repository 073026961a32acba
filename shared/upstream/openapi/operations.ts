import * as v from 'valibot'
import { type JsonSchema, named, under } from '../../contract/arguments/json-schema.ts'
import { dereference, rewrite, selfContained } from '../../contract/arguments/rewrite.ts'
import { isRecord } from '../../core/json.ts'
import type { UpstreamTool } from '../upstream.ts'
import { bodyOf } from './body.ts'
import { Encoding, JSON_TYPE, Place, Route } from './route.ts'

const METHODS = ['get', 'put', 'post', 'delete', 'patch', 'head', 'options']
const MAX_HOPS = 10

const Json = v.record(v.string(), v.unknown())

const Parameter = v.object({
  name: v.string('A parameter has no name'),
  in: Place,
  ...Encoding.entries,
  required: v.optional(v.boolean()),
  description: v.optional(v.string()),
  schema: v.optional(Json),
  content: v.optional(v.record(v.string(), v.object({ schema: v.optional(Json) }))),
})

type Parameter = v.InferOutput<typeof Parameter>

/** One method of one path. */
export interface Operation {
  /** Its `operationId`, or "GET /path" if it has none of its own. */
  name: string
  /** Whether it says that it answers with an `ETag`. */
  tagged: boolean
  /** It throws, with the cause, if no tool can be made of it. */
  tool(): UpstreamTool
}

function follow(value: unknown, document: JsonSchema): unknown {
  let found = value
  for (let hop = 0; hop < MAX_HOPS && isRecord(found) && '$ref' in found; hop++)
    found = dereference(found, document)
  if (isRecord(found) && '$ref' in found) throw elsewhere(found.$ref)
  return found
}

function elsewhere(reference: unknown): Error {
  return new Error(
    `It refers to ${reference}, which is not in this document. Bundle the document first`,
  )
}

/** OpenAPI 3.0 has a dialect of its own. A `nullable` that has no type to join stays, for the import. */
function modernise(schema: JsonSchema): JsonSchema {
  const { nullable, ...node } = schema
  const modern: Record<string, unknown> = node
  if (typeof node.$ref === 'string' && !node.$ref.startsWith('#/$defs/')) throw elsewhere(node.$ref)
  if (nullable === true && typeof node.type === 'string') modern.type = [node.type, 'null']
  else if (nullable === true) modern.nullable = true
  for (const [flag, bound] of Object.entries({
    exclusiveMinimum: 'minimum',
    exclusiveMaximum: 'maximum',
  })) {
    if (node[flag] === true) modern[flag] = node[bound]
    else if (node[flag] === false) delete modern[flag]
  }
  return modern
}

/** The first of some `servers`, with the defaults of its variables. */
export function serverOf(holder: JsonSchema): string | undefined {
  const [server] = under(holder, 'servers')
  if (typeof server?.url !== 'string') return undefined
  const variables = new Map(named(server, 'variables'))
  return server.url.replace(/\{([^}]+)\}/g, (gap, name) =>
    String(variables.get(name)?.default ?? gap),
  )
}

function ownServer(document: JsonSchema, ...holders: JsonSchema[]): string | undefined {
  const [own, usual = ''] = [holders.map(serverOf).find(Boolean), serverOf(document)]
  if (own === undefined || own.replace(/\/$/, '') === usual.replace(/\/$/, '')) return undefined
  const url = URL.parse(own)
  return url && url.origin === URL.parse(usual)?.origin ? url.pathname : own
}

function successes(operation: JsonSchema, document: JsonSchema): JsonSchema[] {
  return named(operation, 'responses').flatMap(([status, response]) =>
    status.startsWith('2') ? [dereference(response, document)] : [],
  )
}

function acceptOf(responses: readonly JsonSchema[]): string | undefined {
  const types = new Set(responses.flatMap((response) => Object.keys(Object(response.content))))
  const isPlain = types.size === 0 || [...types].some((type) => /^application\/json\b/.test(type))
  return isPlain ? undefined : [...types].join(', ')
}

function parametersOf(path: string, declared: unknown[], document: JsonSchema): Parameter[] {
  const all = declared.map((entry) => v.parse(Parameter, follow(entry, document)))
  const undeclared = Array.from(path.matchAll(/\{([^}]+)\}/g), ([, name = '']) => name)
    .filter((name) => !all.some((own) => own.in === 'path' && own.name === name))
    .map((name): Parameter => ({ name, in: 'path', required: true }))
  // An operation's parameter overrides its path's.
  return [
    ...new Map(
      [...all, ...undeclared].map((entry) => [`${entry.in} ${entry.name}`, entry]),
    ).values(),
  ]
}

/** Parameters become arguments by name, and the request's body becomes the argument `body`. */
function toTool(
  document: JsonSchema,
  { name, path, method }: Record<'name' | 'path' | 'method', string>,
  item: JsonSchema,
  operation: JsonSchema,
): UpstreamTool {
  const body = bodyOf(follow(operation.requestBody, document), method, document)
  const declared = parametersOf(
    path,
    [item.parameters ?? [], operation.parameters ?? []].flat(),
    document,
  )
  const taken = new Set(body ? ['body'] : [])
  const parameters = declared.map((parameter) => {
    const [type = '', media] = Object.entries(parameter.content ?? {})[0] ?? []
    const argument = taken.has(parameter.name) ? `${parameter.name}_${parameter.in}` : undefined
    taken.add(argument ?? parameter.name)
    return {
      ...parameter,
      argument,
      style:
        parameter.style === 'form' || parameter.style === 'simple' ? undefined : parameter.style,
      json: JSON_TYPE.test(type) || undefined,
      schema: {
        description: parameter.description,
        ...(parameter.schema ?? media?.schema ?? { type: 'string' }),
      },
    }
  })
  const inputs = [
    ...parameters.map((parameter) => ({
      ...parameter,
      name: parameter.argument ?? parameter.name,
    })),
    ...(body ? [{ ...body, name: 'body' }] : []),
  ]
  const properties = Object.fromEntries(inputs.map((input) => [input.name, input.schema]))
  if (Object.keys(properties).length < inputs.length)
    throw new Error('Two of its inputs have one name')

  const required = inputs.filter((input) => input.required).map((input) => input.name)
  return {
    name,
    description: [operation.summary, operation.description].filter(Boolean).join('\n'),
    inputSchema: rewrite(
      selfContained({ type: 'object', properties, required }, document),
      modernise,
    ),
    details: v.parse(Route, {
      method: method.toUpperCase(),
      path,
      parameters,
      body: body?.media,
      accept: acceptOf(successes(operation, document)),
      server: ownServer(document, operation, item),
    }),
  }
}

export function operationsIn(document: JsonSchema): Operation[] {
  const taken = new Set<string>()
  return named(document, 'paths').flatMap(([path, given]): Operation[] => {
    const item = dereference(given, document)
    const unfit = (name: string, error: Error): Operation => ({
      name,
      tagged: false,
      tool() {
        throw error
      },
    })
    if ('$ref' in item) return [unfit(path, elsewhere(item.$ref))]
    const others = [
      ...['trace', 'query'].filter((method) => method in item),
      ...Object.keys(Object(item.additionalOperations)),
    ]
    const operations = METHODS.flatMap((method): Operation[] => {
      const operation = item[method]
      if (!isRecord(operation)) return []
      const byRoute = `${method.toUpperCase()} ${path}`
      const id = String(operation.operationId ?? byRoute)
      const name = taken.has(id) ? byRoute : id
      taken.add(name)
      const headers = successes(operation, document).flatMap((response) =>
        Object.keys(Object(response.headers)),
      )
      const tagged = headers.some((header) => /^etag$/i.test(header))
      return [
        { name, tagged, tool: () => toTool(document, { name, path, method }, item, operation) },
      ]
    })
    const refusal = new Error('Its method is not supported')
    return [
      ...operations,
      ...others.map((method) => unfit(`${method.toUpperCase()} ${path}`, refusal)),
    ]
  })
}

/** Release 0.1 pinned less of an operation. This is what it would have pinned, so that its pins still match. */
export function asFirstPinned(tool: UpstreamTool): UpstreamTool {
  const { method, path, parameters } = v.parse(Route, tool.details)
  return {
    ...tool,
    inputSchema: rewrite(tool.inputSchema, ({ nullable: _nullable, ...node }) => node),
    details: {
      method,
      path,
      parameters: parameters.map(({ allowReserved: _kept, ...rest }) => rest),
    },
  }
}
