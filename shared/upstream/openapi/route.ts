import * as v from 'valibot'

export const Style = v.picklist(
  ['form', 'simple', 'label', 'matrix', 'spaceDelimited', 'pipeDelimited', 'deepObject'],
  'Has a style that OpenAPI does not define',
)

/** How a value is written. What is left out is OpenAPI's default. */
export const Encoding = v.object({
  style: v.optional(Style),
  explode: v.optional(v.boolean()),
  allowReserved: v.optional(v.boolean()),
})

export const Place = v.picklist(['path', 'query', 'header', 'cookie'])

/** How an operation is called. It is kept in the pinned definition's `details`. */
export const Route = v.object({
  method: v.string(),
  path: v.pipe(v.string(), v.startsWith('/')),
  parameters: v.array(
    v.object({
      name: v.string(),
      in: Place,
      ...Encoding.entries,
      /** Whether its value is sent as JSON text. */
      json: v.optional(v.boolean()),
      /** The argument that fills it, if another input has its name. */
      argument: v.optional(v.string()),
    }),
  ),
  /** Unless that is plain JSON. */
  body: v.optional(
    v.object({ type: v.string(), encoding: v.optional(v.record(v.string(), Encoding)) }),
  ),
  /** What it answers with, unless JSON is among that. */
  accept: v.optional(v.string()),
  /** A base of its own: a path on the API's origin, or a whole URL. */
  server: v.optional(v.string()),
})

export type Encoding = v.InferOutput<typeof Encoding>
export type Route = v.InferOutput<typeof Route>

/** OpenAPI has these ignored as parameters. The others say who is calling, or how. */
export const RESERVED_HEADERS =
  /^(?:accept|authorization|cookie|host|content-(?:type|length|encoding)|transfer-encoding)$/i

export const FORM = /^application\/x-www-form-urlencoded\s*(?:;|$)/i
export const MULTIPART = /^multipart\/form-data\s*(?:;|$)/i
export const JSON_TYPE = /^(?:(?:application|text)\/json|[^;]+\+json)\s*(?:;|$)/i
