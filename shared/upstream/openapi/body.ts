import * as v from 'valibot'
import {
  type JsonSchema,
  named,
  requiredKeys,
  typesOf,
  under,
} from '../../contract/arguments/json-schema.ts'
import { dereference, mergeAllOf } from '../../contract/arguments/rewrite.ts'
import { Encoding, FORM, JSON_TYPE, MULTIPART, type Route } from './route.ts'

const Json = v.record(v.string(), v.unknown())

const RequestBody = v.object({
  required: v.optional(v.boolean()),
  content: v.record(
    v.string(),
    v.nullish(
      v.object({
        schema: v.optional(Json, {}),
        encoding: v.optional(v.record(v.string(), Encoding), {}),
      }),
      {},
    ),
  ),
})

export const UPLOAD = 'Its body is a file upload'

const ANY_TYPE = /^(?:\*|application)\/\*|\*\+json/
const TEXT = /^text\/|xml|yaml|ndjson|jsonl|graphql|sdp/i
/** Of the types that an operation takes, the first that one of these matches is sent. */
const PREFERRED = [
  /^application\/json$/,
  /^application\/json\s*;/i,
  JSON_TYPE,
  ANY_TYPE,
  FORM,
  MULTIPART,
  TEXT,
]

function isFile(schema: JsonSchema, document: JsonSchema, depth = 0): boolean {
  const node = dereference(schema, document)
  const inner = ['items', 'anyOf', 'oneOf', 'allOf'].flatMap((keyword) => under(node, keyword))
  return (
    node.format === 'binary' ||
    node.type === 'file' ||
    'contentMediaType' in node ||
    (depth < 3 && inner.some((child) => isFile(child, document, depth + 1)))
  )
}

export interface Body {
  required: boolean | undefined
  schema: JsonSchema
  media: Route['body']
}

/** The one form in which an operation's body will be sent. It throws if there is none. */
export function bodyOf(declared: unknown, method: string, document: JsonSchema): Body | undefined {
  if (declared === undefined) return undefined
  const { required, content } = v.parse(RequestBody, declared)
  const types = Object.keys(content)
  const [type] = PREFERRED.flatMap((pattern) => types.find((own) => pattern.test(own)) ?? [])
  const chosen = type === undefined ? undefined : content[type]
  if (types.length === 0) return undefined
  if (type === undefined || !chosen) throw new Error(`${UPLOAD} (${types.join(', ')})`)
  const { schema } = chosen
  if (type === 'application/json') return { required, schema, media: undefined }

  const whole = mergeAllOf(dereference(schema, document), document)
  const fields = named(whole)
  // Stripe gives every operation a form, though it has no field.
  if (fields.length === 0 && whole.additionalProperties === false) return undefined
  if (method === 'get' && !required) return undefined
  if (
    isFile(whole, document) ||
    (MULTIPART.test(type) && fields.some(([, field]) => isFile(field, document)))
  )
    throw new Error(`${UPLOAD} (${type})`)
  if (ANY_TYPE.test(type)) return { required, schema, media: undefined }
  if (!JSON_TYPE.test(type) && !FORM.test(type) && !MULTIPART.test(type)) {
    if (typesOf(whole).some((own) => own !== 'string'))
      throw new Error(`Its body is ${type}, which cannot be made from JSON`)
    return { required, schema: { ...whole, type: 'string' }, media: { type } }
  }
  const styled = Object.entries(chosen.encoding).filter(([, own]) => Object.keys(own).length > 0)
  const encoding = styled.length > 0 ? Object.fromEntries(styled) : undefined
  return {
    required: required ?? (requiredKeys(whole).length > 0 || undefined),
    schema,
    media: { type, encoding },
  }
}
