import { MemorySaver } from '@langchain/langgraph'
import { MCPAdapter } from '@langchain/mcp-adapters'
import { ChatOpenAI } from '@langchain/openai'
import { createAgent } from 'langchain'
import { endpoint, gateway, model, userTurns } from './settings.ts'

const toolward = {
  url: `${gateway.url}/mcp`,
  headers: { authorization: `Bearer ${gateway.token}` },
  // A call that needs approval then comes back to the model, as any other refusal does.
  elicitation: false,
}
const adapter = new MCPAdapter({ servers: { toolward }, prefixToolNameWithServerName: false })
const agent = createAgent({
  model: new ChatOpenAI({ model, apiKey: endpoint.apiKey, configuration: endpoint }),
  tools: await adapter.listTools(),
  checkpointer: new MemorySaver(),
})

for await (const content of userTurns()) {
  const turn = { messages: [{ role: 'user', content }] }
  const { messages } = await agent.invoke(turn, { configurable: { thread_id: 'chat' } })
  console.log(messages.at(-1)?.text)
}
await adapter.close()
