import OpenAI from 'openai'
import { toolChoice } from 'toolward/client'
import { client, endpoint, model, prompt } from './settings.ts'

const openai = new OpenAI(endpoint)
const tools = await client.tools('openai-chat')
const context = [{ role: 'user' as const, content: prompt }]
const messages: OpenAI.ChatCompletionMessageParam[] = [...context]

for (let turn = 0; turn < 10; turn++) {
  const choice = toolChoice('openai-chat', tools, turn === 0 ? 'required' : 'auto')
  const message = (await openai.chat.completions.create({ model, messages, ...choice })).choices[0]
    ?.message
  if (!message?.tool_calls?.length) {
    console.log(message?.content)
    break
  }
  messages.push(message, ...(await client.run('openai-chat', message.tool_calls, { context })))
}
