import { Agent, MemorySession, OpenAIProvider, Runner } from '@openai/agents'
import { agentTools } from 'toolward/openai-agents'
import { client, endpoint, model, userTurns } from './settings.ts'

const { tools, callModelInputFilter } = await agentTools(client)
const agent = new Agent({ name: 'Support', model, tools })
const session = new MemorySession()
const runner = new Runner({
  modelProvider: new OpenAIProvider({ ...endpoint, useResponses: false }),
  tracingDisabled: true,
})

for await (const text of userTurns()) {
  const result = await runner.run(agent, text, { session, callModelInputFilter })
  console.log(result.finalOutput)
}
