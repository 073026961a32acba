import { readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { gzipSync } from 'node:zlib'
import { Client, StreamableHTTPClientTransport } from '@modelcontextprotocol/client'
import { getToolUiResourceUri, RESOURCE_MIME_TYPE } from '@modelcontextprotocol/ext-apps/app-bridge'
import { toJsonSchema } from '@valibot/to-json-schema'
import { Ajv2020 } from 'ajv/dist/2020.js'
import { describe, expect, it } from 'vitest'
import { appScript } from '../../cli/views.ts'
import { Component, GROUPS } from '../../shared/views/catalogue.ts'
import { afterwards, caller, ROOT, start, toolward } from '../support/e2e.ts'
import { gatewayWith, SHOWN, showroom } from '../support/showroom.ts'

const YEAR = 365 * 86_400

async function serve(root) {
  const local = await start({}, root)
  const token = await local.token({ scopes: ['use'] })
  const headers = { authorization: `Bearer ${token}` }
  const client = new Client(
    { name: 'test', version: '1' },
    { versionNegotiation: { mode: { pin: '2026-07-28' } } },
  )
  await client.connect(
    new StreamableHTTPClientTransport(new URL('/mcp', local.url), { requestInit: { headers } }),
  )
  afterwards(() => client.close())
  const { view } = await caller(local.url, token).send('/v1/tools/show?view=inline', {
    version: '1.0.0',
    arguments: SHOWN,
  })
  const { tools } = await client.listTools()
  const uri = getToolUiResourceUri(tools[0])
  const caching = async (hash) =>
    (await fetch(`${local.url}/v1/views/${hash}`, { headers })).headers.get('cache-control')
  return { ...local, client, view, tools, uri, caching, page: await client.readResource({ uri }) }
}

it("every component is sent as A2UI's own schemas have it", async () => {
  const { view } = await serve(showroom())
  const a2ui = (name) =>
    JSON.parse(
      readFileSync(join(ROOT, `node_modules/@a2ui/web_core/src/v0_9/schemas/${name}.json`), 'utf8'),
    )
  const [messages, common] = ['server_to_client', 'common_types'].map(a2ui)
  const {
    $defs,
    $schema: _dialect,
    ...ours
  } = toJsonSchema(Component, { target: 'draft-2020-12', errorMode: 'ignore' })
  const type = (name) => ({ $ref: `common_types.json#/$defs/${name}` })
  const theirs = {
    properties: {
      children: type('ChildList'),
      text: type('DynamicString'),
      value: type('DynamicValue'),
      action: type('Action'),
    },
  }
  const anyComponent = { allOf: [type('ComponentCommon'), theirs, ours] }
  const catalogue = {
    $id: new URL('catalog.json', messages.$id).href,
    $defs: { ...$defs, anyComponent, theme: {}, anyFunction: {} },
  }
  const valid = new Ajv2020({ strict: false, schemas: [common, catalogue] }).compile(messages)
  expect(view.messages.map((message) => valid(message) || valid.errors)).toEqual([true, true, true])
  const { components } = view.messages[1].updateComponents
  expect(new Set(components.map(({ component }) => component))).toEqual(
    new Set([...Object.values(GROUPS).flat(), 'If']),
  )
})

it('the renderer is at most 40 KB gzipped', async () => {
  expect(gzipSync((await appScript()).script).length).toBeLessThan(40_000)
})

describe('a view', () => {
  const saying = (words, more = '') =>
    gatewayWith(`kit.view(show, { name: 'card', sample: {}, layout: () => ${words}, ${more} })`)
  const root = showroom({ 'gateway.ts': saying("ui.link('First', 'https://shop.test')") })
  const lockPath = join(root, 'toolward.lock.json')
  const write = (text) => writeFileSync(join(root, 'gateway.ts'), text)
  const hashes = () => Object.keys(JSON.parse(readFileSync(lockPath, 'utf8')).views.card)
  const textOf = ({ view }) => view.messages[1].updateComponents.components[1].text
  let first

  it('is served as a draft, which is not cached, checked or deployed', async () => {
    const { page, view, caching, tools, stop } = await serve(root)
    expect([page.ttlMs, await caching(view.hash), tools[1]._meta]).toEqual([
      0,
      'private, no-store',
      undefined,
    ])
    await stop()
    for (const command of [['check'], ['deploy', '--dry-run']]) {
      const { code, stdout, stderr } = await toolward(root, ...command)
      expect([code, stdout + stderr]).toEqual([
        1,
        expect.stringContaining('the view card is a draft'),
      ])
    }
  })

  it('is not said to be published by a check that fails', async () => {
    const broken = showroom({ 'gateway.ts': saying("ui.text('First')") })
    const path = join(broken, 'schemas.ts')
    writeFileSync(path, readFileSync(path, 'utf8').replace('v.description', 'v.title'))
    const { code, stdout } = await toolward(broken, 'check', '--update')
    expect([code, stdout]).toEqual([1, expect.stringContaining('description')])
    expect(stdout).not.toContain('is published')
  })

  it('is published under its hash, and then cached for ever', async () => {
    await toolward(root, 'check', '--update')
    first = await serve(root)
    const { uri, page, view, caching, client } = first
    expect([hashes(), uri]).toEqual([
      [view.hash],
      expect.stringContaining(`ui://card/${view.hash}`),
    ])
    expect([page.ttlMs, await caching(view.hash)]).toEqual([
      YEAR * 1000,
      `private, max-age=${YEAR}, immutable`,
    ])
    expect(page.contents).toMatchObject([
      {
        uri,
        mimeType: RESOURCE_MIME_TYPE,
        _meta: { ui: { csp: { resourceDomains: ['https://shop.test'] } } },
      },
    ])
    expect((await client.listResources()).resources).toMatchObject([{ uri }])
    await expect(client.readResource({ uri: `ui://card/${'0'.repeat(64)}` })).rejects.toThrow(
      /not found/i,
    )
    await first.stop()
  })

  it('gets another address when it changes, and the old one still gives the same page', async () => {
    write(saying("ui.text('Second')"))
    await toolward(root, 'check', '--update')
    const second = await serve(root)
    expect([textOf(second), hashes()]).toEqual(['Second', [first.view.hash, second.view.hash]])
    expect(await second.client.readResource({ uri: first.uri })).toEqual(first.page)
    await second.stop()
  })

  it('is rolled back by its older hash', async () => {
    write(saying("ui.text('Third')", `pin: '${first.view.hash}'`))
    const back = await serve(root)
    expect([textOf(back), back.uri, (await toolward(root, 'check')).code]).toEqual([
      'First',
      first.uri,
      0,
    ])
  })

  it('is not rolled back to a package that is unknown, no longer allowed, or edited', async () => {
    const said = async () => (await toolward(root, 'check')).stdout
    const pinned = saying("ui.text('Third')", `pin: '${first.view.hash}'`)
    write(pinned.replace(first.view.hash, 'abc'))
    expect(await said()).toContain(
      `its pin is not among its packages in the lock file: ${hashes().join(', ')}`,
    )
    write(pinned.replace("['shop.test']", '[]'))
    expect(await said()).toContain('No host is listed')
    write(pinned)
    writeFileSync(lockPath, readFileSync(lockPath, 'utf8').replace('First', 'Other'))
    expect(await said()).toContain('was edited')
    await expect(start({}, root)).rejects.toThrow('was edited')
  })
})

it("a preview is rolled back inside its tool's Worker", async () => {
  const preview = (words, more = '') => `import { ui, viewKit } from 'toolward'
    export const change = viewKit().preview({ name: 'change', sample: {}, layout: () => ui.text('${words}'), ${more} })`
  const root = showroom({
    'change.ts': preview('First'),
    'gateway.ts': `import { gateway } from 'toolward/gateway'
      import { change } from './change.ts'
      import { save } from './schemas.ts'
      export default gateway({ tools: [save], views: [change] })`,
    'workers/tools/save.ts': `import { toolWorker } from 'toolward'
      import { change } from '../../change.ts'
      import { save } from '../../schemas.ts'
      export default toolWorker(save, { approval: true, preview: change.of, run: () => ({ saves: 1 }) })`,
  })
  const [hash] = /[\da-f]{64}/.exec((await toolward(root, 'check', '--update')).stdout)
  writeFileSync(join(root, 'change.ts'), preview('Second', `pin: '${hash}'`))
  const { url, token } = await start({}, root)
  const { error } = await caller(url, await token({ scopes: ['use'] })).call('save', {
    note: '',
    tags: [],
  })
  expect(error.approval.preview).toBe('First')
})
