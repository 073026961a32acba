import { createInterface } from 'node:readline'
import { Client } from 'toolward/client'

// What the agents in this folder share. docs/orchestrators.md says how to run them.

function required(name: string): string {
  const value = process.env[name]
  if (value) return value
  console.error(`Set ${name}. See docs/orchestrators.md.`)
  process.exit(2)
}

export const gateway = {
  url: process.env.TOOLWARD_URL ?? 'http://127.0.0.1:8787',
  token: required('TOKEN'),
}
export const client = new Client(gateway)

/** Without `MODEL_URL`, each SDK goes to its own provider. */
export const endpoint = {
  baseURL: process.env.MODEL_URL,
  apiKey: process.env.MODEL_API_KEY ?? 'none',
}
export const model = required('MODEL')
export const MAX_STEPS = 10

/** What the user says: each argument, or without any, each line that is typed. */
export function userTurns(): Iterable<string> | AsyncIterable<string> {
  const given = process.argv.slice(2)
  if (given.length > 0) return given
  console.error('Type a request, such as: Please cancel order #W1001. I no longer need it.')
  return createInterface({ input: process.stdin })
}
