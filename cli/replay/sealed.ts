import { type Request, Response } from 'miniflare'
import { judgeUrl } from '../../shared/judge/providers.ts'
import { RECORDING_URL } from '../../shared/replay/recording.ts'
import { readSettings } from '../../shared/settings/worker.ts'
import type { Adapted } from '../local.ts'
import { OWN_ISSUER_UNSET } from '../local-values.ts'
import { ownFile } from '../package.ts'
import type { Project } from '../project.ts'
import { briefIn, scriptedAnswer } from '../scripted-judge.ts'
import type { Values } from '../settings.ts'
import type { Tape } from './tape.ts'

// Turns a project into one that can reach nothing but the recording.

const ALLOWING_JUDGE = 'https://judge.invalid/'
const NOWHERE = 'https://replay.invalid/'

/** The kinds of binding that lead to a server, or to a Worker of another project. */
const REMOTE = ['hyperdrive', 'services', 'vpc_services', 'vpc_networks', 'dispatch_namespaces']

/** The root config's bindings that a replay must not follow. */
export function remoteBindings({ config }: Project): string[] {
  return [...config.entries]
    .filter(([, { section, fields }]) => REMOTE.includes(section) || fields.script_name)
    .map(([name]) => name)
}

/** The variables and secrets that tools declare, and that have no value. */
export function unsetValues({ tools }: Pick<Project, 'tools'>, values: Values): string[] {
  const declared = tools.flatMap(({ manifest }) => Object.entries(manifest.bindings))
  return declared
    .filter(([name, { type }]) => (type === 'secret' || type === 'variable') && !values[name])
    .map(([name]) => name)
}

function sealed(project: Project): Project {
  const { config } = project
  const remote = remoteBindings(project)
  const alias = {
    ...Object(config.options.alias),
    toolward: ownFile('shared/replay/index'),
    'toolward/state': ownFile('shared/replay/state'),
    'toolward/upstream': ownFile('shared/replay/upstream'),
  }
  const { tail_consumers: _a, streaming_tail_consumers: _b, ...options } = config.options
  return {
    ...project,
    config: {
      ...config,
      options: { ...options, alias },
      entries: new Map([...config.entries].filter(([name]) => !remote.includes(name))),
      vars: { ...config.vars, ...Object.fromEntries(remote.map((name) => [name, NOWHERE])) },
    },
  }
}

/** With `realJudge`, the project's own model is the one thing outside that is reached. */
export function seal(
  project: Project,
  given: Values,
  tape: () => Tape,
  realJudge: boolean,
): Adapted {
  const model = realJudge ? judgeUrl(readSettings(given).settings) : undefined
  if (realJudge && !model) throw new Error('--judge needs JUDGE_URL or JUDGE_PROVIDER')
  const missing = [...unsetValues(project, given), ...remoteBindings(project)]
  const values = {
    ...given,
    ...Object.fromEntries(missing.map((name) => [name, NOWHERE])),
    ...OWN_ISSUER_UNSET,
    ...{ CALL_PUBLIC_KEY: '', ALERT_WEBHOOK_URL: '', ALERT_WEBHOOK_SECRET: '', AUDIT_RELAYS: '' },
    ...{ APPROVAL_WEBHOOK_URL: '', MCP_OAUTH: false, STATE_ENDPOINT_TOKENS: '' },
    ...(!model && { JUDGE_URL: ALLOWING_JUDGE, JUDGE_PROVIDER: '', JUDGE_API_KEY: '' }),
  }

  async function outbound(request: Request): Promise<Response> {
    const { url, method, headers } = request
    const body = await request.text()
    if (url === RECORDING_URL) return Response.json(tape().answer(JSON.parse(body)) ?? null)
    const { playing } = tape()
    if (!model && url.startsWith(ALLOWING_JUDGE)) {
      if (playing) playing.brief = briefIn(body)
      return Response.json(scriptedAnswer('allow'))
    }
    // A local model may share its server with something real, so the path counts too.
    if (model && method === 'POST' && url.startsWith(model.replace(/\/?(?:\?.*)?$/, '/'))) {
      const sent = [...headers].filter(
        ([name]) => !/^(?:host|content-length|transfer-|mf-|cf-)/.test(name),
      )
      const answer = await fetch(url, { method, headers: sent, body, redirect: 'manual' })
      return new Response(await answer.text(), { status: answer.status })
    }
    if (playing) playing.blocked = new URL(url).host
    return new Response('A replay reaches nothing outside.', { status: 403 })
  }

  return { project: sealed(project), values, outbound }
}
