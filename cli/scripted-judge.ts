import { once } from 'node:events'
import { createServer } from 'node:http'
import { text } from 'node:stream/consumers'
import type { Message, Verdict } from '../shared/core/call.ts'
import type { RefusalCode } from '../shared/core/refusal.ts'
import type { Awaitable } from '../shared/core/time.ts'

/** What the model would have been shown. */
export interface Brief {
  tool: { name: string; description: string }
  policy: string | null
  now: string | null
  arguments: unknown
  preview: string | null
  task: string | null
  agent_reason: string
  recent_calls: { tool: string; arguments: string; outcome: RefusalCode | 'ok' }[]
  untrusted_reads: { tool: string; arguments: unknown; writes_since?: number; returned: unknown }[]
  earlier_messages_left_out: number
  conversation: Message[]
}

export type Script = Verdict['verdict'] | ((brief: Brief) => Awaitable<Verdict['verdict']>)

/** The brief in the body of a request to an OpenAI-compatible endpoint. */
export function briefIn(request: string): string {
  return JSON.parse(request).messages[1].content
}

export function scriptedAnswer(verdict: Verdict['verdict']): object {
  return { choices: [{ message: { content: JSON.stringify({ verdict, reason: 'Scripted.' }) } }] }
}

/** An OpenAI-compatible endpoint on loopback that answers from a script. For tests only. */
export async function scriptedJudge(
  script: Script,
): Promise<{ url: string; briefs: Brief[]; close(): void }> {
  const briefs: Brief[] = []
  const server = createServer(async (request, response) => {
    try {
      const brief: Brief = JSON.parse(briefIn(await text(request)))
      briefs.push(brief)
      const verdict = typeof script === 'string' ? script : await script(brief)
      response.end(JSON.stringify(scriptedAnswer(verdict)))
    } catch {
      response.writeHead(500).end()
    }
  })
  await once(server.listen(0, '127.0.0.1'), 'listening')
  const address = server.address()
  const port = typeof address === 'object' ? address?.port : undefined
  return {
    url: `http://127.0.0.1:${port}`,
    briefs,
    close: () => server.close().closeAllConnections(),
  }
}
