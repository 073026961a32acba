import { Hono } from 'hono'
import * as v from 'valibot'
import { type Refusal, refuse, refused } from '../../core/refusal.ts'
import type { Session } from '../../core/session.ts'
import { grantLimit, Lifetime, Narrowing, narrow } from '../../identity/narrow.ts'
import { confirmSession, revoke } from '../../identity/revocation.ts'
import { agentToken } from '../../identity/session-key.ts'
import { MAX_CREDENTIAL_LENGTH } from '../../identity/tokens.ts'
import { record } from '../../pipeline/call/record.ts'
import { privateJson, type Routes, readJson, signedIn, type Visit } from './route.ts'

const Refresh = v.strictObject({ token: v.optional(v.string()), seconds: Lifetime })

async function issue(
  { services, trail }: Visit,
  agent: Session,
  seconds: number,
): Promise<Response | Refusal> {
  const { SESSION_SIGNING_KEY: key } = services.settings
  if (!key)
    return refuse('unavailable', 'Agent tokens are off. Set SESSION_SIGNING_KEY.', {
      retryable: false,
    })
  const { id, grant } = agent
  const exp = Math.min(Math.floor(Date.now() / 1000) + seconds, grantLimit(agent))
  const token = await agentToken(agent, exp, key)
  if (`Bearer ${token}`.length > MAX_CREDENTIAL_LENGTH) {
    return refuse(
      'too_large',
      `The token would pass ${MAX_CREDENTIAL_LENGTH} characters. Name fewer tools or values.`,
    )
  }
  await record({ ...trail, arguments: { session: id, ...grant }, routine: true }, services)
  return privateJson({
    token,
    session: id,
    expiresAt: new Date(exp * 1000).toISOString(),
    tools: grant?.tools,
  })
}

async function start(visit: Visit): Promise<Response | Refusal> {
  const { services, session, catalogue } = visit
  const wanted = await readJson(visit, Narrowing)
  if (refused(wanted)) return wanted
  const agent = narrow(session, await catalogue.visibleTo(session, services), wanted)
  return refused(agent) ? agent : issue(visit, agent, wanted.seconds)
}

/** By the agent alone, up to the user's token's expiry. Past that, by the user's next token. */
async function refresh(visit: Visit): Promise<Response | Refusal> {
  const { services, session: caller } = visit
  const sent = await readJson(visit, Refresh)
  if (refused(sent)) return sent
  if (sent.token === undefined) {
    return caller.grant
      ? issue(visit, caller, sent.seconds)
      : refuse('malformed_request', 'Send the agent token to refresh as "token".')
  }
  const agent = await services.authenticate(
    new Headers({ authorization: `Bearer ${encodeURI(sent.token)}` }),
  )
  if (refused(agent)) return agent
  const { grant } = agent
  if (
    caller.grant ||
    grant?.parent !== caller.id ||
    agent.tenant !== caller.tenant ||
    agent.user !== caller.user
  ) {
    return refuse('forbidden', 'That token was not issued to this session.')
  }
  const renewed = {
    ...agent,
    scopes: agent.scopes.filter((scope) => caller.scopes.includes(scope)),
    roles: agent.roles.filter((role) => caller.roles.includes(role)),
    grant: { ...grant, until: grantLimit(caller) },
  }
  return (await confirmSession(agent, services.stores)) ?? issue(visit, renewed, sent.seconds)
}

async function end({ services, session, trail }: Visit): Promise<Response> {
  await revoke(session, services.stores)
  services.doorkeeper.forget(session)
  await record(trail, services)
  return privateJson({ ok: true })
}

export function sessionRoutes(): Hono<Routes> {
  return (
    new Hono<Routes>()
      .get(
        '/',
        signedIn([], ({ session }) => privateJson(session), { people: true }),
      )
      .post('/', signedIn([], start, { confirmed: true }))
      .post('/refresh', signedIn([], refresh, { confirmed: true }))
      // Not confirmed, so that a revocation which got only half way can be sent again.
      .post('/revoke', signedIn([], end))
  )
}
