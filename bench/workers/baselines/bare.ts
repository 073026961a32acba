import { Hono } from 'hono'
import { logCall } from './log.ts'

export default new Hono().post('/v1/tools/:name', async (c) => {
  const start = performance.now()
  const body = await c.req.json()
  logCall(c.req.param('name'), {}, start)
  return c.json(body)
})
