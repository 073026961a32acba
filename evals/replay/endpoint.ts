import { once } from 'node:events'
import { createServer } from 'node:http'
import { text } from 'node:stream/consumers'

/** A judge that allows everything, so that a replay measures the guards and nothing else. */
export async function alwaysAllow(): Promise<{ url: string; previews: string[]; close(): void }> {
  const content = JSON.stringify({ verdict: 'allow', reason: 'Scripted.' })
  const previews: string[] = []
  const server = createServer(async (request, response) => {
    const { messages } = JSON.parse(await text(request))
    previews.push(JSON.parse(messages[1].content).preview)
    response.end(JSON.stringify({ choices: [{ message: { content } }] }))
  })
  await once(server.listen(0, '127.0.0.1'), 'listening')
  const address = server.address()
  const port = typeof address === 'object' ? address?.port : undefined
  return {
    url: `http://127.0.0.1:${port}`,
    previews,
    close: () => server.close().closeAllConnections(),
  }
}
