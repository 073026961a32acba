import { Hono } from 'hono'
import * as v from 'valibot'
import { Body, lookUp, Output } from '../order.ts'
import { logCall } from './log.ts'
import type { Objects } from './objects.ts'
import { type BaselineEnv, sessionOf, verifyCached } from './verify.ts'

export { TenantLog, UserState } from './objects.ts'

/** A read, and a keyed write with a budget. */
export default new Hono<{ Bindings: BaselineEnv & Objects }>().post(
  '/v1/tools/:name',
  async (c) => {
    const start = performance.now()
    const claims = await verifyCached(c.req.header('authorization'), c.env)
    if (!claims) return c.json({ ok: false }, 401)
    const body = v.safeParse(Body, await c.req.json())
    if (!body.success) return c.json({ ok: false, issues: body.issues }, 422)

    const [name, args, session] = [c.req.param('name'), body.output.arguments, sessionOf(claims)]
    const receipt = `${session}:${args.order_id}`
    const state = c.env.UserState.getByName(`${claims.tenant_id}:${claims.sub}`)
    const run = (): object => v.parse(Output, lookUp(args, String(claims.sub)))
    if (name === 'read') {
      const result = run()
      const inKv = c.env.TOOLWARD_RECEIPTS.put(receipt, '1', { expirationTtl: 60 })
      await Promise.all([inKv, state.noteRead(receipt)])
      return c.json({ ok: true, callId: logCall(name, claims, start), result })
    }

    const key = `${name} ${c.req.header('idempotency-key')}`
    const isInKv = await c.env.TOOLWARD_RECEIPTS.get(receipt, { cacheTtl: 30 })
    const tenant = String(claims.tenant_id)
    const about = { callId: crypto.randomUUID(), tenant, tool: name, session, args }
    const event = { ...about, outcome: 'unknown' } as const
    const claimed = await state.claim({ key, event, receipt: isInKv ? undefined : receipt })
    if (claimed !== 'yours')
      return 'reply' in claimed ? c.body(claimed.reply) : c.json({ ok: false }, claimed.refusal)

    const result = run()
    const callId = logCall(name, claims, start, about.callId)
    const reply = JSON.stringify({ ok: true, callId, result })
    // The other way round, a crash between the two would leave the write out of the log.
    await c.env.TenantLog.getByName(tenant).append({ ...about, outcome: 'ok' })
    await state.finish(key, reply)
    return c.body(reply, 200, { 'content-type': 'application/json' })
  },
)
