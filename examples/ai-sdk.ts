import { createOpenAICompatible } from '@ai-sdk/openai-compatible'
import { generateText, stepCountIs } from 'ai'
import { aiSdkTools } from 'toolward/ai-sdk'
import { client, endpoint, model, prompt } from './settings.ts'

const { text } = await generateText({
  model: createOpenAICompatible({ name: 'local', ...endpoint })(model),
  tools: await aiSdkTools(client),
  stopWhen: stepCountIs(10),
  prompt,
})
console.log(text)
