import { requiredKeys } from '../../shared/contract/arguments/json-schema.ts'
import { CONFIRM } from '../../shared/identity/authorise.ts'
import { examineHealth } from '../doctor/gateway.ts'
import type { Io } from '../io.ts'
import { NOT_REACHED } from '../layout.ts'
import { buildLocal, type Local, type LocalOptions } from '../local.ts'
import { isMounted, toolScopes } from '../project.ts'
import { DEVELOPER, noteRunning, OPERATOR, type Running, stateDirOf } from '../running.ts'
import { Bridges } from '../stdio/bridges.ts'
import { watchProject } from '../watch.ts'

function runningOf({ url, project, key, sampleUser }: Local): Running {
  return {
    url,
    ...(sampleUser ?? DEVELOPER),
    scopes: toolScopes(project),
    ownIssuer: !key,
  }
}

/** What a newcomer needs: a link to the console, a token, and a line to paste. */
async function greet(local: Local, io: Io): Promise<void> {
  const { project, key } = local
  const { url, tenant, user, scopes } = runningOf(local)
  const token = await key?.mint({ tenant, user, scopes: [...scopes, 'audit:read'] })
  // Passkeys need a host name, and an address is none.
  const consoleUrl = `${url.replace('127.0.0.1', 'localhost')}/console${key ? `#token=${await key.mint({ tenant, ...OPERATOR })}` : ''}`
  const confirm =
    key && `${url}/approvals/#token=${await key.mint({ tenant, user, scopes: [CONFIRM] })}`
  const simplest = project.tools
    .map(({ contract }) => contract)
    .find(({ risk, input }) => risk === 'read' && requiredKeys(input.json).length === 0)
  const target = simplest
    ? `${url}/v1/tools/${simplest.name} -d '{"version":"${simplest.version}","arguments":{}}'`
    : `${url}/v1/tools`
  const text = [
    `Toolward is serving ${project.tools.length} tools on ${url}`,
    token
      ? `A token for ${user} of tenant ${tenant}, good on this machine only:\n\n  export TOKEN=${token}`
      : 'It trusts the issuer that you configured. With one of its tokens in $TOKEN:',
    `  curl -H "Authorization: Bearer ${token ?? '$TOKEN'}" ${target}`,
    ...(confirm && project.tools.some(({ manifest }) => manifest.asks)
      ? [`To confirm calls as ${user}, open this once:\n\n  ${confirm}`]
      : []),
    ...(project.views.length > 0 ? [`Each view, with its sample data:\n\n  ${url}/views`] : []),
    `The console:\n\n  ${consoleUrl}\n`,
  ]
  io.print({ url, token, console: consoleUrl, confirm }, text.join('\n\n'))
}

/** An app that imports the gateway may still not pass requests to it. */
async function warn({ url, warnings, project }: Local, io: Io): Promise<void> {
  for (const line of warnings) io.tell(line)
  if (!isMounted(project) || (await examineHealth(url))?.isGateway) return
  io.tell(`${url} does not reach the gateway. ${NOT_REACHED}`)
}

export async function dev(
  { port, watch, runtime }: { port?: string; watch: boolean } & Pick<LocalOptions, 'runtime'>,
  io: Io,
): Promise<void> {
  const bridges = new Bridges()
  const options = { root: io.root, env: { ...io.env, PORT: port }, bridges, runtime }
  io.tell('Building the workers…')
  const first = await buildLocal(options)
    .then((launch) => launch())
    .catch((error: unknown) => bridges.stop().then(() => Promise.reject(error)))
  await noteRunning(io, runningOf(first))

  let current: Local | undefined = first
  /** A host of one's own is another process, and each of the two ends with the other. */
  function follow(local: Local): void {
    void local.host?.exited.then(
      (code) => current === local && bridges.stop().then(() => process.exit(code ?? 1)),
    )
  }
  follow(first)
  if (first.host)
    for (const signal of ['SIGTERM', 'SIGINT'])
      process.on(signal, () => current?.stop() ?? process.exit(0))

  async function reload(): Promise<void> {
    try {
      const launch = await buildLocal(options)
      const old = current
      current = undefined
      await old?.stop()
      current = await launch({ port: Number(new URL(first.url).port) })
      follow(current)
      await noteRunning(io, runningOf(current))
      await warn(current, io)
      io.tell(`Reloaded ${current.project.tools.length} tools.`)
    } catch (error) {
      const state = current
        ? 'The last good build is still serving.'
        : 'Nothing is serving until this is fixed.'
      io.tell(`${error instanceof Error ? error.message : error}\n${state}`)
    }
  }
  if (watch) await watchProject(first.project, stateDirOf(io), reload)
  await greet(first, io)
  await warn(first, io)
}
