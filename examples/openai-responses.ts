import OpenAI from 'openai'
import { toResponseInputItems } from 'openai/lib/responses/ResponseInputItems'
import { client, endpoint, MAX_STEPS, model, userTurns } from './settings.ts'

const openai = new OpenAI(endpoint)
const tools = await client.tools('openai-responses')
const input: OpenAI.Responses.ResponseInput = []

for await (const content of userTurns()) {
  input.push({ role: 'user', content })
  for (let step = 0; step < MAX_STEPS; step++) {
    const response = await openai.responses.create({ model, input, tools })
    const results = await client.run('openai-responses', response, { context: input })
    input.push(...toResponseInputItems(response.output), ...results)
    if (results.length > 0) continue
    console.log(response.output_text)
    break
  }
}
