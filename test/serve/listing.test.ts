import { toolWorker } from 'toolward'
import { gateway } from 'toolward/gateway'
import { describe, expect, it } from 'vitest'
import { mcpClientOf } from '../support/mcp.ts'
import { clientOf, deploy, sample } from '../support/workerd.ts'

const described = [
  { name: 'listIssues', description: 'Lists what is open in a repository.' },
  { name: 'create_issue', description: 'Opens one.' },
  { name: 'close_milestone', description: 'Closes it, with each issue in it.' },
  { name: 'purge_issues', description: 'For operators.', scopes: ['admin'] },
  ...Array.from({ length: 997 }, (_, number) => ({ name: `filler_${number}` })),
]
const worker = gateway({
  tools: described.map((own) => toolWorker(sample(own), { run: () => 'ok' })),
})
const namesOf = ({ tools }) => tools.map(({ name }) => name)

describe('over HTTP', () => {
  it('gives all the tools unless it is asked for a page', async () => {
    const { send } = deploy(worker)
    const all = namesOf(await send('/v1/tools'))
    const first = await send('/v1/tools?limit=600')
    const second = await send(`/v1/tools?limit=600&cursor=${first.cursor}`)
    expect([all.length, first.tools.length, second.cursor]).toEqual([1000, 600, null])
    expect([...namesOf(first), ...namesOf(second)]).toEqual(all)
  })

  it("finds the caller's own by words, a match in the name first", async () => {
    const { send } = deploy(worker)
    const found = namesOf(await send('/v1/tools?q=Issue'))
    expect(found.slice(0, 2).sort()).toEqual(['create_issue', 'listIssues'])
    expect(found.slice(2)).toEqual(['close_milestone'])
    expect(namesOf(await send('/v1/tools?q=filler'))).toHaveLength(20)
    expect(namesOf(await send('/v1/tools?q=a+zebra'))).toEqual([])
  })

  it.each(['limit=0', 'limit=1001', 'limit=ten', 'cursor=gone'])('refuses %s', async (query) => {
    expect((await deploy(worker).send(`/v1/tools?${query}`)).code).toBe('malformed_request')
  })

  it('is searched by the client', async () => {
    const found = await clientOf(deploy(worker)).tools(undefined, {
      search: 'create an issue',
      limit: 1,
    })
    expect(found.map(({ name }) => name)).toEqual(['create_issue'])
  })
})

describe('over MCP', () => {
  it('is paged, and the official client gets it all', async () => {
    const deployment = deploy(worker, { MCP_PAGE_SIZE: 300 })
    const client = await mcpClientOf(deployment)
    const page = await client.request({ method: 'tools/list', params: {} })
    expect([page.tools.length, page.nextCursor]).toEqual([300, expect.any(String)])
    expect(new Set(namesOf(await client.listTools())).size).toBe(1000)
  })

  it('is narrowed by the words in its address', async () => {
    const client = await mcpClientOf(deploy(worker), '/mcp?q=milestones')
    expect(namesOf(await client.listTools())).toEqual(['close_milestone'])
  })
})
