import { refuse, secret, toolWorker } from 'toolward'
import { gateway } from 'toolward/gateway'
import { describe, expect, it } from 'vitest'
import { deploy, sample } from '../support/workerd.ts'

const serve = (contract, implementation, settings) =>
  deploy(gateway({ tools: [toolWorker(contract, implementation)] }), settings)

describe('a secret', () => {
  const KEY = 'k3y/"value'
  const leaky = (implementation) =>
    serve(sample(), { bindings: { KEY: secret() }, ...implementation }, { KEY })

  it.each([
    ['a result', { run: () => `${KEY} ${encodeURIComponent(KEY)} ${btoa(KEY)}` }],
    [
      'a refusal',
      { run: () => refuse('rule_failed', KEY, { issues: [{ path: '', message: KEY }] }) },
    ],
    [
      "a guard's refusal",
      { guards: [{ name: 'g', check: () => refuse('rule_failed', KEY) }], run() {} },
    ],
    [
      "a guard's cause",
      { guards: [{ name: 'g', check: () => refuse('approval_required', KEY) }], run() {} },
    ],
    [
      'a logged URL',
      { run: (_args, { log }) => log(`https://a.test/${encodeURIComponent(KEY)}`) ?? 'done' },
    ],
    ['a preview', { approval: true, preview: () => KEY, run() {} }],
    ['a log line', { run: (_args, { log }) => log(KEY) ?? 'done' }],
  ])('is scrubbed from %s', async (_place, implementation) => {
    const { call, events } = leaky(implementation)
    const everything = JSON.stringify([await call('sample'), await events()])
    expect(everything).toContain('[redacted]')
    expect(everything).not.toMatch(new RegExp(`k3y|${btoa(KEY).slice(0, 8)}`))
  })
})

it("a handler's log lines are kept with its call, capped, and a result has a limit", async () => {
  function run(_args, { log }) {
    for (let n = 0; n < 1000; n++) log(`${n} `.padEnd(9000, 'x'))
    return 'x'.repeat(99)
  }
  const { call, events } = serve(sample(), { run }, { MAX_RESULT_LENGTH: 100 })
  expect((await call('sample')).code).toBe('invalid_output')
  const [{ logs }] = await events()
  expect([logs.length, logs[0].length, logs.at(-1)]).toEqual([21, 500, '…'])
})
