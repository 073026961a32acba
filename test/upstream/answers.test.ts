import * as v from 'valibot'
import { describe, expect, it } from 'vitest'
import { operation } from './api.ts'

const typed = (content, type, init) =>
  new Response(content, { ...init, headers: { 'content-type': type, ...init?.headers } })

async function resultOf(...response) {
  const { call } = await operation({}, { answer: () => typed(...response) })
  return call({})
}

it.each([
  ['{"id":1234567890123456789}', { id: '1234567890123456789' }],
  [
    '[9007199254740993,-9007199254740993,9007199254740991]',
    ['9007199254740993', '-9007199254740993', 9007199254740991],
  ],
  [
    '{"price":0.1,"exact":0.12345678901234567890123,"huge":1e400}',
    { price: 0.1, exact: '0.12345678901234567890123', huge: '1e400' },
  ],
  ['{"note":"id 1234567890123456789"}', { note: 'id 1234567890123456789' }],
])('keeps every digit of %s', async (json, body) => {
  expect((await resultOf(json, 'application/problem+json')).result).toEqual({ status: 200, body })
})

it.each([
  ['application/x-ndjson', '{"a":1}\n{"a":2}\n'],
  ['text/plain', '123'],
  ['application/json', '{"cut":'],
])('gives %s as text', async (type, content) => {
  expect((await resultOf(content, type)).result.body).toBe(content)
})

it.each([
  ['application/pdf', 'resource'],
  ['image/png', 'image'],
  ['audio/wav', 'audio'],
])('gives %s in base64, and as a block', async (contentType, type) => {
  const bytes = new Uint8Array([0x25, 0xff, 0xfe, 0x00])
  const { result, content } = await resultOf(bytes, contentType)
  expect(result).toEqual({ status: 200, contentType, encoding: 'base64', body: bytes.toBase64() })
  expect(content[1].type).toBe(type)
})

it('gives the headers that a next call needs, and no others', async () => {
  const headers = { link: '</things?page=2>; rel="next"', etag: '"1"', 'set-cookie': 'session=1' }
  const { result } = await resultOf('[]', 'application/json', { headers })
  expect(result.headers).toEqual({ link: headers.link, etag: headers.etag })
})

it('has its fields hidden, once it is given a schema', async () => {
  const fields = { 'body.note': { show: ['staff'] } }
  await expect(operation({}, { options: { fields } })).rejects.toThrow('Give an output')
  const output = v.object({ body: v.object({ title: v.string(), note: v.string() }) })
  const answer = () => Response.json({ title: 'Late', note: 'Rude', unlisted: 1 })
  const { call } = await operation({}, { answer, options: { fields, output } })
  expect((await call({})).result).toEqual({ body: { title: 'Late' } })
})

it('stops reading an answer at 8 MiB', async () => {
  expect((await resultOf('x'.repeat(8 * 1024 * 1024 + 1), 'text/plain')).code).toBe('tool_failed')
})

describe('a failure', () => {
  it('of 429 can be retried under the same key, when the API says', async () => {
    const answers = [
      typed('', '', { status: 429, headers: { 'retry-after': '30' } }),
      typed('1', ''),
    ]
    const { call } = await operation({}, { answer: () => answers.shift() })
    expect((await call({}, { key: 'k' })).error).toMatchObject({ retryable: true, retryAfter: 30 })
    expect((await call({}, { key: 'k' })).ok).toBe(true)
  })

  it('of 500 leaves the outcome of a write unknown', async () => {
    const { call, sent } = await operation({}, { answer: () => typed('', '', { status: 500 }) })
    await call({}, { key: 'k' })
    expect([(await call({}, { key: 'k' })).code, sent.length]).toEqual(['outcome_unknown', 1])
  })

  it.each([401, 403])('of %i is not retried, even on a read', async (status) => {
    const answer = () => typed('No.', 'text/plain', { status })
    const { call } = await operation({}, { answer, options: { risk: 'read' } })
    expect((await call({})).error).toMatchObject({ code: 'forbidden', retryable: false })
  })
})
