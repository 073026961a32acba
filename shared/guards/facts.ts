import type { Bindings, EnvOf } from '../core/bindings.ts'
import type { Message } from '../core/call.ts'
import { type Refusal, refused } from '../core/refusal.ts'
import type { Session } from '../core/session.ts'
import type { Awaitable } from '../core/time.ts'
import { HISTORY_LENGTH, type PastCall } from '../state/ledger/protocol.ts'
import type { Guard, GuardedCall } from './guard.ts'
import { plainPreview } from './plain-preview.ts'
import type { Resource } from './resource.ts'

/** What every rule is given, at no cost. */
export interface Basics<Args> {
  args: Args
  session: Session
  context: readonly Message[]
  now: Date
}

/** Where a rule's fact comes from. It tells the guard what it needs, as a guard tells its tool. */
export interface Source<Args, Value>
  extends Pick<Guard<Args>, 'uses' | 'bindings' | 'requires' | 'subjects' | 'version' | 'preview'> {
  load: (call: GuardedCall<Args>) => Promise<Value | Refusal>
}

/** The first half infers the values, and the second the arguments. */
export type Sources<Args, Values> = {
  [Name in keyof Values]: Source<NoInfer<Args>, Values[Name]>
} & Record<string, Source<Args, unknown>>

/** However many rules ask, it loads once for each time that the guards check a call. */
function shared<Args, Value>(load: Source<Args, Value>['load']): Source<Args, Value>['load'] {
  const loaded = new WeakMap<object, Promise<Value | Refusal>>()
  return (call) => {
    const pending = loaded.get(call.round) ?? load(call)
    loaded.set(call.round, pending)
    return pending
  }
}

/** Several sources as one, which loads them together. The first refusal among them is its own. */
export function gather<Args, Values>(
  sources: Sources<Args, Values>,
): Source<Args, Basics<Args> & Values> {
  const all: Source<Args, unknown>[] = Object.values(sources)
  const taken = ['args', 'session', 'context', 'now'].find((name) => name in sources)
  if (taken) throw new TypeError(`Every rule is given "${taken}", so no source can have that name`)
  return {
    uses: all.flatMap(({ uses = [] }) => uses),
    bindings: Object.assign({}, ...all.map(({ bindings }) => bindings)),
    requires: all.flatMap(({ requires = [] }) => requires),
    subjects: (args) => all.flatMap(({ subjects }) => subjects?.(args) ?? []),
    version: all.find(({ version }) => version)?.version,
    preview: all.find(({ preview }) => preview)?.preview,
    load: shared(async (call) => {
      const values = await Promise.all(all.map(({ load }) => load(call)))
      const { args, session, context, now } = call
      const named: Values = Object.create(null)
      for (const [index, name] of Object.keys(sources).entries())
        Object.assign(Object(named), { [name]: values[index] })
      return values.find(refused) ?? { ...named, args, session, context, now }
    }),
  }
}

/**
 * The record that a call is about. It shares one load with `readFirst`, so a rule sees the very
 * version that the handler is given. Without such a record the call is refused, unless it is `optional`.
 *
 * @example record(order, (args) => args.order_id)
 */
export function record<Args, Id, Kept>(
  resource: Resource<Id, Kept>,
  idOf: (args: Args) => NoInfer<Id>,
): Source<Args, Kept>
export function record<Args, Id, Kept>(
  resource: Resource<Id, Kept>,
  idOf: (args: Args) => NoInfer<Id>,
  options: { optional: true },
): Source<Args, Kept | undefined>
export function record<Args, Id, Kept>(
  resource: Resource<Id, Kept>,
  idOf: (args: Args) => Id,
  { optional = false } = {},
): Source<Args, Kept | undefined> {
  const { name, bindings, load } = resource
  if (!load) throw new TypeError(`record(${name}): give this resource a load function`)
  return {
    bindings,
    subjects: (args) => [resource.subject(idOf(args))],
    // Nothing shows that the caller has read the record, so this shows none of it.
    preview: async (call, redact) =>
      plainPreview(call, { kind: name, id: idOf(call.args) }, redact),
    async version(call) {
      const found = await load(idOf(call.args), call)
      return refused(found) ? undefined : found?.version
    },
    async load(call) {
      const found = await load(idOf(call.args), call)
      if (found === undefined) return optional ? undefined : resource.missing
      return refused(found) ? found : found.record
    },
  }
}

/**
 * Anything else that rules need, which may depend on other sources. No version holds it still.
 *
 * @example lookUp({ order: theOrder }, ({ order }, env) => findProducts(env.DB, order), { bindings })
 */
export function lookUp<Args, Values, Value, B extends Bindings>(
  given: Sources<Args, Values>,
  find: (
    facts: Basics<NoInfer<Args>> & NoInfer<Values>,
    env: EnvOf<B>,
  ) => Awaitable<Value | Refusal>,
  { bindings }: { bindings?: B } = {},
): Source<Args, Value> {
  const first = gather(given)
  return {
    ...first,
    bindings: { ...first.bindings, ...bindings },
    load: shared(async (call) => {
      const facts = await first.load(call)
      return refused(facts) ? facts : find(facts, call.bind(bindings))
    }),
  }
}

/** The session's last 100 calls that used the ledger, oldest first, and then writes under way. */
export function pastCalls<Args>(): Source<Args, readonly PastCall[]> {
  return { uses: ['ledger'], load: ({ ledger }) => ledger.history(HISTORY_LENGTH) }
}
