import { Client, StreamableHTTPClientTransport } from '@modelcontextprotocol/client'

/** The official client, as one of a deployment's callers. */
export async function mcpClientOf({ raw }, path = '/mcp') {
  const fetch = (_url, { headers, ...init }) =>
    raw(path, { ...init, headers: Object.fromEntries(new Headers(headers)) })
  const client = new Client({ name: 'test', version: '1' })
  await client.connect(new StreamableHTTPClientTransport(new URL('https://tools.test'), { fetch }))
  return client
}
