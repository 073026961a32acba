import { runDurableObjectAlarm } from 'cloudflare:test'
import { env } from 'cloudflare:workers'
import { toolWorker } from 'toolward'
import { gateway } from 'toolward/gateway'
import { vi } from 'vitest'
import { SETTLE_MS } from '../../shared/state/controls/protocol.ts'
import { controlsName } from '../../shared/state/controls/rules.ts'
import { advance, deploy, keys, SETTINGS, sample } from './workerd.ts'

const { setTimeout: realTimeout } = globalThis
const SESSION_SIGNING_KEY = JSON.stringify(await crypto.subtle.exportKey('jwk', keys.privateKey))

/** The clock stands still, and a change to the controls moves it on in place of waiting. */
export function stopClock() {
  advance(0)
  vi.spyOn(globalThis, 'setTimeout').mockImplementation((work, ms, ...rest) => {
    if (ms !== SETTLE_MS) return realTimeout(work, ms, ...rest)
    advance(ms)
    return realTimeout(work, 0)
  })
}

export const objectOf = (tenant) => env.TOOLWARD_LEDGER.getByName(controlsName(tenant))

/** Lets time pass, and rings the alarm of a tenant's controls. Gives whether one was set. */
export function ring(tenant, ms) {
  advance(ms)
  return runDurableObjectAlarm(objectOf(tenant))
}

/** A read and a write. The operator and the tenant's admin reach another instance of the gateway than callers do. */
export function setUp({
  settings,
  read = {},
  write = {},
  contract,
  run = vi.fn(() => 'done'),
} = {}) {
  const workers = {
    look: toolWorker(sample({ name: 'look', ...read }), { run: () => 'seen' }),
    save: toolWorker(sample({ name: 'save', risk: 'write', ...contract }), { run, ...write }),
  }
  const front = gateway({ tools: Object.values(workers) })
  const launches = []
  const common = {
    SESSION_SIGNING_KEY,
    SESSION_PUBLIC_KEY: SETTINGS.JWT_PUBLIC_KEY,
    TOOLWARD_TASKS_save: { create: async ({ params }) => launches.push(params) },
  }
  const deployment = deploy(front, { ...common, ...settings })
  const { tenant } = deployment
  function manager(claims) {
    const caller = deploy(front, common, tenant).as({ scope: 'controls:manage', ...claims })
    const act = (action) => (what, name, more) =>
      caller.post(`/v1/controls/${action}`, { what, name, tenant, ...more })
    const tools = (names, more) =>
      caller.post('/v1/controls/tools', { tenant, tools: names, ...more })
    return { ...caller, pause: act('pause'), resume: act('resume'), tools }
  }
  return {
    ...deployment,
    workers,
    run,
    launches,
    manager,
    operator: manager({ tenant_id: 'operator', sub: 'olga' }),
    admin: manager({ sub: 'ada' }),
    codes: async (caller = deployment) => [
      (await caller.call('look')).code,
      (await caller.call('save')).code,
    ],
  }
}
