import { refuse, secret, toolWorker } from 'toolward'
import { gateway } from 'toolward/gateway'
import * as v from 'valibot'
import { describe, expect, it, vi } from 'vitest'
import { serviceBinding } from '../../shared/serve/gateway/forward.ts'
import { deploy, sample } from '../support/workerd.ts'

const PATH = '/v1/tools/sample'
const input = v.strictObject({ text: v.optional(v.string()) })
const never = () => new Promise(() => {})

describe('the body', () => {
  const setUp = (settings) => {
    const run = vi.fn((args) => args.text ?? '')
    const deployment = deploy(toolWorker(sample({ input }), { run }), settings)
    const post = (body, headers) => deployment.send(PATH, { method: 'POST', body, headers })
    return { ...deployment, run, post }
  }
  const clean = '{"version":"1.0.0",\n"arguments":{"text":"é"}}'

  it('may have a byte-order mark, CRLF and a charset', async () => {
    const headers = { 'content-type': 'application/json; charset=utf-8' }
    expect((await setUp().post(`\uFEFF${clean.replace('\n', '\r\n')}`, headers)).result).toBe('é')
  })

  it.each([
    [Buffer.from(`\uFEFF${clean}`, 'utf16le'), 'UTF-16'],
    [Buffer.from(clean, 'utf16le').swap16(), 'UTF-16'],
    [Buffer.from(clean, 'latin1'), 'not valid UTF-8'],
    [clean.slice(0, -1), 'cut off'],
    [clean + clean, 'several'],
    ['', 'not valid JSON'],
    ['[]', 'JSON object'],
    ['null', 'shape'],
    ['{"version":"1.0.0","tenant_id":"other"}', 'shape'],
    ['{"version":"1.0.0","context":"hello"}', 'list of messages'],
  ])('is refused with its cause (%#)', async (body, cause) => {
    const { post, run, events } = setUp()
    const { status, error, callId } = await post(body)
    expect([status, error.code]).toEqual([400, 'malformed_request'])
    expect(error.message).toContain(cause)
    expect(run).not.toHaveBeenCalled()
    expect(await events()).toMatchObject([{ callId }])
  })

  it('is refused even if it never ends', async () => {
    const { post, events } = setUp()
    let sent = 0
    const endless = new ReadableStream({
      pull(controller) {
        sent += 65_536
        controller.enqueue(new Uint8Array(65_536).fill(32))
      },
    })
    expect((await post(endless)).status).toBe(413)
    expect(sent).toBeLessThan(34 * 2 ** 20)
    expect(await events()).toMatchObject([{ code: 'too_large' }])
  })

  it('has limits that can be set, and holds to them exactly', async () => {
    const nested = (depth) =>
      `{"version":"1.0.0","arguments":${'['.repeat(depth - 1)}${']'.repeat(depth - 1)}}`
    expect((await setUp().post(nested(64))).code).toBe('invalid_arguments')
    expect((await setUp().post(nested(65))).code).toBe('too_large')
    const { post } = setUp({ MAX_BODY_BYTES: '100', MAX_DEPTH: 3 })
    expect((await post(clean.padEnd(99))).ok).toBe(true)
    expect((await post(clean.padEnd(100))).code).toBe('too_large')
    expect((await post(clean.padEnd(100), { 'content-length': '5' })).code).toBe('too_large')
    expect((await post(nested(4))).code).toBe('too_large')
    expect((await post('{"version":"1.0.0","arguments":{"text":"\\"[[[[[["}}')).ok).toBe(true)
  })
})

describe('the handler', () => {
  it('sees only the bindings that it declares, and does not run without them', async () => {
    const worker = toolWorker(sample(), {
      bindings: { KEY: secret() },
      run: (_args, { env }) => Object.keys(env).join(),
    })
    expect((await deploy(worker, { KEY: 'k3y' }).call('sample')).result).toBe('KEY')
    expect((await deploy(worker).call('sample')).code).toBe('unavailable')
    expect((await deploy(worker).send('/health')).problem).toBe('missing KEY')
  })

  it('keeps its error from the caller, and its secret from the log', async () => {
    const run = (_args, { env }) => Promise.reject(new Error(`Upstream refused ${env.KEY}`))
    const worker = toolWorker(sample(), { bindings: { KEY: secret() }, run })
    const { call, events } = deploy(worker, { KEY: 'k3y-value' })
    const { status, error } = await call('sample')
    expect([status, error.code]).toEqual([500, 'tool_failed'])
    expect(error.message).not.toContain('Upstream')
    expect((await events())[0].detail).toBe('Error: Upstream refused [redacted]')
  })

  it.each([
    ['read', 'timeout', true],
    ['write', 'outcome_unknown', false],
  ])('of a %s that runs out of time gives %s, and is told', async (risk, code, retryable) => {
    let signal
    const run = (_args, context) => {
      signal = context.signal
      return never()
    }
    const { error } = await deploy(toolWorker(sample({ risk }), { timeout: '10ms', run })).call(
      'sample',
    )
    expect(error).toMatchObject({ code, retryable })
    expect(signal.aborted).toBe(true)
  })

  it('has a result that breaks the contract withheld, and a finished write said to be so', async () => {
    const contract = sample({ risk: 'write', output: v.strictObject({}) })
    const { call, events } = deploy(toolWorker(contract, { run: () => ({ extra: 'private' }) }))
    const reply = await call('sample')
    expect([reply.status, reply.code]).toEqual([502, 'invalid_output'])
    expect(reply.error.message).toContain('was carried out')
    expect(JSON.stringify([reply, await events()])).not.toContain('private')
  })
})

describe('guards', () => {
  const guarded = (guards) => {
    const run = vi.fn(() => 'done')
    return { run, ...deploy(toolWorker(sample(), { guards, run })) }
  }

  it('answer in their declared order, however fast each is', async () => {
    const slow = {
      name: 'slow',
      check: () => scheduler.wait(5).then(() => refuse('rule_failed', 'First')),
    }
    const { call, run } = guarded([
      slow,
      { name: 'fast', check: () => refuse('forbidden', 'Second') },
    ])
    expect((await call('sample')).error.message).toBe('First')
    expect(run).not.toHaveBeenCalled()
  })

  it('fail closed before the handler, and never undo a success after it', async () => {
    const fail = () => Promise.reject(new Error('down'))
    expect((await guarded([{ name: 'g', check: fail }]).call('sample')).code).toBe('unavailable')
    expect((await guarded([{ name: 'g', check: () => false }]).call('sample')).code).toBe(
      'unavailable',
    )
    const log = vi.spyOn(console, 'error').mockImplementation(() => {})
    expect((await guarded([{ name: 'g', done: fail }]).call('sample')).result).toBe('done')
    expect(log.mock.lastCall[0]).toContain('guard_unfinished')
  })
})

describe('the gateway', () => {
  const lost = { [serviceBinding('sample')]: { fetch: () => Promise.reject(new Error('reset')) } }

  it.each([
    ['read', lost, 'unavailable'],
    ['write', lost, 'outcome_unknown'],
    ['write', {}, 'unavailable'],
  ])('says what is known when the worker of a %s does not answer', async (risk, bindings, code) => {
    const { call, events } = deploy(gateway({ tools: [sample({ risk })] }), bindings)
    expect((await call('sample')).code).toBe(code)
    expect(await events()).toMatchObject([{ tool: 'sample', code }])
  })

  it('tells only a signed-in caller that a tool is unknown', async () => {
    const { call, as, send } = deploy(gateway({ tools: [] }))
    expect((await call('constructor')).code).toBe('unknown_tool')
    expect((await as('').call('constructor')).code).toBe('unauthenticated')
    expect((await send('/elsewhere')).code).toBe('not_found')
  })
})
