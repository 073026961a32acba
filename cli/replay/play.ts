import { setTimeout } from 'node:timers/promises'
import { TURN_HEADER } from '../../shared/contract/request.ts'
import type { Reply } from '../../shared/core/call.ts'
import { sessionFor } from '../../shared/replay/recording.ts'
import type { Tool } from '../../shared/serve/worker.ts'
import type { AuditEvent } from '../../shared/state/audit/event.ts'
import { isTask, type Task } from '../../shared/state/ledger/task.ts'
import type { LocalOptions } from '../local.ts'
import { buildLocal, type Local } from '../local.ts'
import { type Identity, type LocalKey, localKey } from '../local-key.ts'
import { toolScopes } from '../project.ts'
import { OPERATOR } from '../running.ts'
import { withScratch } from '../scratch.ts'
import { snapshot } from './fresh.ts'
import { type Outcome, outcomeOf } from './outcome.ts'
import { bodyFor } from './request.ts'
import type { Run } from './runs.ts'
import { remoteBindings, seal, unsetValues } from './sealed.ts'
import { type Playing, Tape } from './tape.ts'

export interface ReplayOptions extends Pick<LocalOptions, 'runtime'> {
  root: string
  env: NodeJS.ProcessEnv
  /** For a run that does not say. Otherwise the caller is the seed's sample user. */
  defaults?: Pick<Run, 'tenant' | 'user' | 'time'>
  /** Asks the project's own model, in place of one that allows everything. */
  judge?: boolean
  warn?: (line: string) => void
}

export interface Played extends Outcome {
  run: string
  /** Its place among the run's calls, from 1. */
  call: number
  tool: string
  /** What the model that allows everything was shown, if it was asked. */
  brief?: string
}

export interface Replay {
  played: Played[]
  /** How many calls there were to each tool that the project does not have. */
  skipped: Map<string, number>
  /** Those of the project that can object. */
  guards: string[]
}

interface Stage {
  local: Local
  key: LocalKey
  /** By their own names, and by their upstreams'. */
  tools: Map<string, Tool>
  remote: string[]
  tape: Tape
}

async function send<T>(
  { local }: Stage,
  token: string,
  path: string,
  init: RequestInit = {},
): Promise<T> {
  const headers = { ...init.headers, authorization: `Bearer ${token}` }
  return JSON.parse(await (await fetch(local.url + path, { ...init, headers })).text())
}

async function finished(stage: Stage, token: string, { id }: Task): Promise<Reply> {
  for (;;) {
    const { task } = await send<{ task: Task }>(stage, token, `/v1/tasks/${id}`)
    if (task.reply) return task.reply
    await setTimeout(50)
  }
}

async function eventsOf(stage: Stage, { tenant, session = '' }: Identity): Promise<AuditEvent[]> {
  const token = await stage.key.mint({ tenant, ...OPERATOR })
  const events: AuditEvent[] = []
  for (let after: string | null = '0'; after !== null; ) {
    const query: URLSearchParams = new URLSearchParams({ session, after, limit: '1000' })
    const page = await send<{ events: AuditEvent[]; cursor: string | null }>(
      stage,
      token,
      `/v1/audit?${query}`,
    )
    events.push(...page.events)
    after = page.cursor
  }
  return events
}

/** Each call is sent as it was recorded, whatever became of those before it. */
async function playRun(stage: Stage, run: Run, caller: Identity): Promise<Played[]> {
  const token = await stage.key.mint(caller)
  const replies: { call: number; playing: Playing; reply: Reply }[] = []
  for (const [index, call] of run.calls.entries()) {
    const { contract, manifest } = stage.tools.get(call.tool) ?? {}
    if (!contract || !manifest) continue
    const playing = {
      tool: contract.name,
      isRead: contract.risk === 'read',
      isRemote: stage.remote.some((name) => name in manifest.bindings),
      answer: call.answer,
    }
    stage.tape.playing = playing
    let reply = await send<Reply>(stage, token, `/v1/tools/${contract.name}`, {
      method: 'POST',
      headers: { [TURN_HEADER]: String(call.turn) },
      body: JSON.stringify(bodyFor(call, contract, caller)),
    })
    if (reply.ok && contract.task === 'required' && isTask(reply.result))
      reply = await finished(stage, token, reply.result)
    replies.push({ call: index + 1, playing, reply })
  }
  const events = Map.groupBy(await eventsOf(stage, caller), ({ callId }) => callId)
  return replies.map(({ call, playing, reply }) => ({
    run: run.id,
    call,
    tool: playing.tool,
    ...outcomeOf(playing, reply, events.get(reply.callId) ?? []),
    brief: playing.brief,
  }))
}

function byRecordedName(tools: readonly Tool[]): Map<string, Tool> {
  const upstreams = tools.map((tool) => [Object(tool.contract).pinned?.name, tool] as const)
  return new Map([...upstreams, ...tools.map((tool) => [tool.contract.name, tool] as const)])
}

/** Plays recorded runs against a project over HTTP, one after another, and each on fresh state. */
export function replay(runs: readonly Run[], options: ReplayOptions): Promise<Replay> {
  const { root, env, defaults = {}, judge = false, warn } = options
  return withScratch(async (STATE_DIR) => {
    let stage: Stage | undefined
    let remote: string[] = []
    const key = await localKey(STATE_DIR)
    const launch = await buildLocal({
      root,
      runtime: options.runtime,
      env: { ...env, PORT: '0', STATE_DIR },
      print: warn,
      adapt(project, values) {
        remote = remoteBindings(project)
        const own = project.tools.filter(({ contract }) => !('pinned' in contract))
        for (const name of new Set(unsetValues({ tools: own }, values)))
          warn?.(`${name} is not set, so a placeholder stands for it.`)
        return seal(project, values, () => stage?.tape ?? new Tape(), judge)
      },
    })
    const local = await launch()
    try {
      const { project, sampleUser = { tenant: 'demo', user: 'developer' } } = local
      const tools = byRecordedName(project.tools)
      const reset = await snapshot(local)
      const played: Played[] = []
      for (const [index, run] of runs.entries()) {
        const caller = {
          tenant: run.tenant ?? defaults.tenant ?? sampleUser.tenant,
          user: run.user ?? defaults.user ?? sampleUser.user,
          scopes: run.scopes ?? toolScopes(project),
          roles: run.roles,
          session: sessionFor(index, run.time ?? defaults.time),
        }
        stage = { local, key, tools, remote, tape: new Tape() }
        played.push(...(await playRun(stage, run, caller)))
        await reset(caller)
      }
      const unknown = runs.flatMap(({ calls }) => calls).filter(({ tool }) => !tools.has(tool))
      const byTool = Map.groupBy(unknown, ({ tool }) => tool)
      return {
        played,
        skipped: new Map(Array.from(byTool, ([tool, calls]) => [tool, calls.length])),
        guards: [...new Set(project.tools.flatMap(({ manifest }) => manifest.checks))].filter(
          (name) => name !== 'pinned',
        ),
      }
    } finally {
      await local.stop()
    }
  })
}
