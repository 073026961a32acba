import { toolWorker } from 'toolward'
import * as v from 'valibot'
import { describe, expect, it, vi } from 'vitest'
import { clientOf, deploy, sample, scriptedAi } from '../support/workerd.ts'

const ALLOW = '{"verdict":"allow","reason":"asked for"}'
const completion = (rest, finish_reason = 'stop') =>
  Response.json({ choices: [{ message: { content: ALLOW }, finish_reason }], ...rest })
const bytes = (text) => new TextEncoder().encode(text).length

function setUp(answer, settings) {
  const requests = []
  vi.spyOn(globalThis, 'fetch').mockImplementation(async (url, { headers, body }) => {
    requests.push({ url, headers, ...JSON.parse(body) })
    return answer(requests.at(-1))
  })
  const contract = sample({ risk: 'high', input: v.strictObject({ text: v.optional(v.string()) }) })
  const endpoint = {
    JUDGE_URL: 'https://judge.test/v1',
    JUDGE_MODEL: 'small',
    JUDGE_API_KEY: 'plum-42',
  }
  const deployment = deploy(toolWorker(contract, { run: () => 'done' }), {
    ...endpoint,
    ...settings,
  })
  return { ...deployment, requests }
}

describe('with no further setting', () => {
  const refusing = (...names) =>
    function answer(request) {
      const param = names.find((name) => name in request)
      const error = { message: `Unsupported parameter: '${param}'`, param }
      return param ? Response.json({ error }, { status: 400 }) : completion()
    }
  const reasoning = refusing('max_tokens', 'temperature')
  const older = refusing('max_completion_tokens')
  const thinking = ({ max_tokens }) => completion({}, max_tokens > 2000 ? 'stop' : 'length')

  it.each([
    ['gpt-5-mini', reasoning, 0],
    ['openai/o4-mini', reasoning, 0],
    ['our-deployment', reasoning, 1],
    ['gpt-4o-mini', older, 0],
    ['gpt-5-mini', older, 1],
    ['qwen3', thinking, 1],
  ])(
    '%s gives verdicts, and what it takes is learnt once (%#)',
    async (JUDGE_MODEL, answer, failed) => {
      const { call, requests } = setUp(answer, { JUDGE_MODEL })
      expect([(await call('sample')).ok, (await call('sample')).ok]).toEqual([true, true])
      expect(requests).toHaveLength(2 + failed)
    },
  )

  it('a server that takes no set of parameters is not asked for ever', async () => {
    const { call, requests } = setUp(refusing('max_tokens', 'max_completion_tokens'))
    expect([(await call('sample')).code, requests.length]).toEqual(['preflight_unavailable', 2])
  })

  it.each(['', '/', '/chat/completions'])("Azure's URL keeps its query (%s)", async (end) => {
    const deployment = 'https://judge.test/openai/deployments/d'
    const { call, requests } = setUp(completion, { JUDGE_URL: `${deployment}${end}?api-version=1` })
    await call('sample')
    expect(requests).toMatchObject([
      { url: `${deployment}/chat/completions?api-version=1`, headers: { 'api-key': 'plum-42' } },
    ])
  })
})

describe("a provider's refusal", () => {
  const failing = (status, headers, error = 'No such model for the key plum-42') =>
    setUp(() => Response.json({ error }, { status, headers }))
  const viaClient = (deployment) =>
    clientOf(deployment).call({ name: 'sample', version: '1.0.0' }, {}, { reason: 'Asked.' })

  it.each([400, 401, 403, 404])(
    'of %i is not retried, and its reason is logged',
    async (status) => {
      const deployment = failing(status)
      const { error } = await viaClient(deployment)
      expect(error).toMatchObject({ code: 'preflight_unavailable', retryable: false })
      expect(error.message).not.toContain('No such model')
      const [{ detail }, second] = await deployment.events()
      expect([detail, second]).toEqual([expect.stringContaining('No such model'), undefined])
      expect(detail).not.toContain('plum-42')
    },
  )

  it.each([
    [() => [{ 'retry-after': '20' }]],
    [() => [{ 'retry-after': new Date(Date.now() + 20_900).toUTCString() }]],
    [() => [{ 'retry-after-ms': '20000' }]],
    [() => [{}, { details: [{ retryDelay: '19.5s' }] }]],
  ])('of 429 passes its wait on, and the client does not cut that short (%#)', async (answer) => {
    const deployment = failing(429, ...answer())
    const { error } = await viaClient(deployment)
    expect(error).toMatchObject({ retryable: true, retryAfter: expect.closeTo(20, -1) })
    expect(deployment.requests).toHaveLength(1)
  })

  it('of 503 is retried', async () => {
    const deployment = failing(503)
    await viaClient(deployment)
    expect(deployment.requests).toHaveLength(4)
  })
})

describe('a small context', () => {
  const chatter = Array.from({ length: 40 }, (_, n) => ({
    role: 'user',
    content: `${n} `.repeat(200),
  }))
  const context = [...chatter, { role: 'user', content: 'Go ahead.' }]
  const sizeOf = ({ messages }) => bytes(messages[1].content)
  const ollama = () => completion({ system_fingerprint: 'fp_ollama' })
  const cutting = (request) =>
    completion({ usage: { prompt_tokens: Math.min(sizeOf(request) + 250, 4096) } })

  const KNOWN = [
    ['the setting', completion, { JUDGE_CONTEXT_TOKENS: '4096' }],
    ["Ollama's port", completion, { JUDGE_URL: 'http://127.0.0.1:11434/v1' }],
    ["Ollama's answer", ollama, {}],
    ['a prompt that was cut', cutting, { JUDGE_CONTEXT_TOKENS: '32768' }],
  ]

  it.each(KNOWN)(
    'known by %s bounds the brief whose verdict counts',
    async (_by, answer, settings) => {
      const { call, requests } = setUp(answer, settings)
      expect((await call('sample', {}, { context })).ok).toBe(true)
      expect(sizeOf(requests.at(-1))).toBeLessThan(3500)
      expect(requests.at(-1).messages[1].content).toContain('Go ahead.')
    },
  )

  it.each(KNOWN)(
    'known by %s allows nothing that it cannot hold',
    async (_by, answer, settings) => {
      const { call } = setUp(answer, settings)
      const last = [{ role: 'user', content: 'Yes, but '.repeat(260) }]
      for (const [text, context] of [
        ['7'.repeat(4500)],
        ['語'.repeat(1500)],
        ['7'.repeat(2000), last],
      ])
        expect((await call('sample', { text }, { context })).code).toBe('approval_required')
    },
  )

  it('that fills up while the model reasons gives no allow', async () => {
    const answer = () =>
      completion({ system_fingerprint: 'fp_ollama', usage: { total_tokens: 5000 } })
    expect((await setUp(answer).call('sample')).code).toBe('approval_required')
    expect((await setUp(answer, { JUDGE_CONTEXT_TOKENS: 8192 }).call('sample')).ok).toBe(true)
  })

  it("is Workers AI's too, for text of several bytes a letter", async () => {
    const AI = scriptedAi()
    const wide = Array(4).fill({ role: 'user', content: '語'.repeat(1900) })
    await setUp(completion, { JUDGE_URL: '', AI }).call(
      'sample',
      { text: '語'.repeat(4000) },
      { context: wide },
    )
    expect(sizeOf(AI.run.mock.lastCall[1])).toBeLessThan(24_000)
  })
})

describe.each([
  [
    'anthropic',
    'https://api.anthropic.com/v1/messages',
    (text, finished = true) => ({
      content: [
        { type: 'thinking', thinking: ALLOW },
        { type: 'text', text },
      ],
      stop_reason: finished ? 'end_turn' : 'max_tokens',
    }),
  ],
  [
    'gemini',
    'https://generativelanguage.googleapis.com/v1/models/small:generateContent',
    (text, finished = true) => ({
      candidates: [
        {
          content: { parts: [{ text: ALLOW, thought: true }, { text }] },
          finishReason: finished ? 'STOP' : 'MAX_TOKENS',
        },
      ],
    }),
  ],
])('%s', (JUDGE_PROVIDER, url, body) => {
  it.each([
    [[ALLOW], undefined],
    [['{"verdict":"deny","reason":"No."}'], 'preflight_denied'],
    [[''], 'preflight_unavailable'],
    [[ALLOW, false], 'preflight_unavailable'],
  ])('answering %j gives %s', async (answer, code) => {
    const settings = { JUDGE_PROVIDER, JUDGE_URL: '' }
    const { call, requests } = setUp(() => Response.json(body(...answer)), settings)
    expect([(await call('sample')).code, requests[0].url]).toEqual([code, url])
  })

  it('needs a model', async () => {
    const { error } = await setUp(completion, { JUDGE_PROVIDER, JUDGE_MODEL: '' }).call('sample')
    expect(error.message).toContain('JUDGE_MODEL: Required')
  })
})
