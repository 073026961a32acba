import { httpApi, proxyWorker } from 'toolward/upstream'
import { expect, it } from 'vitest'
import { deploy } from '../support/workerd.ts'
import { API, body, imported, network, object, pinAll, text, withHash } from './api.ts'

const DOCUMENT = 'https://docs.test/openapi.json'
const field = { allOf: [text], nullable: true }
const paths = { '/things': { post: { operationId: 'op', ...body(object({ field })) } } }
const { op } = await pinAll({ paths })

function codeOf(pinned, connection) {
  const upstream = httpApi({ url: API, ...connection })
  const { call } = deploy(proxyWorker(imported(pinned), upstream))
  return call('op', { body: {} }).then(({ code }) => code ?? 'ok')
}

it.each([
  ['"one"', 'ok'],
  ['W/"one"', 'ok'],
  ['"two"', 'version_mismatch'],
])('never fetches a large document, whose stamp of %s gives %s', async (etag, code) => {
  const headers = { etag, 'content-length': '13000000' }
  const sent = network(() => new Response(null, { headers }))
  const pinned = { ...op, largeDocument: { stamp: '"one"' } }
  expect(await codeOf(pinned, { document: DOCUMENT })).toBe(code)
  expect(sent.filter(({ url }) => url === DOCUMENT).map(({ method }) => method)).toEqual(['HEAD'])
})

it.each([
  [{ op: op.hash, other: 'changed' }, 'ok'],
  [{ op: 'changed' }, 'version_mismatch'],
  [{}, 'version_mismatch'],
])('goes by a list of hashes: %j gives %s', async (hashes, code) => {
  network(() => Response.json({ format: 1, hashes }))
  expect(await codeOf(op, { hashes: 'https://docs.test/hashes.json' })).toBe(code)
})

it('fails closed when the document cannot be had', async () => {
  network(({ url }) => new Response('', { status: url === DOCUMENT ? 500 : 200 }))
  expect(await codeOf(op, { document: DOCUMENT })).toBe('unavailable')
})

it('still matches what release 0.1 pinned, which had no `nullable`', async () => {
  network(() => Response.json({ openapi: '3.0.3', paths }))
  const first = withHash({
    name: 'op',
    description: '',
    inputSchema: object({ body: object({ field: { allOf: [text] } }) }, ['body']),
    details: { method: 'POST', path: '/things', parameters: [] },
  })
  expect(first.hash).not.toBe(op.hash)
  expect(await codeOf(first, { document: DOCUMENT })).toBe('ok')
})
