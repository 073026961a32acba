// The gateway with the tools that the conformance suite expects. The suite sends no token and
// ignores schemas, so the token and `_version` are added on the way in.
import { contract, refuse, toolWorker, withContent } from 'toolward'
import { gateway } from 'toolward/gateway'
import token from './token.json'

const NOTHING = { type: 'object', additionalProperties: false }
const text = { type: 'string' }

function fixture(name, run, input = NOTHING) {
  const versions = { '1.0.0': { input, output: text } }
  return toolWorker(
    contract({ name, description: name, scopes: ['use'], risk: 'read', versions }),
    { run },
  )
}

const image = { type: 'image', mimeType: 'image/png', data: 'iVBORw0KGgo=' }
const resource = {
  type: 'resource',
  resource: { uri: 'test://embedded-resource', mimeType: 'text/plain', text: 'Embedded.' },
}
const showing = (name, ...blocks) => fixture(name, () => withContent('', blocks))

const real = gateway({
  tools: [
    fixture('test_simple_text', () => 'This is a simple text response for testing.'),
    showing('test_image_content', image),
    showing('test_audio_content', { type: 'audio', mimeType: 'audio/wav', data: 'UklGRg==' }),
    showing('test_embedded_resource', resource),
    showing('test_multiple_content_types', { type: 'text', text: 'Mixed.' }, image, resource),
    fixture('test_error_handling', () => refuse('rule_failed', 'This tool always refuses.')),
    fixture('json_schema_2020_12_tool', () => '', {
      ...NOTHING,
      $schema: 'https://json-schema.org/draft/2020-12/schema',
      $defs: {
        address: { ...NOTHING, $anchor: 'addressDef', properties: { street: text, city: text } },
      },
      properties: { name: text, address: { $ref: '#/$defs/address' } },
    }),
  ],
})

export default {
  ...real,
  async fetch(request, env, context) {
    const headers = new Headers(request.headers)
    headers.set('authorization', `Bearer ${token}`)
    headers.delete('content-length')
    let body = request.method === 'POST' ? await request.text() : undefined
    if (body?.includes('"tools/call"')) {
      const message = JSON.parse(body)
      message.params.arguments = { ...message.params.arguments, _version: '1.0.0' }
      body = JSON.stringify(message)
    }
    return real.fetch(
      new Request(request.url, { method: request.method, headers, body }),
      env,
      context,
    )
  },
}
