import OpenAI from 'openai'
import { client, endpoint, MAX_STEPS, model, userTurns } from './settings.ts'

const openai = new OpenAI(endpoint)
const tools = await client.tools('openai-chat')
const messages: OpenAI.ChatCompletionMessageParam[] = []

for await (const content of userTurns()) {
  messages.push({ role: 'user', content })
  for (let step = 0; step < MAX_STEPS; step++) {
    const completion = await openai.chat.completions.create({ model, messages, tools })
    const results = await client.run('openai-chat', completion, { context: messages })
    messages.push(...completion.choices.map(({ message }) => message), ...results)
    if (results.length > 0) continue
    console.log(completion.choices[0]?.message.content)
    break
  }
}
