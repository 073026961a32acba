import { readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { wrap } from '../../cli/commands/wrap.ts'
import { linkToolkit, scratch } from '../support/e2e.ts'

const text = { type: 'string' }
const body = (schema, type = 'application/json') => ({
  required: true,
  content: { [type]: { schema } },
})

/** A small API with much of what real ones have. */
export function pets() {
  const responses = { 200: { description: 'Fine', headers: { ETag: { schema: text } } } }
  const pet = { $ref: '#/components/schemas/Pet' }
  const query = (name, schema, more) => ({ name, in: 'query', schema, ...more })
  const operation = (operationId, more) => ({ operationId, responses, ...more })
  const fields = (properties, ...required) => ({ type: 'object', properties, required })
  return {
    openapi: '3.0.3',
    info: { title: 'Pets API', version: '1' },
    servers: [{ url: 'https://pets.test' }],
    paths: {
      '/pets': {
        get: operation('pets/list', {
          parameters: [
            query('user_id', text),
            query(
              'kinds',
              { type: 'array', items: { ...text, enum: ['cat', 'dog'] } },
              { style: 'pipeDelimited', explode: false },
            ),
            query('born', fields({ after: { ...text, format: 'date' } }), {
              style: 'deepObject',
              explode: true,
            }),
            query('token', text, { description: 'Of the next page.' }),
            query('api_key', text),
          ],
        }),
        post: operation('pets/create', { requestBody: body(pet) }),
      },
      '/pets/{id}': {
        parameters: [{ name: 'id', in: 'path', required: true, schema: { type: 'integer' } }],
        get: operation('pets/get'),
        put: operation('pets/replace', { requestBody: body(pet) }),
        delete: operation('pets/delete'),
      },
      '/visits': {
        post: operation("visits/book'); throw (`\n", {
          requestBody: body(
            fields({ pet: { type: 'integer' }, note: text }, 'pet'),
            'application/x-www-form-urlencoded',
          ),
        }),
      },
      '/photos': {
        post: operation('photos/upload', {
          requestBody: body({ ...text, format: 'binary' }, 'image/png'),
        }),
      },
    },
    components: {
      securitySchemes: { key: { type: 'apiKey', in: 'query', name: 'api_key' } },
      schemas: {
        Pet: fields(
          { id: { type: 'integer', readOnly: true }, name: text, labels: { type: 'object' } },
          'name',
        ),
      },
    },
  }
}

/** An empty folder, in which `wrap` is run on a document. */
export function folder(document = pets()) {
  const root = scratch()
  linkToolkit(root)
  const read = (path) => readFileSync(join(root, path), 'utf8')
  const write = (path, content) => writeFileSync(join(root, path), content)
  const publish = () => write('api.json', JSON.stringify(document))
  publish()
  async function run(options = {}, ...given) {
    const ran = { failed: false }
    const print = (json, text) => Object.assign(ran, json, { text })
    const io = { root, env: {}, print, tell() {}, fail: () => Object.assign(ran, { failed: true }) }
    await wrap(given.length > 0 ? given[0] : 'api.json', options, io)
    return ran
  }
  const edit = (path, from, to) => write(path, read(path).replace(from, to))
  return { root, document, read, write, edit, publish, run }
}
