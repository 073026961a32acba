import type { OAuthLibrary } from '../../serve/gateway/oauth/front.ts'

/** The library needs workerd, and is large. Only a gateway with `MCP_OAUTH` has it, and runs it on first use. */
export function oauthLibrary(): Promise<OAuthLibrary> {
  return import('@cloudflare/workers-oauth-provider')
}
