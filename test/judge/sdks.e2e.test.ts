import Anthropic from '@anthropic-ai/sdk'
import { GoogleGenAI } from '@google/genai'
import OpenAI, { AzureOpenAI } from 'openai'
import { expect, it } from 'vitest'
import { VERDICT_SCHEMA as schema, systemPrompt } from '../../shared/judge/judge.ts'
import { configuredJudge } from '../../shared/judge/providers.ts'
import { readSettings } from '../../shared/settings/worker.ts'
import { jsonServer } from '../support/e2e.ts'

const [model, apiKey, brief] = ['gpt-5-mini', 'plum-42', '{"tool":"refund"}']
const text = '{"verdict":"allow","reason":"Asked for."}'
const user = { role: 'user', content: brief }
const chat = {
  model,
  messages: [{ role: 'system', content: systemPrompt() }, user],
  response_format: { type: 'json_schema', json_schema: { name: 'verdict', strict: true, schema } },
  max_completion_tokens: 8192,
}
const completion = { choices: [{ message: { content: text }, finish_reason: 'stop' }] }
const said = ({ choices }) => choices[0].message.content

it.each([
  [
    'openai',
    '/v1',
    ['authorization'],
    completion,
    (url) => new OpenAI({ baseURL: `${url}/v1`, apiKey }).chat.completions.create(chat).then(said),
  ],
  [
    'openai',
    '/openai/deployments/d?api-version=2024-10-21',
    ['api-key'],
    completion,
    (endpoint) =>
      new AzureOpenAI({
        endpoint,
        deployment: 'd',
        apiVersion: '2024-10-21',
        apiKey,
      }).chat.completions
        .create(chat)
        .then(said),
  ],
  [
    'anthropic',
    '',
    ['authorization', 'anthropic-version'],
    { content: [{ type: 'text', text }], stop_reason: 'end_turn' },
    (baseURL) =>
      new Anthropic({ baseURL, apiKey }).messages
        .create({
          model,
          max_tokens: 8192,
          system: systemPrompt(),
          messages: [user],
          output_config: { format: { type: 'json_schema', schema } },
        })
        .then(({ content }) => content[0].text),
  ],
  [
    'gemini',
    '',
    ['x-goog-api-key'],
    { candidates: [{ content: { parts: [{ text }] }, finishReason: 'STOP' }] },
    (baseUrl) =>
      new GoogleGenAI({ apiKey, httpOptions: { baseUrl } }).models
        .generateContent({
          model,
          contents: brief,
          config: {
            systemInstruction: systemPrompt(),
            maxOutputTokens: 8192,
            responseMimeType: 'application/json',
            responseJsonSchema: schema,
          },
        })
        .then((response) => response.text),
  ],
])(
  "the judge sends %s at '%s' what its own SDK sends, and reads the same answer",
  async (JUDGE_PROVIDER, path, names, answer, viaSdk) => {
    const requests = []
    const url = await jsonServer((body, { url, headers }) => {
      requests.push({
        url,
        body,
        headers: names.map((name) => headers[name]),
      })
      return answer
    })
    const env = { JUDGE_PROVIDER, JUDGE_URL: url + path, JUDGE_MODEL: model, JUDGE_API_KEY: apiKey }
    const ours = await configuredJudge(readSettings(env).settings, {}).ask(brief)
    expect(ours).toMatchObject(JSON.parse(await viaSdk(url)))
    expect(requests[0]).toEqual(requests[1])
    expect(requests[0].headers).not.toContain(undefined)
  },
)
