import { Hono } from 'hono'
import * as v from 'valibot'
import { Input, lookUp, Output } from './order.ts'
import { type BaselineEnv, verify } from './verify.ts'

const Body = v.object({ version: v.literal('1.0.0'), arguments: Input })

type Env = BaselineEnv & { TOOLWARD_RECEIPTS: KVNamespace }

export default new Hono<{ Bindings: Env }>().post('/v1/tools/:name', async (c) => {
  const claims = await verify(c.req.header('authorization'), c.env)
  if (!claims) return c.json({ ok: false }, 401)
  const body = v.safeParse(Body, await c.req.json())
  if (!body.success) return c.json({ ok: false, issues: body.issues }, 422)

  const name = c.req.param('name')
  const receipt = `${claims.tenant_id}:${claims.sub}:${claims.sid}:${body.output.arguments.order_id}`
  if (name === 'write' && !(await c.env.TOOLWARD_RECEIPTS.get(receipt)))
    return c.json({ ok: false }, 428)
  const result = v.parse(Output, lookUp(body.output.arguments, String(claims.sub)))
  if (name === 'read') await c.env.TOOLWARD_RECEIPTS.put(receipt, '1', { expirationTtl: 60 })
  return c.json({ ok: true, callId: crypto.randomUUID(), result })
})
