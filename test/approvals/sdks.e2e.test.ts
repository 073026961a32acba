import { createOpenAICompatible } from '@ai-sdk/openai-compatible'
import { Client as Mcp, StreamableHTTPClientTransport } from '@modelcontextprotocol/client'
import { Client as OldMcp } from '@modelcontextprotocol/sdk/client/index.js'
import { StreamableHTTPClientTransport as OldTransport } from '@modelcontextprotocol/sdk/client/streamableHttp.js'
import { Agent, OpenAIProvider, Runner, RunState } from '@openai/agents'
import { generateText, stepCountIs } from 'ai'
import { aiSdkTools } from 'toolward/ai-sdk'
import { Client } from 'toolward/client'
import { agentTools } from 'toolward/openai-agents'
import { beforeAll, describe, expect, it } from 'vitest'
import { afterwards, start } from '../support/e2e.ts'
import { payProject } from '../support/pay.ts'
import { modelPlaying } from '../support/providers.ts'

const INFO = { name: 'test', version: '1' }
const PAY = { name: 'pay', arguments: { sum: '5', _version: '1.0.0' } }
let local

beforeAll(async () => {
  local = await start({ MCP_APPROVAL_WAIT_SECONDS: '2' }, payProject())
})

/** A new user's agent, and that user in person. */
async function people() {
  const user = crypto.randomUUID()
  const token = await local.token({ user, scopes: ['pay'] })
  const keys = []
  function watched(url, init) {
    if (url.endsWith('/v1/calls')) keys.push(init.headers.get('idempotency-key'))
    return fetch(url, init)
  }
  const person = new Client({
    url: local.url,
    token: await local.token({ user, scopes: ['approvals:confirm'] }),
  })
  return { token, keys, person, client: new Client({ url: local.url, token, fetch: watched }) }
}

describe('over MCP', () => {
  async function connect(client, Transport = StreamableHTTPClientTransport) {
    const { token, person } = await people()
    const requestInit = { headers: { authorization: `Bearer ${token}` } }
    await client.connect(new Transport(new URL('/mcp', local.url), { requestInit }))
    afterwards(() => client.close())
    return person
  }
  async function modern(answer) {
    const client = new Mcp(INFO, {
      versionNegotiation: { mode: { pin: '2026-07-28' } },
      capabilities: { elicitation: { url: {}, form: {} } },
    })
    const asked = []
    client.setRequestHandler(
      'elicitation/create',
      ({ params }) => asked.push(params) && answer(params.url.split('/').at(-1), person),
    )
    const person = await connect(client)
    return { client, person, asked }
  }
  const errorIn = ({ content }) => JSON.parse(content[0].text).error

  it('a client of 2026 opens the link, and its call is held until the user has confirmed', async () => {
    const { client, asked } = await modern((id, person) => {
      setTimeout(() => person.decide(id, 'approve'), 300)
      return { action: 'accept' }
    })
    expect((await client.callTool(PAY)).structuredContent).toEqual({ runs: 1 })
    expect(asked).toEqual([
      {
        mode: 'url',
        url: expect.stringMatching(/\/approvals\/[\w-]+$/),
        message: expect.stringContaining('Pay 5 now.'),
      },
    ])
  })

  it('accepting the link approves nothing', async () => {
    const { client, person, asked } = await modern(() => ({
      action: 'accept',
      content: { decision: 'approve' },
    }))
    const { code, approval } = errorIn(await client.callTool(PAY))
    expect([code, approval.url]).toEqual(['approval_required', asked[0].url])
    expect(await person.approvals()).toMatchObject([{ status: 'pending' }])
  })

  it('declining it runs nothing, and denies nothing', async () => {
    const { client, person } = await modern(() => ({ action: 'decline' }))
    expect([errorIn(await client.callTool(PAY)).code, (await person.approvals()).length]).toEqual([
      'approval_denied',
      1,
    ])
  })

  describe.each([
    ['v1', OldMcp, OldTransport],
    ['v2', Mcp, StreamableHTTPClientTransport],
  ])('the %s client, on a 2025 revision,', (_name, Made, Transport) => {
    it('is asked to open the link if it can, and then repeats the call', async () => {
      const client = new Made(INFO, { capabilities: { elicitation: { url: {} } } })
      const person = await connect(client, Transport)
      const { code, elicitations } = await client.callTool(PAY).catch((error) => error)
      const [{ id, url }] = await person.approvals()
      expect([code, elicitations]).toMatchObject([
        -32042,
        [{ mode: 'url', url, elicitationId: id }],
      ])
      await person.decide(id, 'approve')
      expect((await client.callTool(PAY)).structuredContent).toEqual({ runs: 1 })
    })

    it.each([{}, { elicitation: { form: {} } }])(
      'is otherwise given the link in the refusal (%j)',
      async (capabilities) => {
        const client = new Made(INFO, { capabilities })
        const person = await connect(client, Transport)
        const { message } = errorIn(await client.callTool(PAY))
        expect(message).toContain((await person.approvals())[0].url)
      },
    )
  })
})

/** Each starts a run, and gives what it is paused on and a way to resume it, perhaps with tools made anew. */
const SDKS = {
  async 'the AI SDK'(url, client, options) {
    const model = createOpenAICompatible({ name: 'm', baseURL: url })('m')
    const messages = [{ role: 'user', content: 'Pay.' }]
    const tools = await aiSdkTools(client, options)
    const first = await generateText({ model, tools, messages, stopWhen: stepCountIs(3) })
    const requests = first.content.filter(({ type }) => type === 'tool-approval-request')
    async function resume(anew) {
      const content = requests.map(({ approvalId }) => ({
        type: 'tool-approval-response',
        approvalId,
        approved: true,
      }))
      const all = [...messages, ...first.responseMessages, { role: 'tool', content }]
      await generateText({
        model,
        tools: anew ? await aiSdkTools(client, options) : tools,
        messages: all,
      })
    }
    return { paused: requests.map(({ toolCall }) => toolCall.toolCallId), resume }
  },
  async 'the Agents SDK'(baseURL, client, options) {
    const runner = new Runner({
      modelProvider: new OpenAIProvider({ baseURL, apiKey: 'none', useResponses: false }),
      tracingDisabled: true,
    })
    async function make() {
      const { tools, callModelInputFilter } = await agentTools(client, options)
      return [new Agent({ name: 'Support', model: 'm', tools }), { callModelInputFilter }]
    }
    const made = await make()
    const first = await runner.run(made[0], 'Pay.', made[1])
    async function resume(anew) {
      const [agent, running] = anew ? await make() : made
      const state = anew ? await RunState.fromString(agent, first.state.toString()) : first.state
      for (const interruption of state.getInterruptions()) state.approve(interruption)
      await runner.run(agent, state, running)
    }
    return { paused: first.interruptions.map(({ rawItem }) => rawItem.callId), resume }
  },
}

describe.each(Object.entries(SDKS))('%s', (_name, begin) => {
  /** The model pays nothing and pays five, in one turn. */
  async function play(approvals, onApproval = () => {}) {
    const { client, person, keys } = await people()
    const [results, heard] = [[], []]
    const { url } = await modelPlaying(function* () {
      const told = yield ['Paying.', ['pay', { sum: '0' }], ['pay', { sum: '5' }]]
      results.push(
        ...told
          .map((text) => JSON.parse(text.slice(text.indexOf('{'))))
          .map((one) => one.error?.code ?? one.runs),
      )
      yield ['Done.']
    })
    const options = {
      approvals,
      onApproval: (request, call) =>
        heard.push({ ...request, ...call }) && onApproval(request, person),
    }
    return { ...(await begin(url, client, options)), results, heard, person, keys }
  }

  it('waits inside the tool, and finishes under the same key', async () => {
    const { results, keys, paused } = await play(
      'wait',
      ({ id }, person) => void setTimeout(() => person.decide(id, 'approve'), 200),
    )
    expect([results, paused, keys.length, new Set(keys).size]).toEqual([[1, 1], [], 3, 2])
  })

  it('pauses on the call that needs a person, and finishes it under the same key', async () => {
    const { results, keys, paused, heard, person, resume } = await play('pause')
    expect([paused, results]).toEqual([[heard[0].callId], []])
    await person.decide(heard[0].id, 'approve')
    await resume()
    expect([results, heard.length, keys.length, new Set(keys).size]).toEqual([[1, 1], 1, 3, 2])
  })

  it('is resumed in another process', async () => {
    const { results, heard, person, resume } = await play('pause')
    await person.decide(heard[0].id, 'approve')
    await resume(true)
    expect(results).toEqual([1, 1])
  })

  it("takes the SDK's yes for no approval, and waits for the real decision", async () => {
    const { results, heard, person, resume } = await play('pause')
    setTimeout(() => person.decide(heard[0].id, 'deny'), 300)
    await resume()
    expect(results).toEqual([1, 'approval_denied'])
  })

  it('by default hands the refusal to the model', async () => {
    const { results, heard } = await play(undefined)
    expect([results, heard]).toMatchObject([
      [1, 'approval_required'],
      [{ tool: 'pay', preview: 'Pay 5 now.' }],
    ])
  })
})
