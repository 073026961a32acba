import type { JWTPayload } from 'jose'

/** The line that every baseline writes for a call, as ours does when deployed. Gives the call's id. */
export function logCall(
  tool: string,
  claims: JWTPayload,
  start: number,
  callId: string = crypto.randomUUID(),
): string {
  const { tenant_id: tenant, sub: user, sid: session } = claims
  const ms = performance.now() - start
  console.log(JSON.stringify({ callId, tool, tenant, user, session, code: null, ms }))
  return callId
}
