import { beforeAll, describe, expect, it } from 'vitest'
import { caller, jsonServer, project, start } from '../support/e2e.ts'

const GATEWAY = `
import { contract, refuse, secret, toolWorker, variable } from 'toolward'
import { gateway } from 'toolward/gateway'

const text = { type: 'string' }
const input = { type: 'object', properties: { act: text, url: text }, additionalProperties: false }
let calls = 0
const ACTS = {
  fetch: async (url, { fetch, env }) => (await fetch(url, { method: 'POST', body: '"sent"', headers: { 'x-key': env.KEY } })).text(),
  global: async (url) => (await fetch(url)).text(),
  swallow: (url, { fetch }) => fetch(url).catch(() => 'fine'),
  socket: async (url) => (await import('cloudflare:sockets')).connect(new URL(url).host).opened.then(() => 'opened'),
  count: () => String(++calls),
  env: async () => Object.keys((await import('cloudflare:workers')).env).join(),
  print: (_url, { env }) => console.log('key is', env.KEY) ?? 'printed',
  refuse: () => refuse('rule_failed', 'No.'),
}
const tool = (name, isolate) =>
  toolWorker(contract({ name, description: name, scopes: ['store:read'], risk: 'read', versions: { '1.0.0': { input, output: text } } }), {
    bindings: { HOSTS: variable(), KEY: secret() },
    hosts: (env) => env.HOSTS.split(','),
    isolate,
    run: ({ act, url }, context) => ACTS[act](url, context),
  })
export default gateway({ tools: [tool('shared', false), tool('isolated', true)] })`

// Three servers of the test's own: two are on the tools' list, and one is not.
const servers = {}
const reached = []
let agent

beforeAll(async () => {
  for (const name of ['listed', 'second', 'unlisted']) {
    servers[name] = await jsonServer((body, { url, headers, method }, response) => {
      reached.push(name)
      const [, status, target] = /^\/(\d+)\/(\w+)/.exec(url) ?? []
      if (url === '/loop') return response.writeHead(302, { location: '/loop' }).end()
      if (target) return response.writeHead(Number(status), { location: servers[target] }).end()
      return { name, method, body, hasKey: 'x-key' in headers }
    })
  }
  const HOSTS = [servers.listed, servers.second].map((url) => new URL(url).host).join()
  const local = await start({ HOSTS, KEY: 'the-k3y' }, project({ 'gateway.ts': GATEWAY }))
  agent = caller(local.url, await local.token())
})

describe.each(['shared', 'isolated'])('a %s handler', (tool) => {
  const act = (act, url) => agent.call(tool, { act, url })

  it('follows redirects among its hosts, and keeps its headers to their origin', async () => {
    const seen = async (path) => JSON.parse((await act('fetch', servers.listed + path)).result)
    expect(await seen('/307/listed')).toEqual({
      name: 'listed',
      method: 'POST',
      body: 'sent',
      hasKey: true,
    })
    expect(await seen('/302/second')).toEqual({ name: 'second', method: 'GET', hasKey: false })
    expect((await act('fetch', `${servers.listed}/loop`)).code).toBe('tool_failed')
  })

  it('reaches no other host, by a redirect either, and cannot hide the attempt', async () => {
    for (const url of [servers.unlisted, `${servers.listed}/307/unlisted`]) {
      expect(await act('fetch', url)).toMatchObject({ status: 502, code: 'egress_denied' })
    }
    const { callId } = await act('swallow', servers.unlisted)
    expect((await agent.events())[0]).toMatchObject({ callId, outcome: 'ok', alert: true })
    expect(reached).not.toContain('unlisted')
  })

  it('can refuse', async () => expect((await act('refuse')).code).toBe('rule_failed'))
})

describe('an isolate also', () => {
  const act = (act, url) => agent.call('isolated', { act, url })

  it('holds the global fetch to the list, and has no sockets', async () => {
    expect((await act('global', servers.listed)).ok).toBe(true)
    expect((await act('global', servers.unlisted)).code).toBe('egress_denied')
    expect((await act('socket', servers.unlisted)).code).toBe('tool_failed')
    expect(reached).not.toContain('unlisted')
  })

  it("keeps nothing between calls, and cannot see the Worker's bindings, unlike the default", async () => {
    const twice = async (tool) => [
      (await agent.call(tool, { act: 'count' })).result,
      (await agent.call(tool, { act: 'count' })).result,
    ]
    expect([await twice('isolated'), await twice('shared')]).toEqual([
      ['1', '1'],
      ['1', '2'],
    ])
    expect((await act('env')).result).toBe('')
    expect((await agent.call('shared', { act: 'env' })).result).toContain('TOOLWARD_AUDIT')
  })

  it('has its console kept with the call, scrubbed', async () => {
    await act('print')
    expect((await agent.events())[0].logs).toEqual(['key is [redacted]'])
  })
})

it('a missing secret stops the start', async () => {
  await expect(start({ HOSTS: 'a.test' }, project({ 'gateway.ts': GATEWAY }))).rejects.toThrow(
    'Set KEY',
  )
})
