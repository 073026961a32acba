import { GoogleGenAI, type PartListUnion } from '@google/genai'
import { client, endpoint, MAX_STEPS, model, userTurns } from './settings.ts'

const { baseURL: baseUrl, apiKey } = endpoint
const chat = new GoogleGenAI({ apiKey, httpOptions: { baseUrl } }).chats.create({
  model,
  config: { tools: await client.tools('gemini') },
})

for await (const text of userTurns()) {
  let message: PartListUnion = text
  for (let step = 0; step < MAX_STEPS; step++) {
    const response = await chat.sendMessage({ message })
    message = await client.run('gemini', response, { context: chat.getHistory() })
    if (message.length > 0) continue
    console.log(response.text)
    break
  }
}
