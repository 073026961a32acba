import { execFileSync } from 'node:child_process'
import { symlinkSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { text } from 'node:stream/consumers'
import { beforeAll, describe, expect, it, vi } from 'vitest'
import { startLocal } from '../../cli/local.ts'
import { afterwards, CLI, CLI_ENV, caller, httpServer, ROOT, scratch } from '../support/e2e.ts'
import { bank, build, host, JOB, PATIENTLY, PROJECT, person, TOKENS, TRUST } from './built.ts'

const STATE_ENDPOINT_TOKENS = JSON.stringify(TOKENS)
const CREDENTIALS = { STATE_GATEWAY_TOKEN: TOKENS.gateway[0], STATE_TOOL_TOKEN: TOKENS.tool[0] }

const STATES = {
  async 'Durable Objects'(env) {
    const local = await startLocal({
      root: PROJECT,
      env: { ...env, PORT: '0', STATE_DIR: scratch() },
    })
    afterwards(() => local.stop())
    return local
  },
  "a host of one's own": (env) => host(built, { ...env, DATA_DIR: scratch() }),
}

let built
let world
beforeAll(async () => {
  built = await build()
  world = await bank()
})

const stateOn = (where) => STATES[where]({ STATE_ENDPOINT_TOKENS, BANK_URL: world.BANK_URL })
const settings = ({ url }) => ({ ...CREDENTIALS, STATE_URL: url, BANK_URL: world.BANK_URL })
const effectsOf = (prefix) => world.effects.filter((ref) => ref.startsWith(prefix))

async function tenant() {
  const id = crypto.randomUUID()
  const as = (scope, claims) => person(scope, { tenant_id: id, ...claims })
  return { id, as, ann: await as() }
}

describe.each(Object.keys(STATES))('instances with their state on %s', (where) => {
  let state
  let [a, b, c] = []

  beforeAll(async () => {
    state = await stateOn(where)
    ;[a, b, c] = await Promise.all(
      ['node', 'deno', 'bun'].map((runtime) => host(built, settings(state), runtime)),
    )
  })

  it('share receipts, keys, budgets and the log', async () => {
    const { id, ann } = await tenant()
    expect((await ann(a).call('move', `${id}1`)).code).toBe('read_required')
    for (const at of [1, 2, 3]) await ann(a).call('look', id + at)
    const copies = await Promise.all(
      [a, b, c, a, b, c].map((one) => ann(one).call('move', `${id}1`, 'k')),
    )
    expect(copies.filter(({ ok, replayed }) => ok && !replayed)).toHaveLength(1)
    expect((await ann(c).call('move', `${id}2`)).ok).toBe(true)
    expect((await ann(b).call('move', `${id}3`)).code).toBe('budget_exceeded')
    expect(effectsOf(id)).toEqual([`${id}1`, `${id}2`])
    expect(await ann(b).events('outcome=ok')).toHaveLength(2)
    expect((await ann(c).send('/v1/audit/verify')).ok).toBe(true)
    expect((await ann(c).send('/v1/audit/summary')).status).toBe(200)
    expect((await ann(a).send('/v1/alerts')).alerts).toEqual([])
    expect((await ann(a).send('/health')).ok).toBe(true)
  })

  it('ask at one, wait at another, and are told the decision at a third', async () => {
    const { id, ann, as } = await tenant()
    const [user, { error }] = [await as('approvals:confirm'), await ann(a).call('gift', id, 'k')]
    const waiting = ann(b).client.waitForApproval(error.approval.id)
    expect(await user(c).client.approvals()).toMatchObject([{ id: error.approval.id }])
    expect((await user(c).send(`/v1/approvals/${error.approval.id}/review`)).status).toBe(200)
    expect((await user(c).send('/v1/passkeys/options', {})).status).toBe(200)
    await user(c).client.decide(error.approval.id, 'approve')
    expect(await waiting).toBe('approved')
    expect([(await ann(b).call('gift', id, 'k')).ok, effectsOf(id)]).toEqual([true, [id]])
  })

  it('all stop at a pause, and at a revocation', async () => {
    const { id, ann, as } = await tenant()
    const operator = await as('controls:manage', { sub: 'olga' })
    await operator(a).client.pause({ what: 'tool', name: 'send' })
    expect((await ann(b).call('send', id)).code).toBe('forbidden')
    await operator(c).client.resume({ what: 'tool', name: 'send' })
    expect((await ann(b).call('send', id)).ok).toBe(true)
    await ann(a).client.revoke()
    expect((await ann(c).call('send', id)).status).toBe(401)
  })

  it('take over a task from one that is killed, when its caller next asks', async () => {
    const { id, ann } = await tenant()
    const [doomed, { reached }] = [await host(built, settings(state)), world.hold(`${id}-between`)]
    const { result } = await ann(doomed).client.startTask(JOB, { ref: id })
    await reached
    await doomed.end('SIGKILL')
    const done = await vi.waitUntil(
      async () => (await ann(b).client.task(result.id)).reply,
      PATIENTLY,
    )
    expect([
      done.result,
      effectsOf(`${id}-first`).length,
      effectsOf(`${id}-second`).length,
    ]).toEqual(['done', 1, 1])
  })

  it("let tools run apart, with no gateway's credential", async () => {
    const { id, ann } = await tenant()
    const { STATE_GATEWAY_TOKEN, STATE_TOOL_TOKEN, ...rest } = settings(state)
    const SESSION_PUBLIC_KEY = execFileSync(process.execPath, [CLI, 'key', '--public'], {
      env: { ...CLI_ENV, ...TRUST },
      encoding: 'utf8',
    }).trim()
    const tools = await host(built, {
      SESSION_SIGNING_KEY: '',
      SESSION_PUBLIC_KEY,
      ...rest,
      STATE_TOOL_TOKEN,
      PUBLIC_URL: 'https://tools.example',
    })
    const gateway = await host(built, {
      STATE_URL: state.url,
      STATE_GATEWAY_TOKEN,
      TOOLS_URL: tools.url,
    })
    expect((await ann(gateway).call('send', id)).result).toBe('done')
    expect((await ann(gateway).call('gift', id)).code).toBe('approval_required')
    expect((await ann(gateway).send('/health')).ok).toBe(true)
    expect((await ann(tools).send('/health')).ok).toBe(true)
    expect((await fetch(`${tools.url}/v1/audit`)).status).toBe(404)
    const { token } = await ann(gateway).client.narrow({ tools: ['send'] })
    expect((await caller(gateway.url, token).call('send', { ref: id })).ok).toBe(true)
  })

  it('serve nothing with their two credentials swapped, and say which is wrong', async () => {
    const { id, ann } = await tenant()
    const swapped = await host(built, {
      ...settings(state),
      STATE_GATEWAY_TOKEN: TOKENS.tool[0],
      STATE_TOOL_TOKEN: TOKENS.gateway[0],
    })
    expect([
      (await ann(swapped).call('send', id)).status,
      (await ann(swapped).send('/health')).status,
    ]).toEqual([503, 503])
    await swapped.end('SIGTERM')
    expect(await swapped.errors).toMatch(
      /a gateway's credential, and not a tool's.*STATE_TOOL_TOKEN/,
    )
  })

  it('have one effect when each first answer from the state is lost', async () => {
    const { id, ann, as } = await tenant()
    const seen = new Set()
    const url = await httpServer(async (request, response) => {
      const body = await text(request)
      const answer = await fetch(state.url + request.url, {
        method: 'POST',
        headers: { authorization: request.headers.authorization },
        body,
      })
      const said = await answer.text()
      if (seen.has(body)) response.writeHead(answer.status).end(said)
      else response.destroy()
      seen.add(body)
    })
    const lossy = await host(built, settings({ url }))
    await ann(lossy).call('move', id)
    for (const at of [1, 2]) {
      await ann(lossy).call('look', id + at)
      expect(await ann(lossy).call('move', id + at, `k${at}`)).toMatchObject({ result: 'done' })
    }
    const { error } = await ann(lossy).call('gift', id)
    expect(
      (await (await as('approvals:confirm'))(lossy).client.decide(error.approval.id, 'deny'))
        .status,
    ).toBe('denied')
    expect((await ann(a).events()).map(({ outcome, code }) => code ?? outcome).sort()).toEqual([
      'approval_required',
      'denied',
      'ok',
      'ok',
      'read_required',
    ])
  })
})

it.each([
  ['is down', (_request, response) => response.destroy()],
  ['never answers', () => {}],
  ['is some other server', (_request, response) => response.end('{"ok":true}')],
])('nothing runs when the endpoint %s', async (_how, handle) => {
  const { id, ann } = await tenant()
  const instance = await host(built, settings({ url: await httpServer(handle) }))
  const replies = await Promise.all([
    ann(instance).call('send', id),
    ann(instance).call('look', id),
    ann(instance).send('/health'),
  ])
  expect([replies.map(({ status }) => status), effectsOf(id)]).toEqual([[503, 503, 503], []])
})

/** Each does what its platform is documented to do with the entry file. None is the platform itself. */
const LISTEN =
  "onListen: ({ port }) => console.log(JSON.stringify({ event: 'listening', url: 'http://127.0.0.1:' + port })), port: 0, hostname: '127.0.0.1'"
const PLATFORMS = {
  'deno-deploy': [
    'deno',
    `const { serve } = Deno
    Deno.serve = (handler) => serve({ ${LISTEN} }, handler)
    await import('./main.js')`,
  ],
  netlify: [
    'deno',
    `globalThis.Netlify = { env: Deno.env, context: { waitUntil() {} } }
    Deno.serve({ ${LISTEN} }, (await import('./netlify/edge-functions/toolward.js')).default)`,
  ],
  vercel: [
    'node',
    `import { serve } from '${import.meta.resolve('@hono/node-server')}'
    import entry from './api/index.mjs'
    const { onListen, ...address } = { ${LISTEN} }
    serve({ ...address, fetch: entry.fetch }, onListen)`,
  ],
}

it.each(Object.entries(PLATFORMS))(
  'the entry file for %s serves, and refuses all with no state',
  async (platform, [runtime, script]) => {
    const [{ id, ann }, state, { folder }] = await Promise.all([
      tenant(),
      stateOn("a host of one's own"),
      build(platform),
    ])
    const entry = join(folder, 'platform.mjs')
    writeFileSync(entry, script)
    if (platform === 'vercel')
      symlinkSync(join(ROOT, 'test/runtimes/node_modules'), join(folder, 'node_modules'))
    const instance = await host({ entry }, settings(state), runtime)
    expect((await ann(instance).call('send', id, 'k')).ok).toBe(true)
    expect((await ann(state).call('send', id, 'k')).replayed).toBe(true)
    const { result } = await ann(instance).client.startTask(JOB, { ref: id })
    expect(
      await vi.waitUntil(async () => (await ann(instance).client.task(result.id)).reply, PATIENTLY),
    ).toMatchObject({ result: 'done' })
    expect((await fetch(`${instance.url}/console`)).status).toBe(200)

    const unset = await host({ entry }, { BANK_URL: world.BANK_URL }, runtime)
    expect([(await ann(unset).call('send', id)).status, effectsOf(id).length]).toEqual([503, 4])
  },
)
