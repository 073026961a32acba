import { setTimeout as pause } from 'node:timers/promises'
import { callersFor } from './callers.ts'
import { seeded } from './random.ts'

export const TENANTS = Array.from({ length: 20 }, (_, number) => `t${number}`)
const [USERS, ACCOUNTS, LANES] = [5, 3, 24]
/** Any other refusal from the client tells its caller that nothing was changed. */
const MAY_HAVE_WRITTEN = ['outcome_unknown', 'in_progress', 'tool_failed']

/** A visitor never calls again after the next kill, so only an alarm can wake their ledger. */
const visitor = ({ kills }) => `visitor${kills}`

/** Makes the calls and the kills, and checks each reply. */
export async function sendTraffic(scene, { calls, seed, kills, enough }) {
  const { runtime, world, mint, violate } = scene
  const killEvery = Math.ceil(calls / (kills + 1))
  const outcomes = {}
  const ways = { http: 0, call: 0, run: 0 }
  const rejections = []
  const cutOff = []
  let sent = 0
  const goesOn = () => sent < calls && !enough()

  // A kill that is due waits for a visitor's write, so that each is sure to cut one off.
  world.onEffect(({ session, callId }) => {
    const due = runtime.kills < Math.min(kills, Math.floor(sent / killEvery))
    if (!due || session.user !== visitor(runtime)) return false
    cutOff.push(callId)
    runtime.restart()
    return true
  })

  function check(way, tenant, { ref }, reply) {
    const outcome = reply
      ? (reply.error?.code ?? (reply.replayed ? 'replayed' : 'ok'))
      : 'no answer'
    ways[way]++
    outcomes[outcome] = (outcomes[outcome] ?? 0) + 1
    if (reply?.ok && reply.result.tenant !== tenant) violate("another tenant's data", reply.callId)
    if (reply?.ok && ref && !world.effects.has(ref)) violate('a success with no effect', ref)
    if (reply?.ok !== false) return outcome
    if (reply.callId) rejections.push(reply)
    if (way !== 'http' && world.effects.has(ref) && !MAY_HAVE_WRITTEN.includes(outcome))
      violate('a refusal from the client that hides an effect', `${ref} (${way}, ${outcome})`)
    return outcome
  }

  function agentFor(session, random) {
    const callers = callersFor(scene, session, random)
    const single = (way) => async (tool, args) => {
      sent++
      return check(way, session.tenant, args, await callers[way](tool, args))
    }
    async function run(batch) {
      sent += batch.length
      for (const [index, reply] of (await callers.run(batch)).entries())
        check('run', session.tenant, batch[index][1], reply)
    }
    return { http: single('http'), call: single('call'), run }
  }

  /** Sessions of an agent that mostly reads before it writes, and retries more than it should. */
  async function lane(number) {
    const random = seeded(seed * 1000 + number)
    const below = (count) => Math.floor(random() * count)
    let turn = 0
    const writeTo = (account) => [
      random() < 0.3 ? 'risky' : 'write',
      { account, ref: `${number}-${turn++}` },
    ]
    while (goesOn()) {
      const tenant = TENANTS[below(TENANTS.length)]
      const visits = random() < 0.3
      const user = visits ? visitor(runtime) : `u${below(USERS)}`
      const hasLeft = () => visits && user !== visitor(runtime)
      const token = await mint(tenant, user, random() < 0.15 ? 'read' : 'read write')
      const agent = agentFor({ tenant, token, hasLeft }, random)
      const stranger = agentFor({ token: 'nonsense', hasLeft }, random)

      for (let step = 0; step < 30 && goesOn() && !hasLeft(); step++) {
        const account = below(ACCOUNTS)
        const way = random() < 0.7 ? 'http' : 'call'
        if (random() < 0.8 && (await agent[way]('read', { account })) === 'unavailable')
          await pause(20)
        if (random() < 0.05)
          await (random() < 0.3 ? stranger : agent).http('read', { account: 'one' })
        const write = writeTo(account)
        if (way === 'http') {
          const copies = random() < 0.2 ? 3 : 1
          await Promise.all(Array.from({ length: copies }, () => agent.http(...write)))
          if (random() < 0.3) await agent.http(...write)
        } else if (random() < 0.5) {
          // The client makes its own key, so a `ref` that lands twice is one call with two effects.
          await agent.call(...write)
        } else {
          const other = (account + 1) % ACCOUNTS
          await agent.run([write, random() < 0.5 ? writeTo(other) : ['read', { account: other }]])
        }
      }
    }
  }

  await Promise.all(Array.from({ length: LANES }, (_, number) => lane(number)))
  return { sent, ways, outcomes, rejections, cutOff }
}
