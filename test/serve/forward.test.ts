import { toolWorker } from 'toolward'
import { gateway } from 'toolward/gateway'
import * as v from 'valibot'
import { expect, it, vi } from 'vitest'
import { deploy, sample } from '../support/workerd.ts'

// The gateway passes a plain call on unread. A caller must not be able to tell.

const input = v.strictObject({ text: v.pipe(v.string(), v.description('Any.')) })
const echo = sample({ input, risk: 'write' })
const tool = toolWorker(echo, { run: ({ text }) => text })
const CALL = '{"version":"1.0.0","arguments":{"text":"é"}}'
const SETTINGS = { MAX_BODY_BYTES: 2000, SERVER_TIMING: true }

function behindGateway(answer) {
  const direct = deploy(tool, SETTINGS)
  const fetch = vi.fn(
    answer ?? ((url, init) => tool.fetch(new Request(url, init), direct.bindings)),
  )
  const front = deploy(
    gateway({ tools: [echo] }),
    { ...SETTINGS, TOOLWARD_TOOL_sample: { fetch } },
    direct.tenant,
  )
  return { direct, front, fetch }
}

const post = ({ send }, body, headers) =>
  send('/v1/tools/sample', { method: 'POST', body, headers })

it.each([
  ['a call', CALL],
  ['one with a byte-order mark', `\uFEFF${CALL}`],
  [
    'a number that a double would change',
    '{"version":"1.0.0","arguments":{"text":12345678901234567890}}',
  ],
  ['JSON that is cut off', CALL.slice(0, -1)],
  ['a text in the place of the body', JSON.stringify(CALL)],
  ['nothing', ''],
  ['too deep a body', '['.repeat(500)],
  ['too long a body', ' '.repeat(3000)],
  ['what is not UTF-8', Uint8Array.of(0x7b, 0xff)],
  ['a key that cannot be honoured', CALL, { 'idempotency-key': 'k'.repeat(300) }],
  ['a token that is not valid', CALL, { authorization: 'Bearer no' }],
])('answers %s as the tool itself does', async (_what, body, headers) => {
  const { direct, front } = behindGateway()
  const seen = async (caller) => {
    const { callId: _id, headers: got, ...reply } = await post(caller, body, headers)
    return [reply, [...got.keys()]]
  }
  expect(await seen(front)).toEqual(await seen(direct))
  const events = await direct.events()
  expect(events.map(({ code }) => code)).toEqual(
    headers?.authorization ? [] : Array(2).fill(events[0].code),
  )
})

it('passes on the text as it came, and no header that a tool has no use for', async () => {
  const { front, fetch } = behindGateway()
  await post(front, ` ${CALL}`, {
    cookie: 'a=b',
    'toolward-base': 'https://other.test',
    'idempotency-key': 'k',
  })
  const [, { body, headers }] = fetch.mock.lastCall
  expect([body, headers]).toEqual([
    ` ${CALL}`,
    {
      authorization: expect.any(String),
      'idempotency-key': 'k',
      'toolward-base': 'https://tools.test',
    },
  ])
})

it.each([
  ['a page', () => new Response('<h1>Error 1101</h1>', { status: 500 })],
  ['other JSON', () => Response.json({ ok: true })],
  ['an error', () => Promise.reject(new Error('lost'))],
])('takes %s from a Worker for a lost answer, and logs the arguments', async (_what, answer) => {
  const { front } = behindGateway(answer)
  expect((await post(front, CALL)).code).toBe('outcome_unknown')
  expect(await front.events()).toMatchObject([{ arguments: { text: 'é' } }])
})
