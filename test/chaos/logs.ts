import { setTimeout as pause } from 'node:timers/promises'
import { TIMEOUT_S } from './random.ts'
import { TENANTS } from './traffic.ts'

/** A write is in the log this long after it began, whatever became of it. */
const PROMISED_MS = (TIMEOUT_S + 20) * 1000

export async function waitAsPromised({ world }) {
  const left = () => world.lastWriteAt() + PROMISED_MS - Date.now()
  while (left() > 0) await pause(left())
}

async function readLog({ runtime, mint, violate }, tenant, query = '') {
  const headers = { authorization: `Bearer ${await mint(tenant, 'auditor', 'audit:read')}` }
  async function read(route) {
    // The key server is still unreliable, and a ledger's late event may reset the log.
    for (let attempt = 0; attempt < 20; attempt++) {
      const response = await fetch(`${await runtime.url()}/v1/audit/${route}?${query}`, { headers })
      const body = await response.text().catch(() => undefined)
      if (response.ok && body !== undefined) return body
    }
    throw new Error(`The log of ${tenant} cannot be read`)
  }
  if (!JSON.parse(await read('verify')).ok) violate('a broken chain', tenant)
  const lines = (await read('export')).split('\n')
  return lines.filter(Boolean).map((line) => JSON.parse(line))
}

/** Every log's events, by their callId. Reading them wakes no caller's ledger. */
export async function readLogs(scene) {
  const logs = [await readLog(scene, 'operator', 'log=unverified')]
  for (const tenant of TENANTS) logs.push(await readLog(scene, tenant))
  return Map.groupBy(logs.flat(), ({ callId }) => callId)
}

/** A rejection has one try at the log, so one whose try failed may be missing. */
export function checkRejections({ failedAppends, violate }, logged, rejections) {
  for (const { callId, error } of rejections)
    if (!logged.has(callId) && !failedAppends.has(callId))
      violate('a rejection that is not in the log', `${callId} (${error.code}: ${error.message})`)
}

const isWrite = ({ outcome, wrote }) => outcome === 'ok' || outcome === 'unknown' || wrote

/** Nothing excuses a missing write. Gives how many that reached the bank have each outcome. */
export function checkWrites({ world, violate }, logged) {
  for (const [callId, events] of logged) {
    if (events.filter(isWrite).length > 1 || (world.writes.has(callId) && events.length > 1))
      violate('a write that is in the log twice', callId)
    const succeeded = events.some(({ tool, outcome }) => tool !== 'read' && outcome === 'ok')
    if (succeeded && !world.writes.get(callId)?.landed)
      violate('a success in the log with no effect', callId)
  }
  const counts = { ok: 0, unknown: 0, refused: 0 }
  for (const [callId, { landed }] of world.writes) {
    const [event] = logged.get(callId) ?? []
    if (!event) violate('a write that is not in the log', callId)
    else if (landed && !isWrite(event)) violate('a write that is logged as not done', callId)
    else counts[event.outcome]++
  }
  return counts
}
