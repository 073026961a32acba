// Accounts whose handlers check nothing, on stores that misbehave. BREAK takes one protection out.
import {
  budget,
  contract,
  ownRows,
  readFirst,
  reads,
  resource,
  toolWorker,
  variable,
  versioned,
} from 'toolward'
import { gateway } from 'toolward/gateway'
import * as v from 'valibot'
import { withDeadline } from '../../../shared/core/time.ts'
import { APPEND_DEADLINE_MS } from '../../../shared/state/audit/event.ts'
import { laggingKv } from '../../support/real-kv.ts'
import { BUDGET, seeded, TIMEOUT_S } from '../random.ts'

const bindings = { BANK_URL: variable(), BREAK: variable() }
const ask = async (env, what, body) =>
  (await fetch(`${env.BANK_URL}/${what}`, { method: 'POST', body: JSON.stringify(body) })).json()

function define(name, risk, input, BREAK) {
  const versions = {
    '1.0.0': {
      input: v.strictObject({ account: v.number(), ...input }),
      output: v.strictObject({ tenant: v.string() }),
    },
  }
  return contract({
    name,
    description: name,
    scopes: [risk === 'read' || BREAK === 'scopes' ? 'read' : 'write'],
    risk,
    versions,
  })
}

function build(BREAK) {
  const read = define('read', 'read', {})
  const account = resource({
    name: 'account',
    read: { tool: read, arguments: (account) => ({ account }) },
    bindings,
    version: (account, { session, env }) => ask(env, 'version', { session, account }),
  })
  const kept = (guards) =>
    Object.entries(guards).flatMap(([name, guard]) => (name === BREAK ? [] : [guard]))
  const handler =
    (what) =>
    async (args, { callId, session, env, version }) => {
      const done = await ask(env, what, { ...args, callId, session, version })
      return done ? versioned({ tenant: done.tenant }, done.version) : account.changed(args.account)
    }
  const guards = kept({
    readFirst: readFirst(account, (args) => args.account),
    budget: budget({ name: 'writes', limit: BUDGET, per: '1d', scope: 'session' }),
  })
  const writer = (name, risk) =>
    toolWorker(define(name, risk, { ref: v.string() }, BREAK), {
      bindings,
      guards,
      timeout: `${TIMEOUT_S}s`,
      run: handler(name),
    })
  const own = ownRows('', ({ session }) => ({ tenant: session.tenant }))
  return gateway({
    tools: [
      toolWorker(read, {
        bindings,
        guards: kept({ reads: reads(account, (args) => args.account), ownRows: own }),
        run: handler('read'),
      }),
      writer('write', 'write'),
      writer('risky', BREAK === 'judge' ? 'write' : 'high'),
    ],
  })
}

/** Ledgers that are never told that a write begins. */
function forgetful(ledgers) {
  const method = (ledger, name) =>
    name === 'open'
      ? (opening) => ledger.open({ ...opening, begin: undefined })
      : (...args) => ledger[name](...args)
  return { getByName: (name) => new Proxy(ledgers.getByName(name), { get: method }) }
}

/** Why a worker's try at the log failed, by callId. */
const failedAppends = new Map()

/** The news travels with the reply that it excuses. A request of its own could be lost. */
async function withFailedAppends(response) {
  const body = await response.text()
  const failed = (body.match(/[\da-f-]{36}/g) ?? [])
    .filter((callId) => failedAppends.has(callId))
    .map((callId) => [callId, failedAppends.get(callId)])
  const marked = new Response(body, response)
  marked.headers.set('x-failed-appends', JSON.stringify(failed))
  return marked
}

function faulty(env) {
  const random = seeded(2)
  const receipts = laggingKv(env.TOOLWARD_RECEIPTS, { lagMs: 2 })
  const flaky =
    (method) =>
    (...args) =>
      random() < 0.01 ? Promise.reject(new Error('KV failed: 500')) : receipts[method](...args)
  const getByName = (name) => {
    const log = env.TOOLWARD_AUDIT.getByName(name)
    async function append(events) {
      if (env.BREAK === 'audit' && random() < 0.1) return
      try {
        if (random() < 0.008) throw new Error('Durable Object is overloaded')
        // This gives up before the worker would, so the failure is known when the reply is made.
        await withDeadline(APPEND_DEADLINE_MS / 2, log.append(events))
      } catch (error) {
        failedAppends.set(events[0].callId, error.message)
        throw error
      }
    }
    return { append, page: (query) => log.page(query), verify: () => log.verify() }
  }
  return {
    ...env,
    TOOLWARD_RECEIPTS: { get: flaky('get'), put: flaky('put') },
    TOOLWARD_AUDIT: { getByName },
    ...(env.BREAK === 'begun' && { TOOLWARD_LEDGER: forgetful(env.TOOLWARD_LEDGER) }),
  }
}

const plain = build()
let running

export default {
  ...plain,
  async fetch(request, env, context) {
    // Stateless instances bring the faults of KV and the log's way in themselves.
    if (env.STATE_ENDPOINT_TOKENS) return plain.fetch(request, env, context)
    running ??= { worker: build(env.BREAK), env: faulty(env) }
    const sent = new Request(request)
    if (env.BREAK === 'idempotency') sent.headers.delete('idempotency-key')
    return withFailedAppends(await running.worker.fetch(sent, running.env, context))
  },
}
