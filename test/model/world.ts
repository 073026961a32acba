import { env } from 'cloudflare:workers'
import { exportJWK, generateKeyPair, SignJWT } from 'jose'
import { gateway } from 'toolward/gateway'
import { servicesFor } from '../../shared/pipeline/call/services.ts'
import { laggingKv } from '../support/real-kv.ts'
import { buildTools, PLANTED, viewOf } from './tools.ts'

let pair

async function trust() {
  pair ??= await generateKeyPair('ES256', { extractable: true })
  const [own, known] = await Promise.all(
    [pair.privateKey, pair.publicKey].map(async (key) => JSON.stringify(await exportJWK(key))),
  )
  const issuer = { JWT_PUBLIC_KEY: known, JWT_ISSUER: 'model', JWT_AUDIENCE: 'model' }
  return {
    ...issuer,
    SESSION_SIGNING_KEY: own,
    SESSION_PUBLIC_KEY: known,
    TENANT_TOOLS: { '*': ['*'] },
    OPERATOR_TENANT: 'operator',
  }
}

export function sign(claims) {
  return new SignJWT({ iss: 'model', aud: 'model', ...claims })
    .setProtectedHeader({ alg: 'ES256' })
    .setExpirationTime('7d')
    .sign(pair.privateKey)
}

/** A deployment on the real ledger, log and KV, in a tenant of its own, with switches for its faults. */
export async function makeWorld(tools, { receipts, routed, alert }) {
  // These differ behind a state endpoint.
  const { direct = env, inRole = (_role, work) => work() } = env
  const names = new Map()
  const ledgers = new Set()
  const launched = new Set()
  const world = {
    tenant: crypto.randomUUID(),
    version: 1,
    price: 0,
    alert,
    locked: false,
    records: { a: 1, b: 1 },
    runs: [],
    orders: new Map(),
    launches: [],
    replies: [],
    names,
    nameOf: (session) => names.get(session) ?? session,
  }

  /** A dead Worker reaches no store, and nothing else tells it from a live one. */
  const mortal =
    (method, fails = () => false) =>
    async (...args) => {
      if (world.dead || fails()) throw new Error('Cut off')
      return method(...args)
    }
  function ledger(name) {
    ledgers.add(name)
    const call = (method) =>
      mortal(async (...args) => {
        const confirms = method === 'close' && args[0].effect === 'done' && !args[0].call
        if (confirms && world.unconfirmed) throw new Error('Cut off after its reply')
        const answer = await env.TOOLWARD_LEDGER.getByName(name)[method](...args)
        if (method === 'addTask') world.orders.set(args[0].id, args[0])
        if (method === 'open') await inRole('gateway', () => world.overtake?.())
        if (method !== 'decide' || !world.losesDecision) return answer
        world.losesDecision = false
        throw new Error('The reply was lost')
      })
    return new Proxy({}, { get: (_stub, method) => call(method) })
  }
  const kv = receipts === 'lagging' ? laggingKv(env.TOOLWARD_RECEIPTS) : env.TOOLWARD_RECEIPTS
  const bindings = {
    ...(await trust()),
    KEY: PLANTED.secret,
    RECEIPTS: receipts === 'ledger' ? 'ledger' : 'kv',
    TOOLWARD_REVOCATIONS: env.TOOLWARD_REVOCATIONS,
    TOOLWARD_RECEIPTS: {
      get: (...args) => kv.get(...args),
      put: mortal((...args) => kv.put(...args)),
    },
    TOOLWARD_LEDGER: { getByName: ledger },
    TOOLWARD_AUDIT: {
      getByName: (name) => ({
        append: mortal(
          (events) => env.TOOLWARD_AUDIT.getByName(name).append(events),
          () => world.logDown,
        ),
      }),
    },
    AI: { run: async () => ({ response: { verdict: world.verdict, reason: 'Scripted.' } }) },
    // As the CLI gives it to tools that have Workers of their own.
    ...(routed && { SENSITIVE_FIELDS: ['dob'] }),
  }

  const afterReply = []
  const lifetime = { waitUntil: (work) => afterReply.push(work) }
  let workers
  let front
  tools.forEach(({ name }, index) => {
    bindings[`TOOLWARD_TOOL_${name}`] = {
      fetch: (url, init) =>
        inRole('tool', () => workers[index].fetch(new Request(url, init), bindings, lifetime)),
    }
    bindings[`TOOLWARD_TASKS_${name}`] = {
      async create({ params }) {
        const run = () =>
          workers[index].tools[0].runTask(
            params,
            servicesFor({ ...bindings, SENSITIVE_FIELDS: ['dob'] }),
          )
        // A look at a task that has waited launches it again.
        if (!launched.has(params.id))
          world.launches.push({ ...params, run: () => inRole('tool', run) })
        launched.add(params.id)
      },
    }
  })

  world.deploy = () => {
    workers = buildTools(tools, world)
    const contracts = workers.map((worker) => worker.tools[0].contract)
    front = gateway({ tools: routed ? contracts : workers, views: [viewOf(contracts)] })
  }
  world.fetch = async (url, init) => {
    const response = await front.fetch(new Request(url, init), bindings, lifetime)
    world.replies.push({ path: new URL(url).pathname, text: await response.clone().text() })
    return response
  }
  // Another instance of the gateway, which shares no cache with the callers'.
  const elsewhere = { ...bindings }
  world.fetchElsewhere = (url, init) => front.fetch(new Request(url, init), elsewhere)
  world.ring = (prefix = '') =>
    Promise.all(
      [...ledgers]
        .filter((name) => name.startsWith(prefix))
        .map((name) => direct.TOOLWARD_LEDGER.getByName(name).ring()),
    )
  world.log = () => direct.TOOLWARD_AUDIT.getByName(`tenant:${world.tenant}`)
  world.idle = () => Promise.all(afterReply.splice(0))
  world.deploy()
  return world
}
