import { execFile } from 'node:child_process'
import { readdirSync, symlinkSync } from 'node:fs'
import { join } from 'node:path'
import { promisify } from 'node:util'
import { describe, expect, it } from 'vitest'
import { pin } from '../../cli/commands/pin.ts'
import { httpServer, ROOT, toolward } from '../support/e2e.ts'
import { folder, pets } from './pets.ts'

const [CONTRACTS, WORKER, PINS] = [
  'schemas/pets.ts',
  'workers/tools/pets.ts',
  'schemas/pets.pinned.json',
]

it('lists what there is, with a risk for each, and writes nothing', async () => {
  const { run, root } = folder()
  const { tools, leftOut } = await run({ list: true })
  expect(tools.map(({ risk }) => risk).join()).toBe('read,write,read,write,high,write')
  expect(leftOut).toEqual([
    { name: 'photos/upload', cause: expect.stringContaining('file upload') },
  ])
  expect(readdirSync(root)).toEqual(['api.json', 'node_modules'])
})

it('writes out each exemption and guess, and lists it for review', async () => {
  const { run, read } = folder()
  const { text } = await run()
  expect(text).toMatch(/identity.*\n +input.user_id, in pets\/list/)
  expect(text).toMatch(/anything:\n +input.body.labels, in pets\/create, pets\/replace/)
  expect(text).toMatch(/never sent:\n +api_key, in pets\/list\n\n/)
  expect(read(CONTRACTS)).toContain("// identity: { user_id: 'user' },")
  expect(read(CONTRACTS)).toContain("'input.user_id': 'Not yet reviewed'")
  expect(read(WORKER)).toContain("version: 'etag'")
  expect(read(WORKER).match(/shadow\(readFirst\(/g)).toHaveLength(2)
})

it('writes a project that compiles and passes check, whatever the names', async () => {
  const { run, root } = folder()
  await run()
  symlinkSync(join(ROOT, 'node_modules/@cloudflare'), join(root, 'node_modules/@cloudflare'))
  const tsc = [join(ROOT, 'node_modules/.bin/tsc'), '--customConditions', 'toolward-source']
  const [compiled, checked] = await Promise.all([
    promisify(execFile)(process.execPath, tsc, { cwd: root }).catch((error) => error),
    toolward(root, 'check', '--update'),
  ])
  expect([compiled.stdout, checked.code]).toEqual(['', 0])
})

it('says that an operation is served by another origin, and does not wrap it', async () => {
  const document = pets()
  document.paths['/pets'].post.servers = [{ url: 'https://uploads.test' }]
  const { run, root } = folder(document)
  const cause = expect.stringContaining('served by https://uploads.test')
  expect((await run()).leftOut).toContainEqual({ name: 'pets/create', cause })
  expect((await toolward(root, 'pin', '--openapi', 'api.json', '--all')).stderr).toEqual(cause)
})

describe('run again', () => {
  async function wrapped(options) {
    const project = folder()
    await project.run(options)
    project.edit(CONTRACTS, "risk: 'write'", "risk: 'high' /* mine */")
    project.edit(WORKER, "'15m'", "'1m'")
    return { ...project, edited: [CONTRACTS, WORKER].map(project.read) }
  }

  it('shows what changed upstream, counts a new version, and keeps the edits', async () => {
    const { run, read, document, publish, edited } = await wrapped()
    expect((await run()).text).toBe('Nothing has changed in pets.')
    document.components.schemas.Pet.properties.name.maxLength = 9
    document.paths['/vets'] = { get: { operationId: 'vets/list' } }
    delete document.paths['/pets/{id}'].delete
    publish()

    const pins = read(PINS)
    expect([(await run({ check: true }, undefined)).failed, read(PINS)]).toEqual([true, pins])
    const { text, gone, offered } = await run({}, undefined)
    expect(text).toMatch(/pets\/create, now pinned as 2.0.0\n.*name.maxLength is new: 9/)
    expect([gone, offered]).toEqual([['pets/delete'], ['vets/list']])
    expect(JSON.parse(read(PINS)).tools['pets/create']).toMatchObject({
      version: '2.0.0',
      retired: ['1.0.0'],
    })
    expect([CONTRACTS, WORKER].map(read)).toEqual(edited)
  })

  it('adds the tools that are chosen, and changes no line', async () => {
    const { run, read, edited } = await wrapped({ tools: 'pets_get,pets/replace' })
    expect((await run({ tools: 'visits*' })).added).toHaveLength(1)
    const lines = [CONTRACTS, WORKER].flatMap((path) => read(path).split('\n'))
    expect(lines).toEqual(expect.arrayContaining(edited.flatMap((text) => text.split('\n'))))
  })

  it('suggests a pair with a read that was taken before, and leaves that as it is', async () => {
    const { run, read } = await wrapped({ tools: 'pets_get' })
    const { text } = await run({ tools: 'pets_replace' })
    expect(text).toMatch(/for you to add.*\n +pets\/get before pets\/replace/)
    expect(read(WORKER)).toContain('proxyWorker(tools.petsPetsGet, upstream),')
  })

  it('takes a tool from whichever upstream has it', async () => {
    const { run, write } = await wrapped({ tools: 'pets_get' })
    write('other.json', JSON.stringify({ openapi: '3.1.0', paths: { '/up': { get: {} } } }))
    await run({ name: 'status' }, 'other.json')
    expect(await run({ tools: 'pets_list' }, undefined)).toMatchObject({
      name: 'pets',
      added: [{}],
    })
    await expect(run({ tools: 'none' }, undefined)).rejects.toThrow('no tool none')
  })

  it('names the exemption that a changed tool needs, and does not assume it', async () => {
    const { run, read, document, publish, edited } = await wrapped()
    document.components.schemas.Pet.properties.tenant_id = { type: 'string' }
    document.paths['/pets'].get.parameters.shift()
    publish()
    const { text } = await run()
    expect(text).toContain('It now needs allowIdentity for input.body.tenant_id')
    expect(text).toContain('Take input.user_id out of schemas/pets.ts')
    expect(read(CONTRACTS)).toBe(edited[0])
  })
})

it.each([
  [{ tools: 'pets/none' }, 'api.json', 'no tool pets/none'],
  [{ name: '../up' }, 'api.json', '--name takes'],
  [{ url: 'http://pets.test' }, 'api.json', 'https:'],
  [{}, 'absent.yaml', 'There is no file'],
  [{}, undefined, 'Give a URL'],
])('refuses %j with %s, and writes nothing', async (options, given, message) => {
  const { run, root } = folder()
  await expect(run(options, given)).rejects.toThrow(message)
  expect(readdirSync(root)).toEqual(['api.json', 'node_modules'])
})

it('asks for a credential only if one is wanted, and finds it in .dev.vars', async () => {
  const { run, write, read } = folder()
  const url = await httpServer(({ headers }, response) =>
    response.writeHead(headers['x-key'] === 'k3y' ? 200 : 401).end(JSON.stringify(pets())),
  )
  const options = { secret: 'PETS_KEY', header: 'x-key' }
  await expect(run({}, url)).rejects.toThrow('--secret')
  await expect(run(options, url)).rejects.toThrow('Set PETS_KEY')
  write('.dev.vars', 'PETS_KEY=k3y')
  await run(options, url)
  expect(read(WORKER)).toContain("credential: { secret: 'PETS_KEY', header: 'x-key' }")
  expect(read(WORKER) + read(PINS)).not.toContain('k3y')
})

describe('pin', () => {
  it('takes all that it can from a file, and names the rest on stderr', async () => {
    const { stdout, stderr } = await toolward(
      folder().root,
      'pin',
      '--openapi',
      'api.json',
      '--all',
    )
    expect(Object.keys(JSON.parse(stdout).tools)).toHaveLength(6)
    expect(stderr).toContain('photos/upload')
  })

  it('takes a stdio server', async () => {
    const command = [process.execPath, join(ROOT, 'node_modules/.bin/mcp-server-memory')]
    const { stdout } = await toolward(folder().root, 'pin', 'read_graph', '--', ...command)
    expect(Object.keys(JSON.parse(stdout).tools)).toEqual(['read_graph'])
  })

  it("keeps the stamp of a document that no Worker could read, or gives each tool's hash", async () => {
    const large = JSON.stringify({ ...pets(), 'x-padding': 'x'.repeat(13_000_000) })
    const openapi = await httpServer((_, response) => response.setHeader('etag', '"7"').end(large))
    const { tools } = JSON.parse(await pin(['pets/get'], { openapi }, {}))
    expect(tools['pets/get'].largeDocument).toEqual({ stamp: '"7"' })
    const { hashes } = JSON.parse(await pin(['pets/get'], { openapi, hashes: true }, {}))
    expect(hashes).toEqual({ 'pets/get': tools['pets/get'].hash })
  })
})
