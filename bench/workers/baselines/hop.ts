/** The least that a gateway can do: it reads a call, and gives back whatever the tool's Worker says. */
export default {
  async fetch(request: Request, { TOOL }: { TOOL: Fetcher }): Promise<Response> {
    const headers = { authorization: request.headers.get('authorization') ?? '' }
    return TOOL.fetch(request.url, { method: 'POST', headers, body: await request.text() })
  },
}
