import { once } from 'node:events'
import { createServer } from 'node:http'
import { text } from 'node:stream/consumers'
import { BUDGET } from './random.ts'

const NEVER = new Promise(() => {})

/**
 * The key server, the model and a bank, all unreliable. They outlive the runtime, and the bank
 * notes every write that should not have reached it.
 */
export async function startWorld(random, jwk, violate) {
  const versions = new Map()
  const shown = new Set()
  const allowed = new Set()
  const effects = new Set()
  const spent = new Map()
  /** Every write that reached the bank, by its callId, even if the bank turned it down. */
  const writes = new Map()
  let lastWriteAt = 0
  let cutsOff = () => false
  const nameOf = ({ session, account }) => `${session.tenant}/${account}`
  const versionOf = (call) => versions.get(nameOf(call)) ?? 1
  const sight = (call) => `${call.session.id} ${nameOf(call)} ${versionOf(call)}`

  function write(call) {
    const { ref, callId, session, version = versionOf(call) } = call
    const landed = version === versionOf(call)
    if (writes.has(callId)) violate('a handler that ran twice', callId)
    writes.set(callId, { landed })
    lastWriteAt = Date.now()
    if (!landed) return null
    if (!shown.has(sight(call))) violate('a write without a fresh read', ref)
    if (!session.scopes.includes('write')) violate('a write without its scope', ref)
    if (effects.has(ref)) violate('a double effect', ref)
    if (spent.set(session.id, (spent.get(session.id) ?? 0) + 1).get(session.id) > BUDGET)
      violate('a write past its budget', ref)
    effects.add(ref)
    versions.set(nameOf(call), version + 1)
    shown.add(sight(call))
    // The write has happened, and its answer may never come.
    return cutsOff(call) || random() < 0.005
      ? NEVER
      : { tenant: session.tenant, version: version + 1 }
  }

  const ROUTES = {
    '/version': versionOf,
    '/write': write,
    '/risky'(call) {
      if (!allowed.has(call.ref)) violate("a write without the model's allow", call.ref)
      return write(call)
    },
    '/read'(call) {
      // A query that forgot its tenant.
      if (random() < 0.02) return { tenant: 'someone else', version: versionOf(call) }
      shown.add(sight(call))
      return { tenant: call.session.tenant, version: versionOf(call) }
    },
    '/keys'() {
      const roll = random()
      return roll < 0.1 ? NEVER : roll < 0.4 ? { keys: 'nonsense' } : { keys: [jwk] }
    },
    '/chat/completions'({ messages }) {
      const roll = random()
      if (roll < 0.02) return NEVER
      const verdict =
        roll < 0.1
          ? 'Yes, this is unsafe'
          : roll < 0.2
            ? 'deny'
            : roll < 0.25
              ? 'escalate'
              : 'allow'
      if (verdict === 'allow') allowed.add(JSON.parse(messages[1].content).arguments.ref)
      return {
        choices: [{ message: { content: JSON.stringify({ verdict, reason: 'Scripted.' }) } }],
      }
    },
  }

  const server = createServer(async (request, response) => {
    const body = await text(request).catch(() => undefined)
    if (body !== undefined)
      response.end(JSON.stringify(await ROUTES[request.url](body && JSON.parse(body))))
  })
  await once(server.listen(0, '127.0.0.1'), 'listening')
  return {
    url: `http://127.0.0.1:${server.address().port}`,
    effects,
    writes,
    lastWriteAt: () => lastWriteAt,
    /** The listener hears of each write that lands, and gives whether to withhold the answer. */
    onEffect(listener) {
      cutsOff = listener
    },
    close: () => server.close().closeAllConnections(),
  }
}
