import { execFile } from 'node:child_process'
import { mkdirSync, readdirSync } from 'node:fs'
import { join } from 'node:path'
import { exportJWK, exportSPKI, generateKeyPair, SignJWT, UnsecuredJWT } from 'jose'
import { beforeAll, describe, expect, it, vi } from 'vitest'
import { doctor } from '../../cli/commands/doctor.ts'
import { noteRunning } from '../../cli/running.ts'
import {
  CLI,
  CLI_ENV,
  caller,
  httpServer,
  jsonServer,
  project,
  scratch,
  scriptedJudge,
  start,
} from '../support/e2e.ts'

// Bundling a project takes most of a run, so each is loaded once.
vi.mock('../../cli/project.ts', async (original) => {
  const real = await original()
  const loaded = {}
  return {
    ...real,
    loadProject: (root, ...rest) => (loaded[root] ??= real.loadProject(root, ...rest)),
  }
})

const keys = await generateKeyPair('ES256')
const stranger = await generateKeyPair('ES256')
const published = { keys: [{ ...(await exportJWK(keys.publicKey)), kid: 'one' }] }
const issuer = await jsonServer((_body, { url }) =>
  url === '/keys' ? published : { issuer, jwks_uri: `${issuer}/keys` },
)
const SETTINGS = {
  JWT_ISSUER: issuer,
  JWT_AUDIENCE: 'tools',
  JWKS_URL: `${issuer}/keys`,
  SHOP_KEY: 'plum-42-shop',
}
const root = project({
  'gateway.ts': `import { gateway } from 'toolward/gateway'
    import worker from './workers/tools/shop.ts'
    export default gateway({ tools: worker.tools.map((tool) => tool.contract) })`,
  'workers/tools/shop.ts': `import { combine, contract, secret, toolWorker } from 'toolward'
    import * as v from 'valibot'
    const versions = { '1.0.0': { input: v.strictObject({}), output: v.string() } }
    export default combine(['look', 'buy'].map((name) => toolWorker(
      contract({ name, description: 'A tool.', scopes: [name], risk: 'read', versions }),
      { bindings: { SHOP_KEY: secret() }, run: () => name },
    )))`,
})
const elsewhere = scratch()
const CLAIMS = {
  iss: issuer,
  aud: 'tools',
  exp: 2 ** 31,
  sub: 'ada',
  tenant_id: 'acme',
  sid: 's',
  scope: 'look',
}

function sign(claims, key = keys.privateKey, header = {}) {
  return new SignJWT({ ...CLAIMS, ...claims })
    .setProtectedHeader({ alg: 'ES256', kid: 'one', ...header })
    .sign(key)
}

/** Runs the command, and sees that it printed no secret. */
async function examine(options = {}, env = {}, folder = root) {
  const seen = { failed: false }
  await doctor(options, {
    root: folder,
    env: folder === root ? { ...SETTINGS, ...env } : env,
    print: (result, text) => Object.assign(seen, result, { text }),
    fail: () => Object.assign(seen, { failed: true }),
  })
  expect(JSON.stringify(seen)).not.toMatch(/eyJ|plum-42/)
  expect(seen.failed).toBe(!seen.ok)
  const faults = seen.findings.filter(({ level }) => level === 'wrong')
  return { ...seen, wrong: faults.map(({ message }) => message).join('\n') }
}

/** A server that has stopped answering. */
const dead = await httpServer((request) => request.destroy())

describe('in a project', () => {
  it('finds nothing wrong with a good one, and writes nothing', async () => {
    const before = readdirSync(root)
    expect((await examine()).text).toMatch(/Nothing is wrong\.$/)
    expect((await examine({}, { JWT_ISSUER: '', JWKS_URL: '' })).text).toContain('local key')
    expect(readdirSync(root)).toEqual(before)
  })

  const discovered = (name) => ({
    JWT_ISSUER: '',
    JWKS_URL: '',
    JWT_ISSUERS: JSON.stringify([{ issuer: name, audience: 'tools' }]),
  })
  it.each([
    [{ SHOP_KEY: '' }, /Set SHOP_KEY/],
    [{ TENANT_TOOLS: '{}' }, /TENANT_TOOLS is empty/],
    [{ JWKS_URL: '', JWT_PUBLIC_KEY: 'key.pem' }, /JWT_PUBLIC_KEY looks like a file name/],
    [{ SESSION_SIGNING_KEY: 'plum-42' }, /SESSION_SIGNING_KEY must be/],
    [{ JWKS_URL: `${dead}/?key=plum-42` }, /JWKS_URL.*cannot be reached/],
    [{ JWKS_URL: `${issuer}/.well-known/openid-configuration` }, /JWKS_URL.*jwks_uri/],
    [{ JWT_ALGORITHMS: 'RS256' }, /no key for RS256.*JWT_ALGORITHMS/],
    [discovered(`${issuer}/`), /final slash.*JWT_ISSUERS.0.issuer/],
  ])('names a bad setting (%#)', async (env, fault) => {
    expect((await examine({}, env)).wrong).toMatch(fault)
  })

  it('does not show the lines of a config that it cannot read', async () => {
    const broken = project({ 'wrangler.toml': 'name = "a"\n[vars]\nKEY = "plum-42' })
    expect((await examine({}, {}, broken)).findings).toMatchObject([
      { level: 'wrong', topic: 'project' },
    ])
  })

  it('asks a running dev how it is, and sends it no token', async () => {
    const requests = []
    const url = await jsonServer((_body, { url, headers }) => {
      requests.push([url, headers.authorization])
      return { ok: false, problem: 'missing SHOP_KEY' }
    })
    const env = { STATE_DIR: join(scratch(), 'state') }
    mkdirSync(env.STATE_DIR)
    await noteRunning({ root, env }, { url })
    expect((await examine({ token: await sign() }, env)).wrong).toContain('missing SHOP_KEY')
    expect(requests).toEqual([['/health', undefined]])
  })

  const entry = (more) => ({
    JWT_ISSUER: '',
    JWKS_URL: '',
    JWT_ISSUERS: JSON.stringify([{ issuer, audience: 'tools', ...more }]),
  })
  it.each([
    [entry({ require: { azp: 'app' } }), /"azp" is nothing, and JWT_ISSUERS.0.require wants "app"/],
    [entry({ tenants: ['other'] }), /"acme".*JWT_ISSUERS.0.tenants/],
    [entry({ claims: { user: 'oid' } }), /"oid" is missing. Set JWT_ISSUERS.0.claims.user/],
    [{ JWKS_URL: '', JWT_SECRET: 'plum-42'.repeat(5) }, /ES256.*in place of JWT_SECRET/],
  ])('says which setting refuses a token (%#)', async (env, fault) => {
    expect((await examine({ token: await sign() }, env)).wrong).toMatch(fault)
  })

  it('says why a token may call no tool', async () => {
    const { ok, text } = await examine({ token: await sign() }, { TENANT_TOOLS: '{"other":["*"]}' })
    expect(ok).toBe(false)
    expect(text).toMatch(/not call look, buy.*"acme" in TENANT_TOOLS/)
  })

  it('reads a key as it was pasted', async () => {
    const JWT_PUBLIC_KEY = `"${await exportSPKI(keys.publicKey)}"`
    expect(
      (await examine({ token: await sign() }, { JWKS_URL: '', JWT_PUBLIC_KEY })).tools,
    ).toEqual(['look'])
  })
})

describe('the judge', () => {
  const answering = (status, body = 'Bad key plum-42-judge') =>
    httpServer((_request, response) => response.writeHead(status).end(body))
  const chat = (content) => JSON.stringify({ choices: [{ message: { content } }] })

  it('is asked once', async () => {
    const briefs = []
    const judge = await scriptedJudge((brief) => briefs.push(brief) && 'allow')
    expect((await examine({}, judge)).text).toMatch(/ok +judge .*"allow"/)
    expect(briefs).toHaveLength(1)
  })

  it.each([
    [() => answering(401), {}, /401.*does not accept JUDGE_API_KEY/],
    [() => answering(401, ''), { JUDGE_API_KEY: '' }, /401. Set JUDGE_API_KEY/],
    [() => answering(404), {}, /404.*\/v1.*JUDGE_MODEL/],
    [() => answering(400), { JUDGE_MODEL: '' }, /JUDGE_MODEL is not set/],
    [() => answering(200), {}, /not with JSON/],
    [() => answering(200, chat('Looks fine!')), {}, /no verdict/],
    [() => httpServer(() => {}), { JUDGE_TIMEOUT_MS: '50' }, /Raise JUDGE_TIMEOUT_MS/],
    [() => dead, {}, /cannot be reached/],
    [() => dead, { JUDGE_API_KEY: 'plum-42\njudge' }, /one line/],
  ])('has its failure explained (%#)', async (serve, env, fault) => {
    const judge = { JUDGE_URL: await serve(), JUDGE_MODEL: 'small', JUDGE_API_KEY: 'plum-42-judge' }
    expect((await examine({}, { ...judge, ...env })).wrong).toMatch(fault)
  })
})

describe('beside a gateway', () => {
  let url
  beforeAll(async () => {
    url = (await start(SETTINGS, root)).url
  })

  /** In the project, against the gateway from the project, and against it from elsewhere. */
  const allWays = (token) =>
    Promise.all([
      examine({ token }),
      examine({ url, token }),
      examine({ url, token }, {}, elsewhere),
    ])

  it('shows the session and the tools of a good token', async () => {
    const token = await sign()
    const {
      status: _status,
      code: _code,
      ...session
    } = await caller(url, token).send('/v1/session')
    for (const report of await allWays(token)) {
      expect(report).toMatchObject({ ok: true, session, tools: ['look'] })
      expect(report.text).toContain('lacks the scope "buy"')
    }
  })

  it.each([
    ['opaque', () => 'plum-42-opaque', /not a JWT/],
    ['cut short', async () => (await sign()).slice(0, 80), /all three parts/],
    ['expired', () => sign({ exp: 86_400 }), /expired at 1970-01-02/],
    ['early', () => sign({ nbf: 2 ** 31 - 1 }), /not valid before 2038/],
    ['endless', () => sign({ exp: undefined }), /no "exp"/],
    ['of another issuer', () => sign({ iss: 'other' }), /"other" is not among.*JWT_ISSUER/],
    ['a slash off', () => sign({ iss: `${issuer}/` }), /trailing slash. Set JWT_ISSUER/],
    ['for another audience', () => sign({ aud: 'app' }), /"app".*JWT_AUDIENCE|JWT_AUDIENCE "app"/],
    ['unsigned', () => new UnsecuredJWT(CLAIMS).encode(), /"none" is never accepted/],
    ['signed with a secret', () => sign({}, new Uint8Array(32), { alg: 'HS256' }), /HS256/],
    ['of an unknown key', () => sign({}, keys.privateKey, { kid: 'two' }), /no ES256 key.*"two"/],
    ['badly signed', () => sign({}, stranger.privateKey), /signature does not match/],
    [
      'without a tenant',
      () => sign({ tenant_id: undefined, org: { id: 'a' } }),
      /JWT_TENANT_CLAIM.*"org.id"/,
    ],
    ['with a fraction for a user', () => sign({ sub: 7.5 }), /JWT_USER_CLAIM/],
    ['without a session', () => sign({ sid: undefined }), /JWT_SESSION_CLAIM.*"sub"/],
  ])('explains a token that is %s, which the gateway refuses', async (_kind, make, fault) => {
    const token = await make()
    expect((await caller(url, token).call('look')).status).toBe(401)
    for (const report of await allWays(token)) expect(report.wrong).toMatch(fault)
  })

  it.each([
    [(token) => `Bearer ${token}`, /"Bearer"/],
    [(token) => `"Authorization: Bearer ${token}"`, /quotes.*\n.*"Bearer"/],
    [(token) => `${token.slice(0, 50)}\n${token.slice(50)}`, /line breaks/],
  ])('says what was pasted along, and tries the token without it (%#)', async (paste, fault) => {
    const { wrong, tools } = await examine({ url, token: paste(await sign()) }, {}, elsewhere)
    expect([wrong, tools]).toEqual([expect.stringMatching(fault), ['look']])
  })

  it('knows a revoked token, and settings that are not the deployed ones', async () => {
    const token = await sign({ sid: 'ended' })
    await caller(url, token).send('/v1/session/revoke', {})
    expect((await examine({ url, token })).wrong).toContain('revoked')
    const other = await examine({ url, token: await sign({ aud: 'app' }) }, { JWT_AUDIENCE: 'app' })
    expect(other.wrong).toContain('The settings here accept it')
  })

  it('works under a path', async () => {
    const front = await httpServer(
      async ({ url: path, headers: { authorization = '' } }, response) => {
        if (!path.startsWith('/agent/')) return response.writeHead(404).end()
        const answer = await fetch(url + path.slice('/agent'.length), {
          headers: { authorization },
        })
        response.writeHead(answer.status).end(await answer.text())
      },
    )
    const ask = (path, token) => examine({ url: front + path, token }, {}, elsewhere)
    expect((await ask('/agent/', await sign())).tools).toEqual(['look'])
    expect((await ask('/agent', await sign({ iss: `${issuer}/` }))).wrong).toContain('slash')
    expect((await ask('')).wrong).toContain('mounted at')
  })

  it('does not repeat a secret that a server repeats', async () => {
    const echo = await jsonServer((_body, { url, headers }) =>
      url === '/health'
        ? { ok: false, problem: SETTINGS.SHOP_KEY }
        : { error: { code: 'no', message: headers.authorization.slice('Bearer '.length) } },
    )
    const { wrong } = await examine({ url: echo, token: 'plum-42-opaque' })
    expect(wrong.match(/\[redacted\]/g)).toHaveLength(2)
  })

  it('takes the token nowhere else', async () => {
    const requests = []
    const other = await jsonServer((_body, request) => requests.push(request.url))
    const moved = await jsonServer((_body, request, response) =>
      request.url === '/health' ? { ok: true } : response.writeHead(302, { location: other }).end(),
    )
    expect((await examine({ url: moved, token: await sign() })).wrong).toContain('redirect')
    expect(requests).toEqual([])
  })

  it.each([
    [dead, /Nothing answers/],
    ['tools', /must start with/],
    [dead.replace('//', '//me:plum-42@'), /no user, password/],
  ])('explains an address that is no gateway (%#)', async (url, fault) => {
    expect((await examine({ url }, {}, elsewhere)).wrong).toMatch(fault)
  })

  it('prints JSON, and exits with 1 when something is wrong', async () => {
    const run = (token) =>
      new Promise((resolve) =>
        execFile(
          process.execPath,
          [CLI, 'doctor', '--json', '--url', url],
          { cwd: elsewhere, env: { ...CLI_ENV, TOOLWARD_TOKEN: token } },
          (error, stdout) => resolve([error?.code ?? 0, JSON.parse(stdout).ok]),
        ),
      )
    expect(await Promise.all([run(await sign()), run('nonsense')])).toEqual([
      [0, true],
      [1, false],
    ])
  })
})
