import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { join } from 'node:path'
import { beforeAll, expect, it } from 'vitest'
import { startBridge } from '../../cli/stdio/bridge.ts'
import { Bridges } from '../../cli/stdio/bridges.ts'
import { afterwards, CLI, CLI_ENV, scratch, toolward, waitForText } from '../support/e2e.ts'

const SERVER = [process.execPath, join(import.meta.dirname, 'stdio-server.mjs')]
const BRIDGE_SECRET = 'a-secret-of-enough-characters'
let bridge
let url

function post(body, authorization = `Bearer ${BRIDGE_SECRET}`) {
  return fetch(url, { method: 'POST', headers: { authorization }, body })
}
const message = (method, params) => JSON.stringify({ jsonrpc: '2.0', id: 1, method, params })
const ask = async (...args) => (await post(message(...args))).json()

beforeAll(async () => {
  const args = [CLI, 'bridge', '--port', '0', '--', ...SERVER]
  bridge = spawn(process.execPath, args, { env: { ...CLI_ENV, BRIDGE_SECRET } })
  afterwards(() => bridge.kill())
  url = /http:\S+/.exec(await waitForText(bridge.stdout, '/mcp'))[0]
})

it('does not start without a secret', async () => {
  const { code, stderr } = await toolward(scratch(), 'bridge', '--', ...SERVER)
  expect([code, stderr]).toEqual([1, expect.stringContaining('BRIDGE_SECRET')])
})

it.each([
  [['no-such-program'], 'could not be started'],
  [[process.execPath, '-e', 'process.exit(3)'], 'ended with code 3'],
])('says why %j does not start', async (command, cause) => {
  const options = { command, cwd: '.', env: CLI_ENV, secret: BRIDGE_SECRET, log() {} }
  await expect(startBridge(options)).rejects.toThrow(cause)
})

it('listens on loopback, demands its secret, and keeps that from the server', async () => {
  expect(url).toMatch(/^http:\/\/127\.0\.0\.1:/)
  for (const wrong of ['', 'Bearer other'])
    expect((await post(message('hi'), wrong)).status).toBe(401)
  expect((await ask('hi')).result).not.toHaveProperty('secret')
})

it('refuses a request of more than 16 MiB', async () => {
  expect((await post(message('hi', { text: 'x'.repeat(16 * 1024 * 1024) }))).status).toBe(413)
})

it("gives a local server none of Toolward's settings, and no tool's secret", async () => {
  const bridge = { command: SERVER, secret: 'OWN_SECRET' }
  const bindings = { OWN_URL: { type: 'variable', bridge }, BRIDGE_SECRET: { type: 'secret' } }
  const project = { root: '.', tools: [{ manifest: { bindings } }] }
  const bridges = new Bridges()
  afterwards(() => bridges.stop())
  const env = { BRIDGE_SECRET, JWT_SECRET: 'a', TOOLWARD_TOKEN: 'b', CLOUDFLARE_API_TOKEN: 'c' }
  const { OWN_URL, OWN_SECRET } = await bridges.valuesFor(project, {}, { ...env, ITS_OWN: 'd' })
  const headers = { authorization: `Bearer ${OWN_SECRET}` }
  const answer = await fetch(OWN_URL, { method: 'POST', headers, body: message('hi') })
  const { names } = (await answer.json()).result
  expect(names.filter((name) => name in env || name === 'ITS_OWN')).toEqual(['ITS_OWN'])
})

it('keeps apart callers who use one id, and rounds no number', async () => {
  const answers = await Promise.all([ask('slow', { wait: 50 }), ask('quick')])
  expect(answers.map(({ id, result }) => [id, JSON.parse(result.line).method])).toEqual([
    [1, 'slow'],
    [1, 'quick'],
  ])
  const long = await post(message('hi', { n: 0 }).replace(':0', ':1234567890123456789'))
  expect(await long.text()).toContain('1234567890123456789')
})

it('fails the call that a server died in, and starts the server again', async () => {
  const { pid } = (await ask('hi')).result
  expect((await post(message('die'))).status).toBe(502)
  expect((await ask('hi')).result.pid).not.toBe(pid)
})

it('ends the server when it ends', async () => {
  const { pid } = (await ask('hi')).result
  bridge.kill()
  await once(bridge, 'exit')
  expect(() => process.kill(pid, 0)).toThrow('ESRCH')
})
