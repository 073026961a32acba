import { toolWorker } from 'toolward'
import { gateway } from 'toolward/gateway'
import { expect, it, vi } from 'vitest'
import { servicesFor } from '../../shared/tool/services.ts'
import { advance, deploy, sample } from './harness.ts'

// Here the test plays the Workflow, to start each runner when it likes. `e2e/tasks` has real ones.
function setUp(run, options = {}) {
  const worker = toolWorker(sample({ risk: 'write', task: 'required', ...options }), { run })
  const launches = []
  const deployment = deploy(gateway({ tools: [worker] }), {
    TOOLWARD_TASKS_sample: { create: async ({ params }) => launches.push(params) },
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
    const { begin, runner, look, launches } = setUp(run, { risk })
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
