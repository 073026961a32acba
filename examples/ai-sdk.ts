import { createOpenAICompatible } from '@ai-sdk/openai-compatible'
import { generateText, type ModelMessage, stepCountIs } from 'ai'
import { aiSdkTools } from 'toolward/ai-sdk'
import { client, endpoint, MAX_STEPS, model, userTurns } from './settings.ts'

const { baseURL = 'https://api.openai.com/v1', apiKey } = endpoint
const provider = createOpenAICompatible({ name: 'model', baseURL, apiKey })
const tools = await aiSdkTools(client)
const messages: ModelMessage[] = []

for await (const content of userTurns()) {
  messages.push({ role: 'user', content })
  const stopWhen = stepCountIs(MAX_STEPS)
  const result = await generateText({ model: provider(model), tools, messages, stopWhen })
  messages.push(...result.responseMessages)
  console.log(result.text)
}
