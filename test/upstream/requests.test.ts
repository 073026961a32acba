import { httpApi, proxyWorker } from 'toolward/upstream'
import { describe, expect, it } from 'vitest'
import { deploy } from '../support/workerd.ts'
import { API, body, imported, network, object, operation, pinAll, text } from './api.ts'

const FORM = 'application/x-www-form-urlencoded'
const list = { type: 'array', items: text }
const rgb = object({ R: { type: 'integer' }, G: { type: 'integer' } })
const VALUES = { list: [list, ['blue', 'black']], object: [rgb, { R: 100, G: 200 }] }

describe('a parameter', () => {
  it.each([
    ['query', undefined, undefined, 'list', '?color=blue&color=black'],
    ['query', undefined, undefined, 'object', '?R=100&G=200'],
    ['query', 'form', false, 'list', '?color=blue,black'],
    ['query', 'form', false, 'object', '?color=R,100,G,200'],
    ['query', 'spaceDelimited', false, 'list', '?color=blue%20black'],
    ['query', 'pipeDelimited', false, 'list', '?color=blue%7Cblack'],
    ['query', 'deepObject', true, 'object', '?color[R]=100&color[G]=200'],
    ['path', undefined, undefined, 'list', '/blue,black'],
    ['path', 'simple', true, 'object', '/R=100,G=200'],
    ['path', 'label', true, 'list', '/.blue.black'],
    ['path', 'matrix', true, 'list', '/;color=blue;color=black'],
    ['path', 'matrix', false, 'object', '/;color=R,100,G,200'],
  ])(
    'in the %s, as %s with explode %s, sends a %s as %s',
    async (place, style, explode, kind, end) => {
      const [schema, color] = VALUES[kind]
      const parameters = [{ name: 'color', in: place, style, explode, schema, required: true }]
      const path = place === 'path' ? '/things/{color}' : '/things'
      const { call, sent } = await operation({ parameters }, { path })
      await call({ color })
      expect(sent[0].url).toBe(`${API}/things${end}`)
    },
  )

  it('may be JSON, a cookie, or have the name of another', async () => {
    const parameters = [
      { name: 'id', in: 'path', required: true, schema: text },
      { name: 'id', in: 'query', content: { 'application/json': { schema: rgb } } },
      { name: 'theme', in: 'cookie', schema: text },
    ]
    const { call, sent } = await operation({ parameters }, { path: '/things/{id}' })
    await call({ id: '7', id_query: { R: 1 }, theme: 'a; admin=1' })
    expect(decodeURIComponent(sent[0].url)).toBe(`${API}/things/7?id={"R":1}`)
    expect(sent[0].headers.cookie).toBe('theme=a%3B%20admin%3D1')
  })

  it.each(['Authorization', 'accept', 'Content-Type'])('named %s is ignored', async (name) => {
    const parameters = [{ name, in: 'header', required: true, schema: text }]
    const { call, contract } = await operation({ parameters })
    expect(contract.input.json.properties).toEqual({})
    expect((await call({})).ok).toBe(true)
  })

  it('cannot set the identity beside it, by a key that explodes', async () => {
    const parameters = [
      { name: 'filter', in: 'query', schema: { type: 'object', additionalProperties: text } },
      { name: 'user_id', in: 'query', schema: text },
    ]
    const options = { identity: { user_id: 'user' }, allowOpen: { 'input.filter': 'A filter' } }
    const { call, sent } = await operation({ parameters }, { options })
    expect((await call({ filter: { user_id: 'other' } })).code).toBe('invalid_arguments')
    await call({ filter: { kind: 'a' } })
    expect(sent.map(({ url }) => url)).toEqual([`${API}/things?kind=a&user_id=user`])
  })

  it('cannot reach another field by a bracket in a key', async () => {
    const schema = { type: 'object', additionalProperties: text }
    const parameters = [{ name: 'filter', in: 'query', style: 'deepObject', schema }]
    const options = { allowOpen: { 'input.filter': 'A filter' } }
    const { call, sent } = await operation({ parameters }, { options })
    expect([(await call({ filter: { 'a][b': 'c' } })).code, sent]).toEqual([
      'invalid_arguments',
      [],
    ])
  })

  it('is held to a pattern that only the older syntax allows', async () => {
    const schema = { ...text, pattern: '^[a-z\\_\\-]+$' }
    const { call } = await operation({ parameters: [{ name: 'slug', in: 'query', schema }] })
    expect((await call({ slug: 'a_b-c' })).ok).toBe(true)
    expect((await call({ slug: 'A' })).code).toBe('invalid_arguments')
  })
})

describe('a body', () => {
  it.each([
    ['application/json; charset=utf-8', 'application/json; charset=utf-8'],
    ['application/merge-patch+json', 'application/merge-patch+json'],
    ['*/*', 'application/json'],
  ])('of %s is sent as %s', async (declared, type) => {
    const { call, sent } = await operation(body(object({ name: text }), declared))
    await call({ body: { name: 'Rex' } })
    expect(sent[0]).toMatchObject({ body: '{"name":"Rex"}', headers: { 'content-type': type } })
  })

  it('is sent as a form, with each field in its style', async () => {
    const schema = object({ To: text, tags: list, items: { type: 'array', items: rgb } })
    const encoding = { items: { style: 'deepObject', explode: true } }
    const { call, sent } = await operation(body(schema, FORM, { encoding }))
    await call({ body: { To: '+1 5&5', tags: ['a', 'b'], items: [{ R: 1 }] } })
    expect(sent[0].headers['content-type']).toBe(FORM)
    expect(sent[0].body).toBe('To=%2B1%205%265&tags=a&tags=b&items[0][R]=1')
  })

  it('is sent in parts, unless one is a file', async () => {
    const { call, sent } = await operation(body(object({ note: text }), 'multipart/form-data'))
    await call({ body: { note: 'hi' } })
    const form = await new Response(sent[0].body, { headers: sent[0].headers }).formData()
    expect([...form]).toEqual([['note', 'hi']])
    const upload = body(object({ file: { ...text, format: 'binary' } }), 'multipart/form-data')
    await expect(operation(upload)).rejects.toThrow('file upload')
  })

  it('has no read-only field, at any depth', async () => {
    const Id = { type: 'integer', readOnly: true }
    const Toy = object({ id: { $ref: '#/components/schemas/Id' }, name: text }, ['id', 'name'])
    const toys = { type: 'array', items: { $ref: '#/components/schemas/Toy' } }
    const schema = { allOf: [{ $ref: '#/components/schemas/Toy' }, object({ toys })] }
    const { call } = await operation(body(schema), { components: { schemas: { Id, Toy } } })
    expect((await call({ body: { name: 'Rex', toys: [{ name: 'Ball' }] } })).ok).toBe(true)
    const invented = await call({ body: { name: 'Rex', toys: [{ id: 1, name: 'Ball' }] } })
    expect(invented.error.message).toContain('body.toys.0.id')
  })

  it.each([
    { allOf: [{ $ref: '#/components/schemas/Color' }] },
    { oneOf: [text, { type: 'integer' }] },
    { ...text, enum: ['a'] },
  ])('can clear a nullable %j', async (schema) => {
    const described = body(object({ field: { ...schema, nullable: true } }))
    const { call, sent } = await operation(described, { components: { schemas: { Color: rgb } } })
    await call({ body: { field: null } })
    expect(sent[0].body).toBe('{"field":null}')
  })

  it('that is a merge patch can remove any optional field', async () => {
    const schema = object({ title: text, color: rgb, kind: { ...text, enum: ['a'] } })
    const { call, sent } = await operation(body(schema, 'application/merge-patch+json'))
    const patch = { title: null, color: { R: null }, kind: null }
    await call({ body: patch })
    expect(JSON.parse(sent[0].body)).toEqual(patch)
  })

  it('takes a long id as digits, and sends it as a number', async () => {
    const { call, sent } = await operation(body(object({ id: { type: 'integer' }, note: text })))
    const id = '1234567890123456789'
    await call({ body: { id, note: id } })
    expect(sent[0].body).toBe(`{"id":${id},"note":"${id}"}`)
  })
})

describe("an operation's own server", () => {
  it('is used within the origin', async () => {
    const { call, sent } = await operation({ servers: [{ url: 'https://api.test/v2' }] })
    await call({})
    expect(sent[0].url).toBe('https://api.test/v2/things')
  })

  it('is sent nothing on another', async () => {
    const { call, sent } = await operation({ servers: [{ url: 'https://uploads.test' }] })
    expect([(await call({})).code, sent]).toEqual(['tool_failed', []])
  })
})

describe('a document', () => {
  async function deployed(document) {
    const [pinned] = Object.values(await pinAll(document))
    const contract = imported(pinned)
    const { call } = deploy(proxyWorker(contract, httpApi({ url: API })))
    return { name: contract.name, sent: network(), call: (args) => call(contract.name, args) }
  }

  it('has its YAML merge keys merged', async () => {
    const { call, sent } = await deployed(`
openapi: 3.0.0
x-limit: &limit { type: integer, maximum: 10 }
x-query: &query { in: query }
paths:
  /things:
    get:
      parameters:
        - { <<: *query, name: count, schema: { <<: *limit, minimum: 1 } }`)
    expect((await call({ count: 11 })).code).toBe('invalid_arguments')
    await call({ count: 10 })
    expect(sent[0].url).toBe(`${API}/things?count=10`)
  })

  it('may be Swagger 2, and have names that no provider takes', async () => {
    const parameters = [
      { name: 'ids', in: 'query', ...list, collectionFormat: 'csv' },
      { name: 'text', in: 'formData', required: true, ...text },
    ]
    const post = { operationId: 'chat/post.message', consumes: [FORM], parameters }
    const { call, sent, name } = await deployed(
      JSON.stringify({ swagger: '2.0', paths: { '/chat': { post } } }),
    )
    await call({ ids: ['a', 'b'], body: { text: 'hi' } })
    expect(name).toBe('chat_post_message')
    expect(sent[0]).toMatchObject({ url: `${API}/chat?ids=a,b`, body: 'text=hi' })
  })
})

it('describes and omits arguments without breaking the pin', async () => {
  const options = { descriptions: { 'body.name': 'Its name.' }, omit: ['body.debug'] }
  const { call, contract } = await operation(body(object({ name: text, debug: text })), { options })
  expect(contract.input.json.properties.body.properties).toEqual({
    name: { ...text, description: 'Its name.' },
  })
  expect((await call({ body: { debug: '1' } })).code).toBe('invalid_arguments')
})
