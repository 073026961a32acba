import fc from 'fast-check'
import { refuse, toolWorker, withContent } from 'toolward'
import { gateway } from 'toolward/gateway'
import * as v from 'valibot'
import { expect, it, vi } from 'vitest'
import { plainCall } from '../../shared/protocols/mcp-plain.ts'
import { deploy, sample } from '../support/workerd.ts'

// A plain `tools/call` is answered without the SDK. Here each one is also sent through the SDK, and
// the two answers must be the same.

const MODERN = '2026-07-28'
const KEY = (name) => `io.modelcontextprotocol/${name}`

const text = v.pipe(v.optional(v.string()), v.description('Any.'))
const input = v.strictObject({ text })
const ran = vi.fn()
const tool = (name, output, answer, more) =>
  toolWorker(sample({ name, input, output, ...more }), {
    run(args) {
      ran()
      return answer(args)
    },
  })
const TOOLS = [
  tool('words', v.string(), ({ text = '' }) => text),
  tool('record', v.strictObject({ text }), (args) => args),
  tool('list', v.array(v.number()), () => [1, 2]),
  tool('picture', v.string(), () =>
    withContent('seen', [{ type: 'image', data: 'AA==', mimeType: 'image/png' }]),
  ),
  tool('declines', v.string(), () => refuse('not_found', 'There is none.')),
  tool('closed', v.string(), () => '', { scopes: ['other'] }),
  toolWorker(sample({ name: 'asks', input }), { approval: true, run: () => '' }),
]
const worker = gateway({ tools: TOOLS })

/** Mostly the usual value, so that a message is seldom wrong in two ways. */
const mostly = (usual, ...others) =>
  fc.oneof({ arbitrary: usual, weight: 12 }, { arbitrary: fc.constantFrom(...others), weight: 1 })
const just = fc.constant
const WRONG = [undefined, null, 1.5, 'text', [], { odd: 1 }]

const capabilities = fc.record(
  {
    elicitation: mostly(
      fc.constantFrom({}, { form: {} }, { url: {} }),
      { form: { applyDefaults: 1 } },
      { url: [] },
      ...WRONG,
    ),
    sampling: mostly(fc.constantFrom({}, { tools: {} }), { tools: 1 }, ...WRONG),
    roots: mostly(fc.constantFrom({}, { listChanged: true }), { listChanged: 'yes' }, ...WRONG),
    extensions: mostly(
      just({ [KEY('tasks')]: {}, [KEY('ui')]: { mimeTypes: ['a'] } }),
      { one: [] },
      ...WRONG,
    ),
    experimental: mostly(just({ one: {} }), ...WRONG),
  },
  { requiredKeys: [] },
)

const messages = fc
  .tuple(
    fc.constantFrom(MODERN, MODERN, MODERN, '2025-11-25', '2025-06-18', '2025-03-26', undefined),
    mostly(fc.constantFrom(...TOOLS.map(({ tools }) => tools[0].contract.name)), 'unknown'),
  )
  .chain(([revision, name]) => {
    const envelope = revision === MODERN && {
      [KEY('protocolVersion')]: mostly(just(MODERN), '2025-11-25', ...WRONG),
      [KEY('clientCapabilities')]: mostly(capabilities, ...WRONG),
      [KEY('clientInfo')]: mostly(
        just({ name: 'a', version: '1' }),
        { name: 'a' },
        { name: 'a', version: 1 },
        ...WRONG,
      ),
    }
    const _meta = fc.record({
      ...envelope,
      progressToken: mostly(fc.constantFrom(undefined, 7, 'p'), ...WRONG),
      [KEY('related-task')]: mostly(just(undefined), { taskId: 1 }),
      [KEY('logLevel')]: mostly(just(undefined), 'debug', 'loud'),
      'toolward/idempotencyKey': mostly(just(undefined), 'k', 7),
      'other/id': fc.constantFrom(undefined, 'x', [null]),
    })
    const args = mostly(
      fc.record({ _version: just('1.0.0'), text: fc.string({ unit: 'grapheme' }) }),
      { _version: '9' },
      ...WRONG,
    )
    return fc.record({
      headers: fc.record({
        'content-type': mostly(
          fc.constantFrom('application/json', 'application/json; charset=utf-8'),
          'text/plain',
        ),
        accept: mostly(just('application/json, text/event-stream'), 'application/json', undefined),
        'mcp-protocol-version': mostly(
          just(revision),
          MODERN,
          '2025-11-25',
          '1999-01-01',
          undefined,
        ),
        'mcp-method': mostly(
          just(revision === MODERN ? 'tools/call' : undefined),
          'tools/list',
          undefined,
        ),
        'mcp-name': mostly(just(revision === MODERN ? name : undefined), 'other', undefined),
        'mcp-session-id': fc.constantFrom(undefined, 'opens-links.1'),
      }),
      message: fc.record({
        jsonrpc: mostly(just('2.0'), '1.0', undefined),
        id: mostly(fc.constantFrom(0, 7, '', 'a'), 2 ** 53, ...WRONG),
        method: just('tools/call'),
        extra: mostly(just(undefined), 1),
        params: fc.record({
          name: mostly(just(name), 7),
          arguments: args,
          _meta: mostly(_meta, ...WRONG),
          task: mostly(just(undefined), {}, 1),
        }),
      }),
    })
  })
  .map((sent) => JSON.parse(JSON.stringify(sent)))

it('answers each message that it takes just as the SDK does', async () => {
  const { raw } = deploy(worker)
  async function answerTo(headers, message) {
    ran.mockClear()
    const response = await raw('/mcp', { method: 'POST', headers, body: JSON.stringify(message) })
    const body = (await response.text()).replace(/[\da-f]{8}-[\da-f-]{27}/g, 'id')
    return [
      response.status,
      Object.fromEntries(response.headers),
      JSON.parse(body),
      ran.mock.calls.length,
    ]
  }

  const taken = fc
    .sample(messages, { seed: 1, numRuns: 1200 })
    .filter(({ headers, message }) => plainCall(new Headers(headers), message))
  for (const { headers, message } of taken) {
    // The SDK pays no heed to a parameter that it does not know, and only the SDK is given one.
    const forSdk = { ...message, params: { ...message.params, unheeded: true } }
    expect(plainCall(new Headers(headers), forSdk)).toBeUndefined()
    expect(await answerTo(headers, message), JSON.stringify({ headers, message })).toEqual(
      await answerTo(headers, forSdk),
    )
  }
  const modern = taken.filter(({ headers }) => headers['mcp-protocol-version'] === MODERN)
  expect(Math.min(modern.length, taken.length - modern.length)).toBeGreaterThan(100)
})
