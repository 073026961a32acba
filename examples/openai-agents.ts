import { Agent, OpenAIProvider, Runner } from '@openai/agents'
import { agentTools } from 'toolward/openai-agents'
import { client, endpoint, model, prompt } from './settings.ts'

const { tools, callModelInputFilter } = await agentTools(client)
const runner = new Runner({
  modelProvider: new OpenAIProvider({ ...endpoint, useResponses: false }),
  tracingDisabled: true,
})
const agent = new Agent({ name: 'Support', model, tools })
console.log((await runner.run(agent, prompt, { callModelInputFilter })).finalOutput)
