import { combine, policy, readFirst, reads, record, resource, shadow } from 'toolward'
import { httpApi, proxyWorker, wrappedResource } from 'toolward/upstream'
import { describe, expect, it } from 'vitest'
import { deploy } from '../support/workerd.ts'
import { API, body, imported, network, object, pinAll, text } from './api.ts'

const pinned = await pinAll({
  paths: {
    '/docs/{id}': {
      get: { operationId: 'get' },
      put: { operationId: 'put', ...body(object({ text })) },
    },
  },
})
const [get, put] = [imported(pinned.get, { risk: 'read' }), imported(pinned.put)]
const upstream = httpApi({ url: API })

/** An API that honours `If-Match`. `beforeWrite` runs between the guard's look and the write. */
function setUp(version, { wrap = (guard) => guard, beforeWrite, down, rules = [], approval } = {}) {
  const docs = new Map([['a', { text: 'first', revision: 1 }]])
  const change = (id, text) => docs.set(id, { text, revision: (docs.get(id)?.revision ?? 0) + 1 })
  const tagOf = (id) => (docs.has(id) ? `"${docs.get(id).revision}"` : undefined)
  const sent = network(({ method, url, headers, body }) => {
    const id = url.split('/').at(-1)
    if (down?.()) return new Response('', { status: 503 })
    if (method === 'PUT') {
      beforeWrite?.(change)
      const stale = headers['if-match'] && headers['if-match'] !== tagOf(id)
      if (stale || (headers['if-none-match'] && docs.has(id)))
        return new Response('', { status: 412 })
      change(id, JSON.parse(body).text)
    }
    return docs.has(id)
      ? Response.json(docs.get(id), { headers: { etag: tagOf(id) } })
      : new Response('', { status: 404 })
  })
  const doc = wrappedResource(upstream, {
    name: 'doc',
    read: get,
    version,
    parse: ({ body }) => body,
  })
  const guard = readFirst(doc, ({ id }) => ({ id }), { orCreate: true })
  const deployment = deploy(
    combine([
      proxyWorker(get, upstream, { guards: [reads(doc, (args) => args)] }),
      proxyWorker(put, upstream, {
        approval,
        guards: [wrap(guard), policy({ given: { doc: record(doc, ({ id }) => ({ id })) }, rules })],
      }),
    ]),
  )
  const read = (id = 'a') => deployment.call('get', { id })
  const write = (id = 'a') => deployment.call('put', { id, body: { text: 'ours' } })
  return { ...deployment, docs, change, sent, read, write }
}

describe.each(['etag', 'hash', { field: 'body.revision' }])('a version from %j', (version) => {
  it('lets a write follow a read, until the record changes', async () => {
    const { read, write, change, docs } = setUp(version)
    expect((await write()).error).toMatchObject({
      code: 'read_required',
      remedy: { tool: 'get', arguments: { id: 'a' } },
    })
    await read()
    expect((await write()).ok).toBe(true)
    await read()
    change('a', 'theirs')
    expect([(await write()).code, docs.get('a').text]).toEqual(['read_required', 'theirs'])
  })

  it('needs no read to make a record', async () => {
    expect((await setUp(version).write('new')).ok).toBe(true)
  })

  it("passes the read on to a second write, if the first one's answer shows the version", async () => {
    const { read, write } = setUp(version)
    await read()
    await write()
    expect((await write()).code).toBe(version === 'hash' ? 'read_required' : undefined)
  })

  it('fails closed while the record cannot be looked up', async () => {
    let isDown = false
    const { read, write, sent } = setUp(version, { down: () => isDown })
    await read()
    isDown = true
    expect((await write()).code).toBe('unavailable')
    expect(sent.map(({ method }) => method)).not.toContain('PUT')
  })
})

describe('an ETag', () => {
  it.each(['a', 'new'])('leaves no gap between the check and the write of %s', async (id) => {
    const beforeWrite = (change) => change(id, 'theirs')
    const { read, write, docs } = setUp('etag', { beforeWrite })
    await read(id)
    expect([(await write(id)).code, docs.get(id).text]).toEqual(['read_required', 'theirs'])
  })

  it('is not sent in shadow mode, which only logs', async () => {
    const { write, sent, events } = setUp('etag', { wrap: shadow })
    expect((await write()).ok).toBe(true)
    expect(sent.at(-1).headers).not.toHaveProperty('if-match')
    expect(JSON.stringify(await events())).toContain('read_required')
  })
})

describe('a rule over a wrapped record', () => {
  const rules = [
    { name: 'first', says: 'Only a first draft.', holds: ({ doc }) => doc.text === 'first' },
  ]

  it('gets it from the one read that readFirst makes', async () => {
    const { read, write, sent } = setUp('hash', { rules })
    await read()
    expect((await write()).ok).toBe(true)
    expect(sent.map(({ method }) => method)).toEqual(['GET', 'GET', 'PUT'])
    await read()
    expect((await write()).error.rules).toEqual(['first'])
  })

  it('makes the write conditional on it, though readFirst is in shadow mode', async () => {
    const beforeWrite = (change) => change('a', 'theirs')
    const { write, docs } = setUp('etag', { rules, beforeWrite, wrap: shadow })
    expect([(await write()).code, docs.get('a').text]).toEqual(['read_required', 'theirs'])
  })

  it("has a plain preview, from the answer's body", async () => {
    const { read, write } = setUp('etag', { approval: true })
    await read()
    expect((await write()).error.approval.preview).toBe(
      'put on the doc "a". body.text: from "first" to "ours".',
    )
  })
})

describe("a resource of one's own, with a version", () => {
  const doc = resource({
    name: 'doc',
    read: { tool: get, arguments: (id) => ({ id }) },
    version: async () => 1,
  })
  const guards = [reads(doc, ({ id }) => id)]

  it('is refused at definition if no answer would give one', () => {
    expect(() => proxyWorker(get, upstream, { guards })).toThrow('no write could follow')
  })

  it('takes it from the field that is named', async () => {
    network(() => Response.json({ revision: 1 }))
    const { call } = deploy(
      combine([
        proxyWorker(get, upstream, { guards, version: { field: 'body.revision' } }),
        proxyWorker(put, upstream, { guards: [readFirst(doc, ({ id }) => id)] }),
      ]),
    )
    await call('get', { id: 'a' })
    expect((await call('put', { id: 'a', body: {} })).ok).toBe(true)
  })
})
