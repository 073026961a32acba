import { mkdtemp, rm } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { Client } from '../shared/client/index.ts'
import { type Duration, milliseconds } from '../shared/core/time.ts'
import type { StoredEvent } from '../shared/state/audit/event.ts'
import { clockAhead } from './clock.ts'
import { buildLocal, type LocalOptions } from './local.ts'
import { type Identity, localKey } from './local-key.ts'
import { OWN_ISSUER_UNSET } from './local-values.ts'
import { toolScopes } from './project.ts'
import { OPERATOR } from './running.ts'
import { type Brief, type Script, scriptedJudge } from './scripted-judge.ts'
import { Bridges } from './stdio/bridges.ts'

export interface TestOptions {
  /** The project's folder. The default is the current one. */
  root?: string
  /** Settings, and the variables and secrets that tools declare. */
  env?: Record<string, string>
  /** The default is workerd. */
  runtime?: LocalOptions['runtime']
  /** The model's verdict. Without one there is no model, and high-risk calls need approval. */
  judge?: Script
}

export interface TestDeployment extends AsyncDisposable {
  url: string
  /** A client in a new session. By default it has every tool's scopes. */
  session(identity?: Partial<Identity>): Client
  /** Moves every worker's clock on. This restarts them, so only stored state carries over. */
  advance(time: Duration): Promise<void>
  /** A tenant's audit events, newest first. */
  events(tenant?: string): Promise<StoredEvent[]>
  /** What the judge has been shown. */
  briefs: readonly Brief[]
  stop(): Promise<void>
}

/**
 * Runs a project, with fresh state, for a test.
 *
 * @example
 * await using tools = await testDeployment({ judge: 'allow' })
 * expect(await tools.session().call(getOrder, { order_id: '1' })).toMatchObject({ ok: true })
 */
export async function testDeployment({
  root = '.',
  env,
  runtime,
  judge: script,
}: TestOptions = {}): Promise<TestDeployment> {
  const STATE_DIR = await mkdtemp(join(tmpdir(), 'toolward-'))
  const judge = script && (await scriptedJudge(script))
  const bridges = new Bridges()
  const cleanUp = async (): Promise<void> => {
    judge?.close()
    await bridges.stop()
    return rm(STATE_DIR, { recursive: true, force: true })
  }
  try {
    const key = await localKey(STATE_DIR)
    // The project's own issuer and model are for its deployments.
    const local = {
      ...OWN_ISSUER_UNSET,
      JUDGE_PROVIDER: '',
      JUDGE_URL: judge?.url ?? '',
    }
    const launch = await buildLocal({
      root,
      runtime,
      env: { PORT: '0', ...env, STATE_DIR },
      overrides: local,
      ignoreFiles: true,
      bridges,
    })
    let running = await launch()
    let aheadMs = 0
    const { url, project, sampleUser = { tenant: 'demo', user: 'developer' } } = running
    const mint = (identity: Partial<Identity>): Promise<string> =>
      key.mint({ ...sampleUser, scopes: toolScopes(project), ...identity }, Date.now() + aheadMs)
    const stop = (): Promise<void> => running.stop().finally(cleanUp)

    return {
      url,
      briefs: judge?.briefs ?? [],
      session(identity) {
        const own = { session: crypto.randomUUID(), ...identity }
        return new Client({ url, token: () => mint(own) })
      },
      async advance(time) {
        aheadMs += milliseconds(time)
        await running.stop()
        running = await launch({ port: Number(new URL(url).port), prelude: clockAhead(aheadMs) })
      },
      async events(tenant = sampleUser.tenant) {
        const headers = { authorization: `Bearer ${await mint({ tenant, ...OPERATOR })}` }
        return JSON.parse(await (await fetch(`${url}/v1/audit?limit=1000`, { headers })).text())
          .events
      },
      stop,
      [Symbol.asyncDispose]: stop,
    }
  } catch (error) {
    await cleanUp()
    throw error
  }
}
