import { type LocalKey, localKey, localSessionKey } from './local-key.ts'
import { LOCAL_OPERATOR_TENANT } from './running.ts'
import type { Values } from './settings.ts'
import { withSessionKey } from './settings.ts'

/** Overrides by which a run trusts the local key, whatever issuer the project names. */
export const OWN_ISSUER_UNSET = {
  JWKS_URL: '',
  JWT_ISSUER: '',
  JWT_ISSUERS: '',
  JWT_PUBLIC_KEY: '',
  JWT_SECRET: '',
}

/** An app may have a key of its own under one of these names, so there only an issuer counts. */
export function namesIssuer(values: Values, inApp = false): boolean {
  const keys = inApp ? [] : ['JWKS_URL', 'JWT_PUBLIC_KEY', 'JWT_SECRET']
  return ['JWT_ISSUER', 'JWT_ISSUERS', ...keys].some((name) => values[name])
}

/** A project's values, with what a local run adds. Its keys are in `stateDir`, or are made there. */
export async function localValues(
  given: Values,
  inApp: boolean,
  stateDir: string,
): Promise<{ values: Values; key: LocalKey | undefined }> {
  const key = namesIssuer(given, inApp) ? undefined : await localKey(stateDir)
  const defaults = {
    OPERATOR_TENANT: key && LOCAL_OPERATOR_TENANT,
    // No MCP client could get a token from the local key otherwise.
    MCP_OAUTH: key && true,
    SERVER_TIMING: true,
    SESSION_SIGNING_KEY: await localSessionKey(stateDir),
    // `init` leaves an app's config as it is, so this may not be there yet.
    TENANT_TOOLS: key && inApp ? { '*': ['*'] } : undefined,
  }
  const trust = key && { JWKS_URL: '', JWT_SECRET: '', JWT_TENANT: '', ...key.trust }
  // A jurisdiction is a place on Cloudflare, which workerd knows nothing of.
  return { key, values: withSessionKey({ ...defaults, ...given, ...trust, JURISDICTION: '' }) }
}
