import { Client } from 'toolward/client'

function required(name: string): string {
  const value = process.env[name]
  if (value) return value
  console.error(`Set ${name}. See docs/orchestrators.md.`)
  process.exit(2)
}

export const client = new Client({
  url: process.env.TOOLWARD_URL ?? 'http://127.0.0.1:8787',
  token: required('TOKEN'),
})

/** Any OpenAI-compatible endpoint, such as Ollama's. */
export const endpoint = {
  baseURL: required('MODEL_URL'),
  apiKey: process.env.MODEL_API_KEY ?? 'none',
}
export const model = required('MODEL')
export const prompt = process.argv[2] ?? 'Please cancel order #W1001. I no longer need it.'
