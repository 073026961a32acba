import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { join } from 'node:path'
import { createInterface } from 'node:readline'
import { setTimeout as pause } from 'node:timers/promises'
import { exportJWK, generateKeyPair, SignJWT } from 'jose'
import { withScratch } from '../../cli/scratch.ts'
import { logIsDownFor, seeded } from './random.ts'
import { startWorld } from './world.ts'

const [TENANTS, USERS, ACCOUNTS, LANES] = [20, 5, 3, 24]
const HANG_MS = 30_000

async function startRuntime(env) {
  const args = [join(import.meta.dirname, '../../cli/main.ts'), 'dev', '--no-watch', '--json']
  const options = {
    cwd: join(import.meta.dirname, 'project'),
    env: {
      PATH: process.env.PATH,
      NODE_OPTIONS: '--conditions=toolward-source',
      PORT: '0',
      ...env,
    },
  }
  const child = spawn(process.execPath, args, {
    ...options,
    detached: true,
    stdio: ['ignore', 'pipe', 'ignore'],
  })
  const exited = once(child, 'exit')
  const [line] = await once(createInterface(child.stdout), 'line')
  const { url, error } = JSON.parse(line)
  if (error) throw new Error(error.message)
  return { url, kill: () => process.kill(-child.pid, 'SIGKILL') && exited }
}

/** The seed fixes every choice that is made. How the calls interleave is up to the machine. */
export function runChaos({ calls, seed = 1, kills = 0, broken = 'nothing', receipts = 'kv' }) {
  return withScratch(async (STATE_DIR) => {
    const violations = new Map()
    const violate = (kind, example) =>
      violations.set(kind, [...(violations.get(kind) ?? []), example])
    const { publicKey, privateKey } = await generateKeyPair('ES256')
    const world = await startWorld(seeded(seed), await exportJWK(publicKey), violate)
    const mint = (tenant_id, sub, scope) =>
      new SignJWT({ iss: 'chaos', aud: 'chaos', tenant_id, sub, scope, sid: crypto.randomUUID() })
        .setProtectedHeader({ alg: 'ES256' })
        .setExpirationTime('2h')
        .sign(privateKey)
    const env = {
      STATE_DIR,
      OPERATOR_TENANT: 'operator',
      BREAK: broken,
      RECEIPTS: receipts,
      BANK_URL: world.url,
      JUDGE_URL: world.url,
      JWKS_URL: `${world.url}/keys`,
      JWT_ISSUER: 'chaos',
      JWT_AUDIENCE: 'chaos',
    }

    let runtime = startRuntime(env)
    let sent = 0
    const outcomes = {}
    const rejections = []
    const killEvery = Math.ceil(calls / (kills + 1))

    async function call({ tenant, token }, random, tool, args) {
      if (++sent % killEvery === 0 && sent < calls)
        runtime = runtime.then(({ kill }) => kill()).then(() => startRuntime(env))
      const { url } = await runtime
      const impatient = random() < 0.02
      const init = {
        method: 'POST',
        headers: {
          authorization: `Bearer ${token}`,
          ...(args.ref && { 'idempotency-key': args.ref }),
        },
        body: JSON.stringify({ version: '1.0.0', arguments: args, reason: 'Asked for.' }),
        signal: AbortSignal.timeout(impatient ? Math.ceil(random() * 30) : HANG_MS),
      }
      const reply = await fetch(`${url}/v1/tools/${tool}`, init)
        .then((response) => response.json())
        .catch((error) => {
          if (error.name === 'TimeoutError' && !impatient) violate('a hang', tool)
        })
      const outcome = reply
        ? (reply.error?.code ?? (reply.replayed ? 'replayed' : 'ok'))
        : 'no answer'
      outcomes[outcome] = (outcomes[outcome] ?? 0) + 1
      if (reply?.ok && reply.result.tenant !== tenant)
        violate("another tenant's data", reply.callId)
      if (reply?.ok && args.ref && !world.effects.has(args.ref))
        violate('a success with no effect', args.ref)
      if (reply?.ok === false) rejections.push(reply.callId)
      return outcome
    }

    /** Sessions of an agent that mostly reads before it writes, and retries more than it should. */
    async function lane(number) {
      const random = seeded(seed * 1000 + number)
      const below = (count) => Math.floor(random() * count)
      for (let turn = 0; sent < calls; ) {
        const tenant = `t${below(TENANTS)}`
        const caller = {
          tenant,
          token: await mint(tenant, `u${below(USERS)}`, random() < 0.15 ? 'read' : 'read write'),
        }
        for (let step = 0; step < 30 && sent < calls; step++) {
          const account = below(ACCOUNTS)
          if (random() < 0.8 && (await call(caller, random, 'read', { account })) === 'unavailable')
            await pause(20)
          if (random() < 0.05)
            await call(random() < 0.3 ? { token: 'nonsense' } : caller, random, 'read', {
              account: 'one',
            })
          const [tool, args] = [
            random() < 0.3 ? 'risky' : 'write',
            { account, ref: `${number}-${turn++}` },
          ]
          await Promise.all(
            Array.from({ length: random() < 0.2 ? 3 : 1 }, () => call(caller, random, tool, args)),
          )
          if (random() < 0.3) await call(caller, random, tool, args)
        }
      }
    }

    async function readLog(tenant, query = '') {
      const headers = { authorization: `Bearer ${await mint(tenant, 'auditor', 'audit:read')}` }
      for (let attempt = 0; attempt < 20; attempt++) {
        const { url } = await runtime
        const chain = await (await fetch(`${url}/v1/audit/verify?${query}`, { headers })).json()
        if (chain.error) continue
        if (!chain.ok) violate('a broken chain', tenant)
        const lines = (
          await (await fetch(`${url}/v1/audit/export?${query}`, { headers })).text()
        ).split('\n')
        return lines.filter(Boolean).map((line) => JSON.parse(line).callId)
      }
      throw new Error(`The log of ${tenant} cannot be read`)
    }

    try {
      await Promise.all(Array.from({ length: LANES }, (_, number) => lane(number)))
      const logged = new Set(await readLog('operator', 'log=unverified'))
      for (let tenant = 0; tenant < TENANTS; tenant++)
        for (const callId of await readLog(`t${tenant}`)) logged.add(callId)
      for (const callId of rejections)
        if (!logged.has(callId) && !logIsDownFor(callId))
          violate('a rejection that is not in the log', callId)
      return { sent, effects: world.effects.size, outcomes, violations }
    } finally {
      await (await runtime).kill()
      world.close()
    }
  })
}
