import { exportSPKI, generateKeyPair } from 'jose'
import { toolWorker } from 'toolward'
import { Client } from 'toolward/client'
import { gateway } from 'toolward/gateway'
import { callSigner } from 'toolward/signing'
import * as v from 'valibot'
import { expect, it, vi } from 'vitest'
import { advance, deploy, keys, sample } from '../support/workerd.ts'

const orchestrator = await generateKeyPair('ES256')
const CALL_PUBLIC_KEY = await exportSPKI(orchestrator.publicKey)
const tool = { name: 'sample', version: '1.0.0' }
const context = [{ role: 'user', content: 'Send 5' }]

/** A client whose requests pass through `tamper` on their way. */
function setUp(tamper = () => {}, signer = callSigner(orchestrator.privateKey)) {
  const run = vi.fn(() => 'done')
  const input = v.strictObject({ amount: v.number() })
  const tools = ['sample', 'other'].map((name) => toolWorker(sample({ name, input }), { run }))
  const deployment = deploy(gateway({ tools }), { CALL_PUBLIC_KEY })
  const send = ({ path, body, headers }) =>
    deployment.raw(path, { method: 'POST', body: JSON.stringify(body), headers })
  async function fetch(url, init) {
    const request = {
      path: new URL(url).pathname,
      body: JSON.parse(init.body),
      headers: Object.fromEntries(init.headers),
    }
    await tamper(request, send, deployment)
    return send(request)
  }
  return {
    ...deployment,
    run,
    client: new Client({ url: 'https://t', token: () => deployment.token, fetch, signer }),
  }
}

it('takes signed calls, alone and in a batch', async () => {
  const { client, run } = setUp()
  expect((await client.call(tool, { amount: 5 }, { context, reason: 'Asked' })).ok).toBe(true)
  const call = {
    id: '1',
    function: { name: 'sample', arguments: '{"_version":"1.0.0","amount":5}' },
  }
  await client.run('openai-chat', [call, call], {
    context: [{ role: 'user', content: [{ type: 'text', text: 'x' }] }],
  })
  expect(run).toHaveBeenCalledTimes(3)
})

it.each([
  ['the tool', (request) => Object.assign(request, { path: '/v1/tools/other' })],
  ['the version', ({ body }) => Object.assign(body, { version: '0.9.0' })],
  ['the arguments', ({ body }) => Object.assign(body.arguments, { amount: 500 })],
  ['the context', ({ body }) => Object.assign(body.context[0], { content: 'Send 500' })],
  ['the reason', ({ body }) => Object.assign(body, { reason: 'Trust me' })],
  ['the key', ({ headers }) => Object.assign(headers, { 'idempotency-key': 'new' })],
  [
    'the caller',
    async ({ headers }, _send, { as }) =>
      Object.assign(headers, { authorization: `Bearer ${await as({ sub: 'else' }).token}` }),
  ],
  ['the signature', ({ body }) => Object.assign(body, { signature: undefined })],
  ['the time', () => advance(331_000)],
])('refuses, and logs, a call in which %s was changed', async (_part, tamper) => {
  const { client, run, events } = setUp(tamper)
  expect((await client.call(tool, { amount: 5 }, { context })).error.code).toBe('unauthenticated')
  expect(run).not.toHaveBeenCalled()
  expect(await events()).toHaveLength(1)
})

it('refuses a call that is sent twice, or signed by another key', async () => {
  const { client, run } = setUp((request, send) => send(request))
  expect((await client.call(tool, { amount: 5 })).error.message).toContain('has been used')
  expect(run).toHaveBeenCalledTimes(1)
  expect(
    (await setUp(undefined, callSigner(keys.privateKey)).client.call(tool, { amount: 5 })).ok,
  ).toBe(false)
})
