import { setTimeout as pause } from 'node:timers/promises'
import { MANIFEST } from '../package.ts'
import { Child, type Launch, type Message } from './child.ts'

/** `npx` may have to download the server first. */
const START_MS = 120_000
const PATIENCE_MS = 10_000
const RESTART_MS = { first: 100, most: 10_000 }

export interface Started {
  child: Child
  /** Its answer to `initialize`. A server of 2026 has no handshake, and gives an error. */
  greeting: Message
}

/** Keeps one stdio server running. */
export class Supervisor {
  readonly #launch: Launch
  readonly #stopping = new AbortController()
  #child: Child | undefined
  #current: Promise<Started>

  constructor(launch: Launch) {
    this.#launch = launch
    this.#current = this.#start(0)
  }

  /** Waits for a start that is under way, and rejects if that fails. */
  get current(): Promise<Started> {
    return this.#current
  }

  async stop(): Promise<void> {
    this.#stopping.abort()
    await this.#child?.stop()
  }

  async #start(delayMs: number): Promise<Started> {
    const { signal } = this.#stopping
    if (delayMs > 0) await pause(delayMs, undefined, { signal })
    const child = new Child(this.#launch)
    const since = Date.now()
    this.#child = child
    child.ended.then((how) => {
      if (signal.aborted) return
      // One that dies as it starts is tried ever more seldom.
      const next = Date.now() - since > RESTART_MS.most ? 0 : Math.min(delayMs * 2, RESTART_MS.most)
      this.#current = this.#start(next || RESTART_MS.first)
      this.#current.then(
        () => this.#launch.log(`The server ${how}, and was started again.`),
        ({ message }: Error) => signal.aborted || this.#launch.log(`${message}.`),
      )
    })
    const clientInfo = { name: 'toolward', version: MANIFEST.version }
    const params = { protocolVersion: '2025-11-25', capabilities: {}, clientInfo }
    const waiting = `It has not yet answered as an MCP server on standard output. It has ${START_MS / 1000} s.`
    const timer = setTimeout(this.#launch.log, PATIENCE_MS, waiting)
    try {
      const greeting = await child.request(
        { method: 'initialize', params },
        AbortSignal.timeout(START_MS),
      )
      if (greeting.result) child.send({ method: 'notifications/initialized' })
      return { child, greeting }
    } catch (error) {
      await child.stop()
      throw error instanceof DOMException
        ? new Error('The server did not answer on standard output')
        : error
    } finally {
      clearTimeout(timer)
    }
  }
}
