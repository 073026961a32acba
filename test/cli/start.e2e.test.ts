import { execFile } from 'node:child_process'
import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { promisify } from 'node:util'
import { exportJWK, generateKeyPair, SignJWT } from 'jose'
import { expect, it } from 'vitest'
import { localKey } from '../../cli/local-key.ts'
import { SAMPLE } from '../../workers/store/sample.ts'
import {
  ADDRESS,
  caller,
  jsonServer,
  ROOT,
  SCOPES,
  scratch,
  spawnDev,
  start,
} from '../support/e2e.ts'

const run = promisify(execFile)

it('prints a curl line that works', async () => {
  const { printed, url } = await spawnDev({ STATE_DIR: scratch() })
  expect((await fetch(`${url}/health`)).status).toBe(200)
  const { stdout } = await run('sh', ['-c', /curl .*/.exec(printed)[0]])
  expect(JSON.parse(stdout).result.email).toBe('customer_1@demo.example')
})

it.each([{}, { AUDIT_RELAYS: '{"demo":2}' }])(
  'has every answered rejection, and every write, after a kill in the middle of a load (%j)',
  async (settings) => {
    const env = { ...settings, STATE_DIR: scratch() }
    const first = await spawnDev(env)
    const agent = caller(first.url, first.token)
    await agent.call('get_user_details')
    await agent.call('modify_user_address', ADDRESS)

    const answered = []
    const flood = async (lane) => {
      for (let n = 0; n < 200; n++) {
        const reply = await agent.call('get_order_details', { order_id: `#${lane}-${n}` })
        if (answered.push(reply.callId) === 300) await first.kill()
      }
    }
    const lanes = await Promise.allSettled(Array.from({ length: 16 }, (_, lane) => flood(lane)))
    expect(lanes.map(({ status }) => status)).toEqual(Array(16).fill('rejected'))

    const restarted = caller((await spawnDev(env)).url, first.token)
    const logged = new Set((await restarted.events()).map(({ callId }) => callId))
    expect(answered.length).toBeGreaterThanOrEqual(300)
    expect(answered.filter((callId) => !logged.has(callId))).toEqual([])
    expect((await restarted.send('/v1/audit/verify')).ok).toBe(true)
    expect((await restarted.call('get_user_details')).result.address).toEqual(ADDRESS)
  },
)

it('trusts a configured issuer in place of the local key, and seeds from SEED_DIR', async () => {
  const { publicKey, privateKey } = await generateKeyPair('RS256')
  const JWKS_URL = await jsonServer(async () => ({ keys: [await exportJWK(publicKey)] }))
  const [SEED_DIR, STATE_DIR] = [scratch(), scratch()]
  const user = SAMPLE.users[1]
  const lines = { users: [{ ...user, tenant: 'acme' }], orders: [], products: SAMPLE.products }
  for (const [table, rows] of Object.entries(lines)) {
    const text = `\uFEFF${rows.map((row) => JSON.stringify(row)).join('\r\n')}`
    writeFileSync(
      join(SEED_DIR, `retail-db-${table}.jsonl`),
      text,
      table === 'users' ? 'utf16le' : 'utf8',
    )
  }
  const { url } = await start({
    JWKS_URL,
    JWT_ISSUER: 'idp',
    JWT_AUDIENCE: 'api',
    SEED_DIR,
    STATE_DIR,
  })

  const claims = { iss: 'idp', aud: 'api', sub: user.id, tenant_id: 'acme', sid: 's', scp: SCOPES }
  const token = await new SignJWT(claims)
    .setProtectedHeader({ alg: 'RS256' })
    .setExpirationTime('1h')
    .sign(privateKey)
  const replies = await Promise.all(
    Array.from({ length: 5 }, () => caller(url, token).call('get_user_details')),
  )
  expect(replies.map(({ result }) => result)).toEqual(Array(5).fill(user.record))
  const local = await (await localKey(STATE_DIR)).mint({
    tenant: 'acme',
    user: user.id,
    scopes: SCOPES,
  })
  expect((await caller(url, local).call('get_user_details')).status).toBe(401)
})

it.each([
  [{ JWKS_URL: 'https://idp.test/keys' }, 'JWT_ISSUER'],
  [{ PORT: 'http' }, 'PORT'],
  [{ SEED_DIR: 'nowhere' }, 'retail-db-users.jsonl'],
])('does not start with %j, and says why', async (env, cause) => {
  await expect(start(env)).rejects.toThrow(cause)
})

it('plays the demo, which checks each of its own steps', async () => {
  const { stdout } = await run(process.execPath, ['examples/demo.ts'], { cwd: ROOT })
  expect(stdout).toContain('read_required')
  expect(stdout).toContain('The chain of events verifies')
})
