import * as v from 'valibot'
import { type RawEnv, required } from '../../core/bindings.ts'
import { clip } from '../../core/json.ts'
import { describeError, logFault } from '../../core/log.ts'
import { withDeadline } from '../../core/time.ts'
import { SERVED_HEADER } from '../health.ts'
import { serviceBinding } from './forward.ts'

/** A request may invoke 32 Workers. The gateway is one, and another may stand in front of it. */
const MAX_ASKED = 30
/** Longer than a Worker's own probes take, so that it can say which one failed. */
const ANSWER_MS = 6000
/** No Worker is asked later than this. */
const ASKING_MS = 4000

/** How the problem starts when nothing is known to be wrong, and a later request will get further. */
export const UNFINISHED = 'not every Worker has been checked yet'

export const Health = v.object({ ok: v.boolean(), problem: v.optional(v.string()) })

interface Service {
  fetch(url: string): Promise<Response>
}

/** The tools that this one's Worker serves, or what is wrong with it. */
async function ask(tool: string, env: RawEnv): Promise<string[] | string> {
  const service = required<Service>(env, serviceBinding(tool), 'fetch')
  const response = await service.fetch('https://tool.invalid/health')
  const { ok, problem = 'unhealthy' } = v.parse(Health, await response.json())
  if (!ok) return clip(problem, 500)
  // A Worker of the first release does not say.
  const served = response.headers.get(SERVED_HEADER)?.split(',') ?? [tool]
  return served.includes(tool) ? served : 'it does not serve that tool'
}

/** Asks the tools' Workers how they are. When there are too many for one request, they take turns. */
export class ToolHealth {
  /** The tools whose Worker was healthy when last asked, with the longest ago first. */
  readonly #healthy = new Set<string>()

  async problem(tools: readonly string[], env: RawEnv): Promise<string | undefined> {
    const unknown = (): string[] => tools.filter((tool) => !this.#healthy.has(tool))
    const waiting = new Set([...unknown(), ...this.#healthy])
    const until = Date.now() + ASKING_MS
    let left = MAX_ASKED
    while (waiting.size > 0 && left > 0 && Date.now() < until) {
      // Until the rest fit, one is asked at a time, as its answer may cover others.
      const asked = [...waiting].slice(0, waiting.size > left ? 1 : left)
      left -= asked.length
      const found = await Promise.all(asked.map((tool) => this.#check(tool, env, waiting)))
      const problem = found.find(Boolean)
      if (problem) return problem
    }
    const { length } = unknown()
    return length > 0 ? `${UNFINISHED}: ${length} of ${tools.length} tools remain` : undefined
  }

  async #check(tool: string, env: RawEnv, waiting: Set<string>): Promise<string | undefined> {
    const served = await withDeadline(ANSWER_MS, ask(tool, env)).catch((error: unknown) => {
      logFault('unhealthy', { name: serviceBinding(tool), cause: describeError(error) })
      return 'no usable answer'
    })
    if (typeof served === 'string') {
      this.#healthy.delete(tool)
      waiting.delete(tool)
      return `the Worker of ${tool}: ${served}`
    }
    for (const name of served) {
      if (!waiting.delete(name)) continue
      this.#healthy.delete(name)
      this.#healthy.add(name)
    }
    return undefined
  }
}
