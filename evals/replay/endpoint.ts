import { once } from 'node:events'
import { createServer } from 'node:http'

/** A judge that allows everything, so that a replay measures the guards and nothing else. */
export async function alwaysAllow(): Promise<{ url: string; close(): void }> {
  const content = JSON.stringify({ verdict: 'allow', reason: 'Scripted.' })
  const server = createServer((request, response) => {
    request
      .resume()
      .on('end', () => response.end(JSON.stringify({ choices: [{ message: { content } }] })))
  })
  await once(server.listen(0, '127.0.0.1'), 'listening')
  const address = server.address()
  const port = typeof address === 'object' ? address?.port : undefined
  return { url: `http://127.0.0.1:${port}`, close: () => server.close().closeAllConnections() }
}
