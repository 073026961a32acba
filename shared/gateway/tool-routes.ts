import { Hono } from 'hono'
import { readCall, toResponse } from '../protocols/http.ts'
import { privateJson, type Routes, signedIn } from './route.ts'

export function toolRoutes(): Hono<Routes> {
  const list = signedIn([], ({ catalogue, session, services }) => {
    const tools = catalogue.visibleTo(session, services).map((contract) => {
      const { name, description, version, risk, input, output } = contract
      return {
        name,
        description,
        version,
        risk,
        inputSchema: input.json,
        outputSchema: output.json,
      }
    })
    return privateJson({ tools })
  })

  return new Hono<Routes>().get('/tools', list).post('/tools/:name', async ({ req, env }) => {
    const call = await readCall(req.raw, req.param('name'), env.services)
    return toResponse(await env.catalogue.call(call, env.services, env.lifetime))
  })
}
