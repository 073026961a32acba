import { exportJWK, generateKeyPair, SignJWT } from 'jose'
import { withScratch } from '../../cli/scratch.ts'
import { checkRejections, checkWrites, readLogs, waitAsPromised } from './logs.ts'
import { seeded } from './random.ts'
import { startRuntime } from './runtime.ts'
import { sendTraffic } from './traffic.ts'
import { startWorld } from './world.ts'

/**
 * The seed fixes every choice that is made. How the calls interleave is up to the machine.
 * With `until`, it stops at that kind of violation, and does not wait to find the writes in the log.
 */
export function runChaos({
  calls,
  seed = 1,
  kills = 0,
  broken = 'nothing',
  receipts = 'kv',
  host = 'workerd',
  until,
}) {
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
    const runtime = await startRuntime(host, {
      STATE_DIR,
      OPERATOR_TENANT: 'operator',
      BREAK: broken,
      RECEIPTS: receipts,
      BANK_URL: world.url,
      JUDGE_URL: world.url,
      JWKS_URL: `${world.url}/keys`,
      JWT_ISSUER: 'chaos',
      JWT_AUDIENCE: 'chaos',
    })
    const scene = { runtime, world, mint, violate, failedAppends: new Map() }
    const enough = () => violations.has(until)

    try {
      const { rejections, cutOff, ...traffic } = await sendTraffic(scene, {
        calls,
        seed,
        kills,
        enough,
      })
      if (!until) await waitAsPromised(scene)
      const logged = await readLogs(scene)
      checkRejections(scene, logged, rejections)
      return {
        ...traffic,
        kills: runtime.kills,
        effects: world.effects.size,
        writes: until ? undefined : checkWrites(scene, logged),
        /** What the log says of the visitor's write that each kill cut off. */
        cutOff: cutOff.map((callId) => logged.get(callId)?.[0].outcome),
        logFaults: [...new Set(scene.failedAppends.values())],
        violations,
      }
    } finally {
      await runtime.stop()
      world.close()
    }
  })
}
