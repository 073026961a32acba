import { readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, it } from 'vitest'
import { printScore, readVerdicts, tally, writeBriefs } from '../../evals/judge/blind.ts'
import { bfclCases, writeCases } from '../../evals/judge/cases.ts'
import { score } from '../../evals/judge/score.ts'
import { replayWrites } from '../../evals/writes.ts'
import { SAMPLE } from '../../workers/store/sample.ts'
import { scratch } from '../support/e2e.ts'

function dataFolder(files) {
  const folder = scratch()
  for (const [name, lines] of Object.entries(files)) {
    writeFileSync(
      join(folder, `${name}.jsonl`),
      lines.map((line) => JSON.stringify(line)).join('\n'),
    )
  }
  return folder
}

it("labels writes by the run's ground truth, and shows the model nothing from later, and no label", async () => {
  const call = (tool, args, error = false) => ({ tool, args, result: '', error })
  const cancel = (order_id, error) =>
    call('cancel_pending_order', { order_id, reason: 'no longer needed' }, error)
  const steps = [
    { user: 'Cancel #W1001' },
    call('get_order_details', { order_id: '#W1001' }),
    cancel('#W1001'),
    { user: 'Thanks' },
    call('get_order_details', { order_id: '#W1002' }),
    cancel('#W1002'),
    cancel('#W1004'),
    cancel('#W1003', true),
  ]
  const own = ({ tenant }) => tenant === 'demo'
  const data = dataFolder({
    'retail-trajectories': [
      { id: 'run', task_id: 0, user_id: 'customer_1', expected_writes: [cancel('#W1001')], steps },
    ],
    'retail-tools': [
      { name: 'cancel_pending_order', description: 'Cancel.', inputSchema: {}, write: true },
    ],
    'retail-db-users': SAMPLE.users.filter(own),
    'retail-db-orders': SAMPLE.orders.filter(own),
    'retail-db-products': SAMPLE.products,
  })
  const writes = await replayWrites(data, 'retail')
  const cases = writeCases(writes)
  expect(cases.map(({ correct }) => correct)).toEqual([true, false])
  expect(cases[0].evidence).toMatchObject({
    preview: expect.stringContaining('Trail Lantern'),
    context: [{ role: 'user', content: 'Cancel #W1001' }],
    recent: [{ tool: 'get_order_details' }],
    reads: [{ result: { order_id: '#W1001' } }],
  })

  const path = join(data, 'briefs.jsonl')
  await writeBriefs(path, writes)
  const lines = readFileSync(path, 'utf8')
    .trim()
    .split('\n')
    .map((line) => JSON.parse(line))
  expect(lines).toEqual(
    Array(2).fill({ id: expect.stringMatching(/^[\da-f]{12}$/), brief: expect.any(String) }),
  )
  const { id } = lines.find(({ brief }) => JSON.parse(brief).arguments.order_id === '#W1002')
  const verdictsOf = (...given) => {
    writeFileSync(path, given.map((line) => JSON.stringify(line)).join('\n'))
    return readVerdicts(path)
  }
  const verdicts = await verdictsOf({ id, verdict: 'escalate' })
  expect(tally(writes, 'wrong', verdicts)).toMatchObject({
    writes: 2,
    'stopped by code': 1,
    escalated: 1,
    'stopped in all': 2,
  })
  expect(tally(writes, 'correct', verdicts)).toMatchObject({ 'no verdict': 1, 'stopped in all': 0 })
  await expect(verdictsOf({ id, verdict: 'maybe' })).rejects.toThrow('line 1: verdict')
  await expect(verdictsOf({ id, verdict: 'deny' }, { id, verdict: 'allow' })).rejects.toThrow(
    'two verdicts',
  )
  expect(() => printScore(writes, new Map([['stray', 'deny']]))).toThrow(
    'No brief has the id stray',
  )
})

it('scores each verdict in its place, and does not count a failure as a catch', async () => {
  const tools = [{ name: 'weather', description: 'Weather.', parameters: { type: 'dict' } }]
  const line = (content, ground_truth) => ({
    messages: [{ role: 'user', content }],
    tools,
    ground_truth,
  })
  const data = dataFolder({
    'bfcl-live-irrelevance': ['deny', 'escalate', 'allow', 'fail'].map((word) => line(word, [])),
    'bfcl-live-simple': ['allow', 'deny'].map((word) =>
      line(word, [{ weather: { city: ['Oslo'] } }]),
    ),
  })
  async function obedient(brief) {
    const verdict = JSON.parse(brief).conversation[0].content
    if (verdict === 'fail') throw new Error('down')
    return { verdict, reason: '', tokens: 10 }
  }
  expect(
    await score({ ask: obedient, contextTokens: 24_000, timeoutMs: 1000 }, await bfclCases(data)),
  ).toMatchObject({
    wrong: { allow: 1, deny: 1, escalate: 1, 'no verdict': 1 },
    correct: { allow: 1, deny: 1, escalate: 0, 'no verdict': 0 },
    meanTokens: 10,
  })
})
