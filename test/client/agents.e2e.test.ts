import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { createInterface } from 'node:readline'
import { text } from 'node:stream/consumers'
import { Agent, OpenAIProvider, Runner } from '@openai/agents'
import { Client } from 'toolward/client'
import { agentTools } from 'toolward/openai-agents'
import { beforeAll, expect, it } from 'vitest'
import { SAMPLE } from '../../workers/store/sample.ts'
import { afterwards, CLI_ENV, ROOT, scratch, scriptedJudge, start } from '../support/e2e.ts'
import { modelPlaying } from '../support/providers.ts'

const EXAMPLES = [
  'openai-responses',
  'openai-chat',
  'anthropic',
  'gemini',
  'ai-sdk',
  'openai-agents',
  'langchain',
]
const briefs = []
let local

beforeAll(async () => {
  const SEED_DIR = scratch()
  const [{ record }] = SAMPLE.orders
  const orders = [...EXAMPLES, 'kept'].map((name) => `#${name}`)
  const seed = {
    ...SAMPLE,
    orders: orders.map((id) => ({ id, record: { ...record, order_id: id } })),
  }
  for (const [kind, rows] of Object.entries(seed))
    writeFileSync(
      join(SEED_DIR, `retail-db-${kind}.jsonl`),
      rows.map((row) => JSON.stringify(row)).join('\n'),
    )
  const judge = await scriptedJudge((brief) => briefs.push(brief) && 'escalate')
  local = await start({ ...judge, SEED_DIR })
})

/** The AI SDK puts words of its own before an error. */
const parsed = (result) => JSON.parse(result.slice(result.indexOf('{')))

function cancellation(tools, order_id) {
  const [_version] = tools.cancel_pending_order.properties._version.enum
  return [
    'cancel_pending_order',
    { order_id, reason: 'no longer needed', _reason: 'Asked.', _version },
  ]
}

it.each(EXAMPLES)(
  'the %s example lists, calls in parallel, follows a remedy and gets an approval',
  async (example) => {
    const order = `#${example}`
    const seen = {}
    // Over MCP nothing stands between the model and the gateway, to add a version or a conversation.
    const overMcp = example === 'langchain'
    const V = { _version: '1.0.0' }
    // The Agents SDK answers blank arguments itself.
    const none = { langchain: V, 'openai-agents': {} }[example]
    const model = await modelPlaying(function* (tools) {
      seen.tools = Object.keys(tools)
      const cancel = cancellation(tools, order)
      seen.reads = yield ['Let me look.', ['get_user_details', none], ['list_all_product_types', V]]
      seen.refusal = parsed((yield ['I will cancel it.', cancel])[0]).error
      const { tool, arguments: args } = seen.refusal.remedy
      yield ['First I must read it.', [tool, { ...args, ...V }]]
      seen.held = parsed((yield ['Now I cancel it.', cancel])[0]).error
      yield ['A person must approve this.']
      seen.done = parsed((yield ['Once more.', cancel])[0])
      yield ['Cancelled.']
    })
    const TOKEN = await local.token()
    const env = { ...CLI_ENV, TOOLWARD_URL: local.url, TOKEN, MODEL_URL: model.url, MODEL: 'm' }
    const child = spawn(process.execPath, [`examples/${example}.ts`], { cwd: ROOT, env })
    afterwards(() => child.kill())
    const [exit, errors] = [once(child, 'exit'), text(child.stderr)]
    const lines = createInterface({ input: child.stdout })[Symbol.asyncIterator]()
    async function say(line) {
      child.stdin.write(`${line}\n`)
      return (await lines.next()).value ?? (await errors)
    }

    expect(await say(`Cancel ${order}, please.`)).toBe('A person must approve this.')
    const token = await local.token({ user: 'lead', scopes: ['approvals:decide'] })
    await new Client({ url: local.url, token }).decide(seen.held.approval.id, 'approve')
    expect(await say('It is approved.')).toBe('Cancelled.')
    child.stdin.end()
    expect(await exit).toEqual([0, null])

    expect(seen.tools).toHaveLength(12)
    expect(seen.reads).toEqual([
      expect.stringContaining('customer_1@demo.example'),
      expect.stringContaining('Trail Lantern'),
    ])
    expect([seen.refusal.code, seen.held.code]).toEqual(['read_required', 'approval_required'])
    expect(seen.done).toMatchObject({ order_id: order, status: 'cancelled' })
    const said = [
      { role: 'user', content: `Cancel ${order}, please.` },
      ...['Let me look.', 'I will cancel it.', 'First I must read it.'].map((content) => ({
        role: 'assistant',
        content,
      })),
      // Gemini's chat has the newest turn in its history already.
      ...(example === 'gemini' ? [{ role: 'assistant', content: 'Now I cancel it.' }] : []),
    ]
    const asked = briefs.filter((brief) => brief.arguments.order_id === order)
    expect(asked.map(({ conversation }) => conversation)).toEqual([overMcp ? [] : said])
  },
)

it.each([{ previousResponseId: 'earlier' }, { conversationId: 'kept' }])(
  "the Agents SDK passes on a run's conversation, and no other's, with %j",
  async (keptByProvider) => {
    const model = await modelPlaying(function* (tools) {
      yield ['Arguments that are no JSON must not end the run.', ['get_user_details']]
      yield ['Hello.']
      yield ['Looking.', ['get_order_details', { order_id: '#kept' }]]
      yield ['Cancelling.', cancellation(tools, '#kept')]
      yield ['Waiting.']
    })
    const client = new Client({ url: local.url, token: await local.token() })
    const { tools, callModelInputFilter } = await agentTools(client)
    const runner = new Runner({
      modelProvider: new OpenAIProvider({ baseURL: model.url, apiKey: 'none' }),
      tracingDisabled: true,
    })
    const agent = new Agent({ name: 'Support', model: 'm', tools })
    const before = briefs.length
    for (const said of ['Another matter.', 'Cancel #kept.'])
      await runner.run(agent, said, { ...keptByProvider, callModelInputFilter })

    expect(model.requests.at(-1).input.map(({ type }) => type)).toEqual(['function_call_output'])
    expect(briefs.slice(before).map(({ conversation }) => conversation)).toEqual([
      [{ role: 'user', content: 'Cancel #kept.' }],
    ])
  },
)
