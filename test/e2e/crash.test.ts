import { expect, it } from 'vitest'
import { caller, jsonServer, project, scratch, spawnDev } from './support.ts'

// The effect is a request to a server of the test's, which outlives the runtime and can count.
const GATEWAY = `
import { contract, toolWorker, variable } from 'toolward'
import { gateway } from 'toolward/gateway'

const input = { type: 'object', additionalProperties: false }
const pay = contract({ name: 'pay', description: 'Pay.', scopes: ['pay'], risk: 'write', versions: { '1.0.0': { input, output: { type: 'number' } } } })
const run = async (_args, { env }) => (await fetch(env.BANK_URL)).json()
export default gateway({ tools: [toolWorker(pay, { bindings: { BANK_URL: variable() }, run })] })`

it.each([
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
