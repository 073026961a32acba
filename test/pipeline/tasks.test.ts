import { runDurableObjectAlarm } from 'cloudflare:test'
import { env } from 'cloudflare:workers'
import { budget, refuse, toolWorker } from 'toolward'
import { gateway } from 'toolward/gateway'
import { expect, it, vi } from 'vitest'
import { servicesFor } from '../../shared/pipeline/call/services.ts'
import { ledgerName } from '../../shared/state/ledger/protocol.ts'
import { advance, deploy, sample, watchedLedger } from '../support/workerd.ts'

// Here the test plays the Workflow, to start each runner when it likes. `tasks.e2e` has real ones.
function setUp(run, { guards, settings, ...options } = {}) {
  const worker = toolWorker(sample({ risk: 'write', task: 'required', ...options }), {
    run,
    guards,
  })
  const launches = []
  const deployment = deploy(gateway({ tools: [worker] }), {
    TOOLWARD_TASKS_sample: { create: async ({ params }) => launches.push(params) },
    ...settings,
  })
  return {
    ...deployment,
    launches,
    begin: async (envelope) =>
      (await deployment.call('sample', {}, { task: true, ...envelope })).result,
    runner: () => worker.tools[0].runTask(launches[0], servicesFor(deployment.bindings)),
    look: async () => (await deployment.send(`/v1/tasks/${launches[0].id}`)).task,
  }
}

/** Stops the first runner that gets here, as if it had died, until `wake`. */
function trap() {
  const [reached, woken] = [Promise.withResolvers(), Promise.withResolvers()]
  let sprung = false
  function stop() {
    if (sprung) return undefined
    sprung = true
    reached.resolve()
    return woken.promise
  }
  return { stop, reached: reached.promise, wake: woken.resolve }
}

it.each([
  ['between two steps of a write', 'write', 'between', 'completed', ['one', 'two']],
  ['inside a step of a write', 'write', 'inside', 'failed', ['one']],
  ['in a write with no steps', 'write', 'plain', 'failed', ['one']],
  ['inside a step of a read', 'read', 'inside', 'completed', ['one', 'one', 'two']],
])(
  'a runner that stalls %s is replaced, and fenced off',
  async (_where, risk, place, status, expected) => {
    const { stop, reached, wake } = trap()
    const effects = []
    async function run(_args, { step }) {
      const one = async () =>
        effects.push('one') && (place === 'between' ? 'kept' : ((await stop()) ?? 'kept'))
      const first = await (place === 'plain' ? one() : step('one', one))
      if (place === 'between') await stop()
      await step('two', () => effects.push('two'))
      return first
    }
    const { begin, runner, look, launches, events } = setUp(run, { risk })
    await begin()
    const stalled = runner()
    await reached
    await expect(runner()).rejects.toThrow('Another runner')
    advance(10_000)
    await Promise.all([look(), look()])
    expect(launches).toHaveLength(2)
    await runner()
    wake()
    await stalled

    const task = await look()
    expect([task.status, effects]).toEqual([status, expected])
    expect(await events()).toMatchObject([{ outcome: status === 'failed' ? 'unknown' : 'ok' }])
    expect(task.reply.result ?? task.reply.error.code).toBe(
      status === 'failed' ? 'outcome_unknown' : 'kept',
    )
  },
)

it('a key makes one task, which only its session can see or cancel', async () => {
  const { begin, as, look, launches } = setUp(() => 'done')
  const { id } = await begin({ key: 'k' })
  expect([(await begin({ key: 'k' })).id, launches.length]).toEqual([id, 1])
  for (const claims of [
    { sid: 'other' },
    { sub: 'other' },
    { tenant_id: 'other' },
    { scope: '' },
  ]) {
    expect((await as(claims).send(`/v1/tasks/${id}`)).code).toBe('not_found')
    expect((await as(claims).post(`/v1/tasks/${id}/cancel`)).code).toBe('not_found')
  }
  expect((await look()).status).toBe('working')
})

it.each(['cancel', 'revoke'])('%s before it starts means that it never does', async (how) => {
  const run = vi.fn()
  const { begin, post, runner } = setUp(run)
  const { id } = await begin()
  expect(
    (await post(how === 'cancel' ? `/v1/tasks/${id}/cancel` : '/v1/session/revoke')).status,
  ).toBe(200)
  await runner()
  expect(run).not.toHaveBeenCalled()
})

it('work that was finished as it was cancelled is reported as completed', async () => {
  const { stop, reached, wake } = trap()
  const { begin, post, runner, look } = setUp(stop)
  const { id } = await begin()
  const running = runner()
  await reached
  await post(`/v1/tasks/${id}/cancel`)
  wake('done')
  await running
  expect((await look()).status).toBe('completed')
})

it('the contract says whether a call must, or must not, be a task', async () => {
  const required = setUp(() => 'done')
  expect((await required.call('sample')).error.message).toContain('only as a task')
  expect((await required.send('/v1/tools?format=anthropic')).tools).toEqual([])
  expect(
    (await setUp(() => 'done', { task: 'forbidden' }).call('sample', {}, { task: true })).code,
  ).toBe('malformed_request')
})

it.each([
  ['whose handler refuses', 'user', ({ runner }) => runner()],
  ['whose handler refuses', 'tenant', ({ runner }) => runner()],
  ['that is cancelled before it starts', 'user', ({ post }, id) => post(`/v1/tasks/${id}/cancel`)],
  [
    'that is cancelled before it starts',
    'tenant',
    ({ post }, id) => post(`/v1/tasks/${id}/cancel`),
  ],
])('a task %s gives back its key and its sum for the %s', async (_name, scope, end) => {
  const guards = [budget({ name: 'sum', limit: 5, per: '1d', scope, amount: () => 5 })]
  const deployment = setUp(() => refuse('rule_failed', 'No.'), { guards })
  const { id } = await deployment.begin({ key: 'k' })
  expect(await deployment.begin()).toBeUndefined()
  await end(deployment, id)
  const again = await deployment.begin({ key: 'k' })
  expect([again.status, again.id === id]).toEqual(['working', false])
  expect(await deployment.events({ tool: 'sample', outcome: 'ok' })).toEqual([])
})

it('a key knows its call whether or not that is sent as a task', async () => {
  const run = vi.fn(() => 'done')
  const { begin, call, runner, send } = setUp(run, { task: 'optional' })
  const { id } = await begin({ key: 'first a task' })
  expect((await call('sample', {}, { key: 'first a task' })).code).toBe('in_progress')
  await runner()
  expect(await call('sample', {}, { key: 'first a task' })).toMatchObject({
    callId: id,
    result: 'done',
  })

  const { callId } = await call('sample', {}, { key: 'first plain' })
  expect(await begin({ key: 'first plain' })).toMatchObject({ id: callId, status: 'completed' })
  expect((await send(`/v1/tasks/${callId}`)).task.reply.result).toBe('done')
  expect(run).toHaveBeenCalledTimes(2)
})

it('a task that was stored, though its start was refused, can never run', async () => {
  const TOOLWARD_LEDGER = watchedLedger((method, when) => {
    if (method === 'addTask' && when === 'after') throw new Error('reset')
  })
  const { call, send } = setUp(() => 'done', { settings: { TOOLWARD_LEDGER } })
  const { code, callId } = await call('sample', {}, { task: true })
  expect([code, (await send(`/v1/tasks/${callId}`)).code]).toEqual(['unavailable', 'not_found'])
})

it.each([
  ['dies in a write', true, 80_000, 'unknown'],
  ['never comes', false, 86_400_000, 'refused'],
])(
  'a task whose runner %s is logged, though nobody looks',
  async (_name, starts, wait, outcome) => {
    const { stop, reached, wake } = trap()
    const { begin, runner, events, tenant } = setUp(stop)
    const { id } = await begin()
    const running = starts && runner()
    await (starts && reached)
    advance(wait)
    await runDurableObjectAlarm(env.TOOLWARD_LEDGER.getByName(ledgerName(tenant, 'user')))
    wake('done')
    await running
    expect(await events()).toMatchObject([{ callId: id, outcome }])
  },
)
