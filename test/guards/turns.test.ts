import {
  after,
  combine,
  readFirst,
  reads,
  remember,
  repeats,
  resource,
  seen,
  shadow,
  toolWorker,
  versioned,
} from 'toolward'
import { aiSdkTools } from 'toolward/ai-sdk'
import { gateway } from 'toolward/gateway'
import { agentTools } from 'toolward/openai-agents'
import * as v from 'valibot'
import { describe, expect, it } from 'vitest'
import { advance, clientOf, deploy, sample } from '../support/workerd.ts'

// What a read licenses, and for how long.

const input = v.strictObject({ id: v.string() })
const look = sample({ name: 'look', input, output: input })
const A = { id: 'a' }
const written = { ...A, _version: '1.0.0' }

function setUp(guardsOf, { version = true, settings } = {}) {
  let current = 1
  const record = resource({
    name: 'record',
    read: { tool: look, arguments: (id) => ({ id }) },
    version: version ? () => current : undefined,
  })
  const writer = (name, guards) =>
    toolWorker(sample({ name, risk: 'write', input }), {
      guards,
      run: () => versioned('done', ++current),
    })
  const first = readFirst(record, (args) => args.id)
  const guards = [
    reads(record, (args) => args.id),
    remember({ arguments: ['id'], results: ['id'] }),
  ]
  // Tools have Workers of their own, so a turn must cross the service binding.
  const workers = combine([
    toolWorker(look, { guards, run: (args) => versioned(args, current) }),
    writer('act', guardsOf(first)),
    writer('watched', [shadow(first)]),
  ])
  const service = {
    fetch: (url, init) => workers.fetch(new Request(url, init), deployment.bindings),
  }
  const bindings = Object.fromEntries(
    workers.tools.map(({ contract }) => [`TOOLWARD_TOOL_${contract.name}`, service]),
  )
  const deployment = deploy(gateway({ tools: workers.tools.map(({ contract }) => contract) }), {
    ...bindings,
    ...settings,
  })
  async function batch(names, key) {
    const calls = names.map((name) => ({ id: 'same', name, input: written }))
    const { results } = await deployment.post(
      '/v1/calls',
      { format: 'anthropic', calls },
      key && { 'idempotency-key': key },
    )
    return results.map(({ content }) => JSON.parse(content).error?.code ?? 'ok')
  }
  return { ...deployment, batch }
}

describe.each([
  ['readFirst', (first) => [first], 'read_required', {}],
  ['readFirst on the ledger', (first) => [first], 'read_required', { RECEIPTS: 'ledger' }],
  ['after', () => [after([look], { within: '1m', same: 'id' })], 'step_required', {}],
  ['seen', () => [seen('id', { from: [look] })], 'unseen_value', {}],
])('for %s, a read licenses only later turns', (_name, guardsOf, code, settings) => {
  it('in a batch, also when that is sent again under its key', async () => {
    const { batch } = setUp(guardsOf, { settings })
    expect(await batch(['look', 'act'], 'k')).toEqual(['ok', code])
    expect(await batch(['look', 'act'], 'k')).toEqual(['ok', code])
    expect(await batch(['look', 'act', 'look', 'act'])).toEqual(Array(4).fill('ok'))
  })

  it('in a step of the AI SDK', async () => {
    const tools = await aiSdkTools(clientOf(setUp(guardsOf, { settings })))
    const step = { toolCallId: '1', messages: [] }
    await tools.look.execute(written, step)
    await expect(tools.act.execute(written, step)).rejects.toThrow(code)
    expect(await tools.act.execute(written, { ...step, messages: [] })).toBe('done')
  })

  it('in a turn of the Agents SDK, with no filter', async () => {
    const { tools } = await agentTools(clientOf(setUp(guardsOf, { settings })))
    const run = { usage: { requests: 1 } }
    const invoke = (index) => tools[index].invoke(run, JSON.stringify(written))
    await invoke(0)
    expect(await invoke(1)).toContain(code)
    run.usage.requests++
    expect(await invoke(1)).toBe('"done"')
  })
})

it('a turn that is unusable is refused and not ignored', async () => {
  const { post } = setUp(() => [])
  const body = { version: '1.0.0', arguments: A }
  expect((await post('/v1/tools/look', body, { 'toolward-turn': 't'.repeat(256) })).code).toBe(
    'malformed_request',
  )
})

it('a write in shadow mode leaves a receipt only if it had one', async () => {
  const { batch } = setUp((first) => [first])
  expect([...(await batch(['watched'])), ...(await batch(['act']))]).toEqual([
    'ok',
    'read_required',
  ])
  await batch(['look'])
  expect([...(await batch(['watched'])), ...(await batch(['act']))]).toEqual(['ok', 'ok'])
})

it.each([true, false])('the window runs from the read, with versions: %s', async (version) => {
  const { call } = setUp((first) => [first], { version })
  await call('look', A)
  advance(50_000)
  expect((await call('act', A)).ok).toBe(true)
  advance(50_000)
  expect((await call('act', A)).code).toBe('read_required')
})

it('repeats never holds up a call whose cause has been mended', async () => {
  const { call } = setUp(() => [repeats(), seen('id', { from: ['user'] })])
  const codes = []
  for (let n = 0; n < 4; n++) codes.push((await call('act', A)).code)
  expect(codes).toEqual([...Array(3).fill('unseen_value'), 'repeated_call'])
  expect((await call('act', A, { context: [{ role: 'user', content: 'Take a' }] })).ok).toBe(true)
})
