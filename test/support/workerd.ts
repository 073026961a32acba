import { env } from 'cloudflare:workers'
import { exportJWK, generateKeyPair, SignJWT } from 'jose'
import { contract } from 'toolward'
import { Client } from 'toolward/client'
import * as v from 'valibot'
import { vi } from 'vitest'

export const keys = await generateKeyPair('ES256', { extractable: true })
export const SETTINGS = {
  JWT_PUBLIC_KEY: JSON.stringify(await exportJWK(keys.publicKey)),
  JWT_ISSUER: 'https://issuer.test',
  JWT_AUDIENCE: 'tools',
  TENANT_TOOLS: { '*': ['*'] },
  OPERATOR_TENANT: 'operator',
}

/** Moves the clock of the workers and the Durable Objects, which share this isolate. */
export function advance(ms) {
  const now = Date.now()
  vi.useFakeTimers({ toFake: ['Date'] })
  vi.setSystemTime(now + ms)
}

/** The real ledger, with a record of each round trip. `fault` can throw before or after one. */
export function watchedLedger(fault = () => {}) {
  const trips = []
  const call =
    (name, method) =>
    async (...args) => {
      trips.push(method)
      fault(method, 'before')
      const answer = await env.TOOLWARD_LEDGER.getByName(name)[method](...args)
      fault(method, 'after')
      return answer
    }
  const getByName = (name) => new Proxy({}, { get: (_stub, method) => call(name, method) })
  return { trips, getByName }
}

export function sign(claims, key = keys.privateKey, header = { alg: 'ES256' }) {
  return new SignJWT({
    iss: SETTINGS.JWT_ISSUER,
    aud: SETTINGS.JWT_AUDIENCE,
    exp: Math.floor(Date.now() / 1000) + 7 * 86_400,
    sub: 'user',
    sid: 'session',
    tenant_id: 'tenant',
    scope: 'use store:read store:write audit:read',
    ...claims,
  })
    .setProtectedHeader(header)
    .sign(key)
}

/** A small contract, to be varied. */
export function sample({ input = v.strictObject({}), output = v.string(), ...rest } = {}) {
  return contract({
    name: 'sample',
    description: 'A tool for a test.',
    scopes: ['use'],
    risk: 'read',
    versions: { '1.0.0': { input, output } },
    ...rest,
  })
}

/** A stand-in for the Workers AI binding, which has no local simulator. */
export function scriptedAi(answer = '{"verdict":"allow","reason":"asked for"}') {
  const run = vi.fn(async (...args) => {
    const content = typeof answer === 'function' ? await answer(...args) : answer
    return typeof content === 'string' ? { choices: [{ message: { content } }] } : content
  })
  return { run, brief: () => JSON.parse(run.mock.lastCall[1].messages[1].content) }
}

/** Sends real requests to a worker, as a caller in a tenant that no other test uses. */
export function deploy(worker, overrides = {}, tenant = crypto.randomUUID()) {
  const bindings = { ...env, ...SETTINGS, ...overrides }

  function as(claims = {}) {
    const token = typeof claims === 'string' ? claims : sign({ tenant_id: tenant, ...claims })
    async function raw(path, { headers, ...init } = {}) {
      const authorization = (await token) ? { authorization: `Bearer ${await token}` } : {}
      const request = new Request(`https://tools.test${path}`, {
        ...init,
        headers: { ...authorization, ...headers },
      })
      return worker.fetch(request, bindings)
    }
    async function send(path, init) {
      const response = await raw(path, init)
      const body = await response.json()
      return { ...body, status: response.status, headers: response.headers, code: body.error?.code }
    }
    const post = (path, body, headers) =>
      send(path, { method: 'POST', body: JSON.stringify(body), headers })
    const call = (tool, args = {}, { key, ...envelope } = {}) =>
      post(
        `/v1/tools/${tool}`,
        { version: '1.0.0', arguments: args, reason: 'The user asked.', ...envelope },
        key === undefined ? {} : { 'idempotency-key': key },
      )
    return { token, raw, send, post, call }
  }

  const log = (name = `tenant:${tenant}`) => env.TOOLWARD_AUDIT.getByName(name)
  const events = async (query = {}, name = undefined) =>
    JSON.parse(await log(name).page({ limit: 1000, ...query })).events
  return { ...as(), as, tenant, log, events, bindings }
}

/** The real client, as one of a deployment's callers. `through` may stand between it and the worker. */
export function clientOf({ token, raw }, { through = (send) => send(), ...options } = {}) {
  function fetch(url, { headers, ...init }) {
    const { pathname, search } = new URL(url)
    return through(
      () => raw(pathname + search, { ...init, headers: Object.fromEntries(headers) }),
      init,
    )
  }
  return new Client({
    url: 'https://tools.test',
    token: () => token,
    fetch,
    retryDelayMs: 1,
    ...options,
  })
}
