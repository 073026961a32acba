import { existsSync } from 'node:fs'
import { readFile, writeFile } from 'node:fs/promises'
import { join, resolve } from 'node:path'
import { Client, ToolwardError } from '../shared/client/index.ts'
import { OPERATOR_SCOPES } from '../shared/identity/authorise.ts'
import { LOCAL } from '../shared/settings/local.ts'
import { environmentOf } from './layout.ts'
import { type Identity, localKey } from './local-key.ts'

type Here = { root: string; env: NodeJS.ProcessEnv }

/** What `dev` leaves in the state folder, for the other commands to find it by. */
export interface Running {
  url: string
  tenant: string
  user: string
  scopes: string[]
  /** Whether it trusts the project's issuer, and so not the local key. */
  ownIssuer?: boolean
}

/** Who a local run is for, if no seed names someone. */
export const DEVELOPER = { tenant: 'demo', user: 'developer' }

export const OPERATOR = { user: 'operator', scopes: OPERATOR_SCOPES }

/** The `OPERATOR_TENANT` of a local run, unless the project names another. */
export const LOCAL_OPERATOR_TENANT = 'operator'

export function stateDirOf({ root, env }: Here): string {
  return resolve(root, env.STATE_DIR || LOCAL.STATE_DIR.default)
}

/** Each environment has its own, so that two can run side by side. */
async function notePath(here: Here): Promise<string> {
  const environment = await environmentOf(here.root, here.env)
  return join(
    stateDirOf(here),
    environment ? `dev.${encodeURIComponent(environment)}.json` : 'dev.json',
  )
}

export async function noteRunning(here: Here, running: Running): Promise<void> {
  return writeFile(await notePath(here), JSON.stringify({ format: 1, ...running }))
}

export async function lastRunning(here: Here): Promise<Running | undefined> {
  const path = await notePath(here)
  return existsSync(path) ? JSON.parse(await readFile(path, 'utf8')) : undefined
}

export const OWN_ISSUER =
  '`dev` trusts your issuer, and not the local key. Use one of its tokens, with --token or TOOLWARD_TOKEN. Or, to keep the local key, give the JWT_ and JWKS_ settings empty values in .dev.vars.'

export interface Target {
  url?: string
  token?: string
  tenant?: string
  user?: string
}

export interface Connection {
  client: Client
  send(path: string, init?: RequestInit & { headers?: Record<string, string> }): Promise<Response>
  /** Throws unless the answer is a success. */
  get(path: string): Promise<Response>
}

export async function connect(
  here: Here,
  target: Target,
  defaults: Partial<Identity>,
): Promise<Connection> {
  const running = await lastRunning(here)
  const url = (target.url ?? running?.url)?.replace(/\/+$/, '')
  if (!url)
    throw new Error(
      'No gateway is known. Start one with `toolward dev`, or give --url and --token. If it runs with --env, give that here too.',
    )
  if (!target.url && !target.token && running?.ownIssuer) throw new Error(OWN_ISSUER)
  // A local token is never sent to an address that someone has typed.
  const mintable = !target.url && running
  const identity = mintable && {
    ...running,
    ...defaults,
    tenant: target.tenant ?? running.tenant,
    user: target.user ?? defaults.user ?? running.user,
  }
  const token =
    target.token ?? (identity && (await (await localKey(stateDirOf(here))).mint(identity)))
  if (!token) throw new Error('Give a token for that gateway, with --token or TOOLWARD_TOKEN.')

  const reach: typeof fetch = (input, init) =>
    fetch(input, init).catch(() => {
      throw new Error(`Nothing answers at ${url}. Start it with \`toolward dev\`, or check --url.`)
    })
  const send: Connection['send'] = (path, init) =>
    reach(url + path, { ...init, headers: { ...init?.headers, authorization: `Bearer ${token}` } })
  return {
    client: new Client({ url, token, fetch: reach, retries: 1 }),
    send,
    async get(path) {
      const response = await send(path)
      if (response.ok) return response
      const body = await response.text()
      throw new ToolwardError(
        response.status,
        body.startsWith('{') ? JSON.parse(body).error : undefined,
      )
    },
  }
}
