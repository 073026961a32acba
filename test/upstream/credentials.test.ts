import { env } from 'cloudflare:workers'
import { kv } from 'toolward'
import { describe, expect, it } from 'vitest'
import { advance } from '../support/workerd.ts'
import { operation } from './api.ts'

const echo = ({ url, headers }) => Response.json({ url, headers })
const callAs = (deployment, claims) => deployment.as(claims).call('op')

it.each([
  [{}, { headers: { authorization: 'Bearer me:s3cret-key' } }],
  [{ header: 'x-key' }, { headers: { 'x-key': 'me:s3cret-key' } }],
  [{ query: 'key' }, { url: 'https://api.test/v1/things?key=me%3As3cret-key' }],
  [{ basic: true }, { headers: { authorization: `Basic ${btoa('me:s3cret-key')}` } }],
])('puts a secret where %j says, and keeps it from the caller', async (placement, expected) => {
  const connection = { credential: { secret: 'KEY', ...placement } }
  const settings = { KEY: 'me:s3cret-key' }
  const { call, sent } = await operation({}, { connection, settings, answer: echo })
  const shown = JSON.stringify((await call({})).result)
  expect(sent[0]).toMatchObject(expected)
  expect(shown).not.toMatch(new RegExp(`s3cret|${btoa('me:s3cret-key').slice(0, 12)}`))
})

describe("a caller's own credential, looked up", () => {
  const credential = {
    bindings: { KEYS: kv() },
    lookUp: ({ tenant, user }, env) => env.KEYS.get(`key:${tenant}:${user}`),
  }

  it('is sent for that caller alone, and is in no result and no log', async () => {
    let status = 200
    const settings = { KEYS: env.TOOLWARD_RECEIPTS }
    const answer = ({ headers }) => Response.json(headers, { status })
    const api = await operation({}, { connection: { credential }, settings, answer })
    await settings.KEYS.put(`key:${api.tenant}:ann`, 'key-of-ann')
    const replies = []
    for (status of [200, 422, 500]) replies.push(await callAs(api, { sub: 'ann' }))
    expect((await callAs(api, { sub: 'bob' })).code).toBe('forbidden')
    expect(api.sent.map(({ headers }) => headers.authorization)).toEqual(
      Array(3).fill('Bearer key-of-ann'),
    )
    expect(JSON.stringify([replies, await api.events()])).not.toContain('key-of-ann')
  })

  it('leaves the key of a write free when the look fails', async () => {
    const found = [() => Promise.reject(new Error('Down')), () => 'a-good-key']
    const connection = { credential: { lookUp: () => found.shift()() } }
    const { call } = await operation({}, { connection })
    expect((await call({}, { key: 'k' })).code).toBe('unavailable')
    expect((await call({}, { key: 'k' })).ok).toBe(true)
  })
})

describe("a caller's own credential, by exchange", () => {
  const exchange = {
    url: 'https://issuer.test/token',
    clientId: 'tools',
    clientSecret: 'CLIENT_SECRET',
    audience: 'api',
  }
  const setUp = (issue, options) =>
    operation(
      {},
      {
        options,
        connection: { credential: { exchange } },
        settings: { CLIENT_SECRET: 'client-s3cret' },
        answer: (request) =>
          request.url === exchange.url ? issue(new URLSearchParams(request.body)) : echo(request),
      },
    )

  it("goes to the API in place of the caller's token, and is kept while it lasts", async () => {
    let count = 0
    const api = await setUp(() =>
      Response.json({ access_token: `traded-${++count}`, expires_in: 90 }),
    )
    const { result } = await api.call({})
    await api.call({})
    await callAs(api, { sub: 'other' })
    advance(61_000)
    await api.call({})

    const { true: asked, false: calls } = Object.groupBy(
      api.sent,
      ({ url }) => url === exchange.url,
    )
    expect(Object.fromEntries(new URLSearchParams(asked[0].body))).toEqual({
      grant_type: 'urn:ietf:params:oauth:grant-type:token-exchange',
      subject_token: await api.token,
      subject_token_type: 'urn:ietf:params:oauth:token-type:access_token',
      audience: 'api',
    })
    expect(asked[0].headers.authorization).toBe(`Basic ${btoa('tools:client-s3cret')}`)
    expect(calls.map(({ headers }) => headers.authorization)).toEqual(
      [1, 1, 2, 3].map((number) => `Bearer traded-${number}`),
    )
    expect(JSON.stringify(result)).not.toContain('traded')
  })

  it.each([
    ['a refusal', 'forbidden', () => Response.json({ error: 'invalid_grant' }, { status: 400 })],
    ['an outage', 'unavailable', () => new Response('', { status: 503 })],
    [
      'the same token',
      'forbidden',
      (form) => Response.json({ access_token: form.get('subject_token') }),
    ],
  ])('sends nothing after %s', async (_name, code, issue) => {
    const { call, sent } = await setUp(issue)
    expect([(await call({})).code, sent.length]).toEqual([code, 1])
  })

  it('is refused at definition for a task', async () => {
    await expect(setUp(echo, { task: 'optional' })).rejects.toThrow('a task does not keep')
  })
})
