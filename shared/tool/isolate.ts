import { bind, type RawEnv, required } from '../core/bindings.ts'
import { digest, isRecord } from '../core/json.ts'
import { type CallError, Refusal, refused } from '../core/refusal.ts'
import { guestSession } from '../identity/claims.ts'
import { Annotated, annotated } from './answer.ts'
import type { ToolContext } from './context.ts'
import type { Bound, Definition } from './definition.ts'

// The isolate loads the worker's own bundle again, with no network and no bindings. All that it
// can do beyond computing is what these functions, which run outside it, let it do.

type Lent = Omit<ToolContext<RawEnv>, 'signal'>

/** Classes do not survive the way out of an isolate, and nor does an error's stack. */
type Returned =
  { error: CallError; detail: string | undefined } | { thrown: unknown } | Annotated<unknown>

export type IsolateEntry<Args = unknown> = (args: Args, lent: Lent) => Promise<Returned>

interface Isolate {
  getEntrypoint(): { run(tool: string, ...rest: Parameters<IsolateEntry>): Promise<Returned> }
}

interface Loader {
  load(code: object): Isolate
  get(id: string, code: () => object): Isolate
}

/** An error and its first few causes, as plain data. */
function packed(error: unknown, causes = 3): unknown {
  if (!(error instanceof Error)) return String(error)
  const { name, message, stack, cause } = error
  return { name, message, stack, cause: cause && causes > 0 && packed(cause, causes - 1) }
}

function unpacked(thrown: unknown): unknown {
  if (!isRecord(thrown)) return thrown
  return Object.assign(new Error(), thrown, { cause: unpacked(thrown.cause) })
}

const hashes = new WeakMap<object, string>()

/** Outside: a handler that has an isolate run the real one. */
export function isolated<Args>(tool: Definition<Args>): Bound<Args, unknown> {
  const { name } = tool.contract
  return async (args, context, env) => {
    const { callId, session, version, idempotencyKey, fetch, log, progress, step } = context
    // The CLI's generated entry sets this.
    const bundle: { compatibilityFlags?: string[] } | undefined = Reflect.get(
      globalThis,
      'TOOLWARD_BUNDLE',
    )
    if (!bundle) throw new Error('This worker was not built for isolates')
    const compatibilityFlags = [...new Set(bundle.compatibilityFlags).add('nodejs_als')]
    const code = { ...bundle, compatibilityFlags, globalOutbound: null }
    const loader = required<Loader>(env, 'TOOLWARD_LOADER', 'load')
    const own = bind(tool.ownBindings, env)
    let isolate: Isolate
    // Guests are one user, and strangers to each other.
    if (tool.isolate === 'reuse' && session.tenant !== guestSession().tenant) {
      const hash = hashes.get(bundle) ?? digest(bundle)
      hashes.set(bundle, hash)
      // Module state lasts, so it is one user's, and is not carried past a change of code or settings.
      isolate = loader.get(digest(hash, name, own, session.tenant, session.user), () => code)
    } else isolate = loader.load(code)

    const lent = { callId, session, env: own, version, idempotencyKey, fetch, log, progress, step }
    const returned = await isolate.getEntrypoint().run(name, args, lent)
    if ('thrown' in returned) throw unpacked(returned.thrown)
    if ('error' in returned) return new Refusal(returned.error, returned.detail)
    return new Annotated(returned.result, returned.version, returned.content)
  }
}

type Outlets = Pick<Lent, 'fetch'> & { log(...parts: unknown[]): void }

/** An `AsyncLocalStorage` from the isolate's main module. It knows which call the running code serves. */
interface Calls {
  run<T>(outlets: Outlets, work: () => T): T
  getStore(): Outlets | undefined
}

/** Each goes to the call that uses it, even if another call has left it in a module variable. */
function outletsOf(calls: Calls, otherwise?: Outlets): Outlets {
  const current = (): Outlets | undefined => calls.getStore() ?? otherwise
  return {
    fetch: (input, init) =>
      current()?.fetch(input, init) ?? Promise.reject(new Error('No call is under way')),
    log: (...parts) => current()?.log(...parts),
  }
}

/** Inside: points the globals at what was lent, and runs the handler. */
export function isolateEntry<Args>({ run, timeoutMs }: Definition<Args>): IsolateEntry<Args> {
  return async (args, lent) => {
    const calls: Calls | undefined = Reflect.get(globalThis, 'TOOLWARD_ISOLATE')
    if (!calls) throw new Error('This runs only inside an isolate')
    const { fetch, log } = outletsOf(calls)
    Object.assign(globalThis, { fetch })
    Object.assign(console, { log, info: log, warn: log, error: log, debug: log })

    const logging: unknown[] = []
    const own: Outlets = {
      // A signal cannot leave the isolate. The call's deadline is applied outside.
      fetch: (input, init) =>
        lent.fetch(
          new Request(input instanceof URL ? input.href : input, { ...init, signal: null }),
        ),
      log(...parts) {
        const texts = parts.map((part) => (typeof part === 'string' ? part : JSON.stringify(part)))
        logging.push(lent.log(texts.join(' ')))
      },
    }
    // A step's work is called back from outside, where the call is not known.
    const step: Lent['step'] = (name, work) => lent.step(name, () => calls.run(own, work))
    try {
      const signal = AbortSignal.timeout(timeoutMs)
      const context = { ...lent, ...outletsOf(calls, own), step, signal }
      const answer = await calls.run(own, () => run(args, context, lent.env))
      if (refused(answer)) return { error: answer.error, detail: answer.detail }
      return { ...annotated(answer) }
    } catch (error) {
      return { thrown: packed(error) }
    } finally {
      await Promise.allSettled(logging)
    }
  }
}
