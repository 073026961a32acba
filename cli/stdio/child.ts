import type { ChildProcess } from 'node:child_process'
import { createInterface } from 'node:readline'
import spawn from 'cross-spawn'
import { parse, stringify } from 'lossless-json'
import { isRecord } from '../../shared/core/json.ts'

export type Message = Record<string, unknown>

export interface Launch {
  command: readonly string[]
  cwd: string
  env: NodeJS.ProcessEnv
  /** For what the server prints besides its messages. */
  log(line: string): void
}

export const METHOD_NOT_FOUND = { code: -32601, message: 'Method not found' }
const KILL_AFTER_MS = 2000

/** Numbers stay as they were written, as a relay must not round an id. */
export function readMessage(text: string): Message | undefined {
  try {
    const message = parse(text, null, { onDuplicateKey: ({ newValue }) => newValue })
    return isRecord(message) && message.jsonrpc === '2.0' ? message : undefined
  } catch {
    return undefined
  }
}

/** One run of a stdio server. Its callers each choose their own ids, so it is sent others. */
export class Child {
  /** Says how it ended. */
  readonly ended: Promise<string>
  readonly #process: ChildProcess
  readonly #waiting = new Map<number, PromiseWithResolvers<Message>>()
  #gone: Error | undefined
  #lastId = 0

  constructor({ command: [program = '', ...args], cwd, env, log }: Launch) {
    const child = spawn(program, args, { cwd, env, stdio: 'pipe' })
    const kill = (): boolean => child.kill()
    this.#process = child
    process.once('exit', kill)
    this.ended = new Promise<string>((resolve) => {
      child.once('error', ({ message }) => resolve(`could not be started: ${message}`))
      child.once('exit', (code, signal) => {
        const how = `ended with ${signal ?? `code ${code}`}`
        // Its last answer may still be in the pipe, which a process that it started may hold open.
        child.once('close', () => resolve(how))
        setTimeout(resolve, 200, how)
      })
    }).then((how) => {
      process.off('exit', kill)
      this.#gone = new Error(`The server ${how}`)
      for (const { reject } of this.#waiting.values()) reject(this.#gone)
      return how
    })
    // A pipe breaks when it ends, which `ended` reports.
    child.stdin?.on('error', () => undefined)
    if (child.stderr) createInterface(child.stderr).on('line', log)
    if (child.stdout)
      createInterface(child.stdout).on('line', (line) => {
        const message = readMessage(line)
        if (message) this.#receive(message)
        else if (line.trim()) log(line)
      })
  }

  send(message: Message): void {
    this.#process.stdin?.write(`${stringify({ jsonrpc: '2.0', ...message })}\n`)
  }

  /** Gives the answer, or rejects if the server ends first or `signal` aborts. */
  async request(message: Message, signal: AbortSignal): Promise<Message> {
    signal.throwIfAborted()
    if (this.#gone) throw this.#gone
    const id = ++this.#lastId
    const answer = Promise.withResolvers<Message>()
    const cancel = (): void => {
      this.send({ method: 'notifications/cancelled', params: { requestId: id } })
      answer.reject(signal.reason)
    }
    this.#waiting.set(id, answer)
    signal.addEventListener('abort', cancel)
    this.send({ ...message, id })
    try {
      return await answer.promise
    } finally {
      this.#waiting.delete(id)
      signal.removeEventListener('abort', cancel)
    }
  }

  async stop(): Promise<void> {
    this.#process.stdin?.end()
    this.#process.kill()
    const timer = setTimeout(() => this.#process.kill('SIGKILL'), KILL_AFTER_MS)
    await this.ended
    clearTimeout(timer)
  }

  #receive(message: Message): void {
    const { id, method } = message
    if (method === undefined) this.#waiting.get(Number(String(id)))?.resolve(message)
    // It is shared by all callers, so there is no one user to ask for roots, a sample or an answer.
    else if (id !== undefined)
      this.send(method === 'ping' ? { id, result: {} } : { id, error: METHOD_NOT_FOUND })
  }
}
