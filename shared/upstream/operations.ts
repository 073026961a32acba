import * as v from 'valibot'
import { type JsonSchema, named } from '../contract/arguments/json-schema.ts'
import { dereference, rewrite, selfContained } from '../contract/arguments/rewrite.ts'
import { isRecord } from '../core/json.ts'
import type { UpstreamTool } from './upstream.ts'

const METHODS = ['get', 'put', 'post', 'delete', 'patch']

const Json = v.record(v.string(), v.unknown())

const Parameter = v.object({
  name: v.string(),
  in: v.picklist(['path', 'query', 'header'], 'Cookie parameters are not supported'),
  style: v.optional(
    v.picklist(['form', 'simple'], 'Only the default styles of parameter are supported'),
  ),
  explode: v.optional(v.boolean()),
  required: v.optional(v.boolean()),
  description: v.optional(v.string()),
  schema: Json,
})

const JsonBody = v.object({
  required: v.optional(v.boolean()),
  content: v.object(
    { 'application/json': v.object({ schema: Json }) },
    'Only JSON bodies are supported',
  ),
})

/** How an operation is called. It is kept in the pinned definition's `details`. */
export const Route = v.object({
  method: v.string(),
  path: v.pipe(v.string(), v.startsWith('/')),
  parameters: v.array(v.pick(Parameter, ['name', 'in', 'explode'])),
})

/** OpenAPI 3.0 has a dialect of its own. */
function modernise({ nullable, ...node }: JsonSchema): JsonSchema {
  const modern: Record<string, unknown> = node
  if (nullable === true && typeof node.type === 'string') modern.type = [node.type, 'null']
  for (const [flag, bound] of Object.entries({
    exclusiveMinimum: 'minimum',
    exclusiveMaximum: 'maximum',
  })) {
    if (node[flag] === true) modern[flag] = node[bound]
    else if (node[flag] === false) delete modern[flag]
  }
  return modern
}

/** Parameters become arguments by name, and the request's body becomes the argument `body`. */
function toTool(
  document: JsonSchema,
  name: string,
  path: string,
  method: string,
  item: JsonSchema,
  operation: JsonSchema,
): UpstreamTool {
  const follow = (value: unknown): unknown =>
    isRecord(value) ? dereference(value, document) : value
  const declared = [item.parameters ?? [], operation.parameters ?? []]
    .flat()
    .map((entry) => v.parse(Parameter, follow(entry)))
  // An operation's parameter overrides its path's.
  const parameters = [
    ...new Map(declared.map((entry) => [`${entry.in} ${entry.name}`, entry])).values(),
  ]
  const body = v.parse(v.optional(JsonBody), follow(operation.requestBody))
  const inputs = [
    ...parameters.map(({ name, required, description, schema }) => ({
      name,
      required,
      schema: { description, ...schema },
    })),
    ...(body
      ? [{ name: 'body', required: body.required, schema: body.content['application/json'].schema }]
      : []),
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
    details: v.parse(Route, { method: method.toUpperCase(), path, parameters }),
  }
}

/** The named operations of an OpenAPI 3 document, each by its `operationId`, or as "GET /path". */
export function operationsOf(document: JsonSchema, names: readonly string[]): UpstreamTool[] {
  return named(document, 'paths').flatMap(([path, item]) =>
    METHODS.flatMap((method) => {
      const operation = item[method]
      if (!isRecord(operation)) return []
      const name = String(operation.operationId ?? `${method.toUpperCase()} ${path}`)
      try {
        return names.includes(name) ? [toTool(document, name, path, method, item, operation)] : []
      } catch (error) {
        throw new Error(
          `${name} cannot be imported: ${error instanceof Error ? error.message : error}`,
        )
      }
    }),
  )
}
