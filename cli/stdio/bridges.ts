import { randomBytes } from 'node:crypto'
import type { Project } from '../project.ts'
import { SETTINGS, type Values } from '../settings.ts'
import { type Bridge, startBridge } from './bridge.ts'

export interface Bridged {
  variable: string
  secret: string
  command: readonly string[]
}

/** The stdio servers that a project's tools name, and that have no address yet. */
export function unbridged({ tools }: Project, values: Values): Bridged[] {
  const specs = new Map(tools.flatMap(({ manifest }) => Object.entries(manifest.bindings)))
  return [...specs].flatMap(([variable, spec]) =>
    spec.type === 'variable' && spec.bridge && !values[variable]
      ? { variable, ...spec.bridge }
      : [],
  )
}

/** A server is someone else's code, so it is not given our settings, or any of `secrets`. */
export function serverEnv(given: Values, secrets: readonly string[] = []): NodeJS.ProcessEnv {
  const kept = Object.entries(given).filter(
    ([name]) =>
      !(name in SETTINGS || secrets.includes(name) || /^(?:TOOLWARD|CLOUDFLARE)_/.test(name)),
  )
  return Object.fromEntries(
    kept.flatMap(([name, value]) => (typeof value === 'string' ? [[name, value]] : [])),
  )
}

/** On loopback, with a secret that is made for it. */
export async function localBridge(
  command: readonly string[],
  cwd: string,
  env: NodeJS.ProcessEnv,
): Promise<Bridge & { secret: string }> {
  const secret = randomBytes(24).toString('base64url')
  const log = (line: string): void =>
    console.error(`[${command[0]}] ${line.replace(/\p{C}/gu, ' ')}`)
  return { ...(await startBridge({ command, cwd, env, secret, log })), secret }
}

/** A local run's bridges. They outlast its reloads, so that a server keeps what it has in memory. */
export class Bridges {
  readonly #running = new Map<string, { how: string; bridge: Bridge & { secret: string } }>()

  /** Starts those that are needed, and gives their addresses and secrets. */
  async valuesFor(project: Project, values: Values, environment: Values): Promise<Values> {
    const secrets = project.tools.flatMap(({ manifest }) =>
      Object.entries(manifest.bindings).flatMap(([name, { type }]) =>
        type === 'secret' ? name : [],
      ),
    )
    const env = serverEnv(environment, secrets)
    const found: Record<string, string> = {}
    for (const { variable, secret, command } of unbridged(project, values)) {
      const how = JSON.stringify([command, env])
      let known = this.#running.get(variable)
      if (known?.how !== how) {
        await known?.bridge.stop()
        this.#running.delete(variable)
        known = { how, bridge: await localBridge(command, project.root, env) }
        this.#running.set(variable, known)
      }
      Object.assign(found, { [variable]: known.bridge.url, [secret]: known.bridge.secret })
    }
    return found
  }

  async stop(): Promise<void> {
    await Promise.all(Array.from(this.#running.values(), ({ bridge }) => bridge.stop()))
    this.#running.clear()
  }
}
