import { setTimeout as pause } from 'node:timers/promises'
import { expect, it } from 'vitest'
import { localKey } from '../../cli/local-key.ts'
import { caller, jsonServer, project, scratch, spawnDev } from '../support/e2e.ts'

// The effect is a request to a server of the test's, which outlives the runtime and can count.
const GATEWAY = `
import { contract, toolWorker, variable } from 'toolward'
import { gateway } from 'toolward/gateway'

const input = { type: 'object', additionalProperties: false }
const pay = contract({ name: 'pay', description: 'Pay.', scopes: ['pay'], risk: 'write', versions: { '1.0.0': { input, output: { type: 'number' } } } })
const run = async (_args, { env }) => (await fetch(env.BANK_URL)).json()
export default gateway({ tools: [toolWorker(pay, { bindings: { BANK_URL: variable() }, run })] })`

it.concurrent.each([
  ['while the handler runs', false, ['in_progress']],
  ['after it has finished', true, ['ok']],
])(
  '100 retries of one keyed write have one effect, with a kill %s',
  async (_when, finishes, afterRestart) => {
    let effects = 0
    const started = Promise.withResolvers()
    const BANK_URL = await jsonServer(() => {
      started.resolve(++effects)
      return finishes ? effects : new Promise(() => {})
    })
    const env = { STATE_DIR: scratch(), BANK_URL }
    const root = project({ 'gateway.ts': GATEWAY })
    const first = await spawnDev(env, root)
    const retries = ({ url }) =>
      Array.from({ length: 50 }, () =>
        caller(url, first.token).call('pay', {}, { 'idempotency-key': 'k' }),
      )

    const before = retries(first)
    const settled = Promise.allSettled(before)
    await (finishes
      ? Promise.any(before.map(async (reply) => (await reply).ok || Promise.reject()))
      : started.promise)
    await first.kill()
    await settled

    const after = await Promise.all(retries(await spawnDev(env, root)))
    expect([...new Set(after.map(({ code }) => code ?? 'ok'))]).toEqual(afterRestart)
    expect(effects).toBe(1)
  },
)

const TIMEOUT_S = 5
const SENDING = `
import { contract, toolWorker, variable } from 'toolward'
import { gateway } from 'toolward/gateway'
import * as v from 'valibot'

const versions = { '1.0.0': { input: v.strictObject({ ref: v.string() }), output: v.string() } }
const send = contract({ name: 'send', description: 'Send.', scopes: ['send'], risk: 'write', task: 'optional', versions })
const run = async ({ ref }, { env, callId }) =>
  (await fetch(env.BANK_URL, { method: 'POST', body: JSON.stringify({ ref, callId }) })).json()
export default gateway({ tools: [toolWorker(send, { bindings: { BANK_URL: variable() }, timeout: '${TIMEOUT_S}s', run })] })`

it.concurrent('logs each write that a kill cut off once, though its user never comes back', async () => {
  const reached = []
  const allReached = Promise.withResolvers()
  const BANK_URL = await jsonServer((write) => {
    if (reached.push(write) === 4) allReached.resolve()
    return write.ref === 'finished' ? 'sent' : new Promise(() => {})
  })
  const env = { STATE_DIR: scratch(), BANK_URL }
  const root = project({ 'gateway.ts': SENDING })
  const key = await localKey(env.STATE_DIR)
  const as = async ({ url }, user) =>
    caller(
      url,
      await key.mint({ tenant: 'demo', user, session: user, scopes: ['send', 'audit:read'] }),
    )
  // Each write has a user, and so a ledger, of its own.
  const send = async (runtime, ref) =>
    (await as(runtime, ref)).send(
      '/v1/tools/send',
      { version: '1.0.0', arguments: { ref }, task: ref === 'task' },
      ref === 'unkeyed' ? {} : { 'idempotency-key': ref },
    )

  const first = await spawnDev(env, root)
  await send(first, 'finished')
  const inFlight = Promise.allSettled(['keyed', 'unkeyed', 'task'].map((ref) => send(first, ref)))
  await allReached.promise
  const promised = pause((TIMEOUT_S + 20) * 1000)
  await first.kill()
  await inFlight

  const second = await spawnDev(env, root)
  const auditor = await as(second, 'auditor')
  const logged = async () => {
    const events = await auditor.events()
    const outcomes = (write) =>
      events.filter(({ callId }) => callId === write.callId).map(({ outcome }) => outcome)
    return Object.fromEntries(reached.map((write) => [write.ref, outcomes(write)]))
  }
  await promised
  const once = { finished: ['ok'], keyed: ['unknown'], unkeyed: ['unknown'], task: ['unknown'] }
  expect(await logged()).toEqual(once)

  expect((await send(second, 'finished')).replayed).toBe(true)
  expect((await send(second, 'keyed')).code).toBe('outcome_unknown')
  expect((await send(second, 'task')).result.reply.error.code).toBe('outcome_unknown')
  expect(await logged()).toEqual(once)
  expect(await auditor.events('outcome=unknown')).toHaveLength(3)
  expect(await auditor.events('outcome=ok')).toHaveLength(1)
  expect(reached).toHaveLength(4)
})
