import { requiredKeys } from '../shared/arguments/json-schema.ts'
import type { Local } from './local.ts'
import type { Project } from './project.ts'

export function toolScopes({ tools }: Project): string[] {
  return [...new Set(tools.flatMap(({ contract }) => contract.scopes))].sort()
}

/** What a newcomer needs for a first call: a token, and a line to paste. */
export async function greeting({ url, project, key, sampleUser }: Local): Promise<string> {
  const { tenant, user } = sampleUser ?? { tenant: 'demo', user: 'developer' }
  const token = await key?.mint({ tenant, user, scopes: [...toolScopes(project), 'audit:read'] })
  const simplest = project.tools
    .map(({ contract }) => contract)
    .find(({ risk, input }) => risk === 'read' && requiredKeys(input.json).length === 0)
  const target = simplest
    ? `${url}/v1/tools/${simplest.name} -d '{"version":"${simplest.version}","arguments":{}}'`
    : `${url}/v1/tools`
  return [
    `Toolward is serving ${project.tools.length} tools on ${url}`,
    token
      ? `A token for ${user} of tenant ${tenant}, good on this machine only:\n\n  export TOKEN=${token}`
      : 'It trusts the issuer that you configured. With one of its tokens in $TOKEN:',
    `  curl -H "Authorization: Bearer ${token ?? '$TOKEN'}" ${target}\n`,
  ].join('\n\n')
}
