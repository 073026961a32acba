import Anthropic from '@anthropic-ai/sdk'
import { client, endpoint, MAX_STEPS, model, userTurns } from './settings.ts'

const anthropic = new Anthropic(endpoint)
const tools = await client.tools('anthropic')
const messages: Anthropic.MessageParam[] = []

for await (const content of userTurns()) {
  messages.push({ role: 'user', content })
  for (let step = 0; step < MAX_STEPS; step++) {
    const message = await anthropic.messages.create({ model, max_tokens: 4096, messages, tools })
    const results = await client.run('anthropic', message, { context: messages })
    messages.push({ role: 'assistant', content: message.content })
    if (results.length === 0) {
      for (const block of message.content) if (block.type === 'text') console.log(block.text)
      break
    }
    messages.push({ role: 'user', content: results })
  }
}
