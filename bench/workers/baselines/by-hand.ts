import { Hono } from 'hono'
import * as v from 'valibot'
import { Body, lookUp, Output } from '../order.ts'
import { logCall } from './log.ts'
import { type BaselineEnv, sessionOf, type verify } from './verify.ts'

/** A tool in hono, jose and valibot. Its read and write trust KV, and keep no record. */
export function byHand(check: typeof verify): Hono<{ Bindings: BaselineEnv }> {
  return new Hono<{ Bindings: BaselineEnv }>().post('/v1/tools/:name', async (c) => {
    const start = performance.now()
    const claims = await check(c.req.header('authorization'), c.env)
    if (!claims) return c.json({ ok: false }, 401)
    const body = v.safeParse(Body, await c.req.json())
    if (!body.success) return c.json({ ok: false, issues: body.issues }, 422)

    const name = c.req.param('name')
    const receipt = `${sessionOf(claims)}:${body.output.arguments.order_id}`
    if (name === 'write' && !(await c.env.TOOLWARD_RECEIPTS.get(receipt)))
      return c.json({ ok: false }, 428)
    const result = v.parse(Output, lookUp(body.output.arguments, String(claims.sub)))
    if (name === 'read') await c.env.TOOLWARD_RECEIPTS.put(receipt, '1', { expirationTtl: 60 })
    return c.json({ ok: true, callId: logCall(name, claims, start), result })
  })
}
