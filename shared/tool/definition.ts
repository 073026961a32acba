import type { Contract } from '../contract/contract.ts'
import { DefinitionError } from '../contract/lint.ts'
import { APPROVERS, type Approver } from '../core/approver.ts'
import { type Bindings, bind, type EnvOf, type RawEnv } from '../core/bindings.ts'
import type { Refusal } from '../core/refusal.ts'
import type { Session } from '../core/session.ts'
import { type Awaitable, type Duration, milliseconds } from '../core/time.ts'
import type { Guard } from '../guards/guard.ts'
import type { Authenticator } from '../identity/authenticators.ts'
import type { Pictured } from '../views/surface.ts'
import type { Annotated } from './answer.ts'
import type { ToolContext, Unbound } from './context.ts'

type Step<Args, Env, Out> = (args: Args, context: ToolContext<Env>) => Awaitable<Out | Refusal>

export interface Implementation<Args, Result, B extends Bindings> {
  /** What this tool's worker is bound to, and all that its handler finds in `env`. */
  bindings?: B
  /** A `policy` is a list of guards, and may stand among them as it is. */
  guards?: readonly (Guard<Args> | readonly Guard<Args>[])[]
  /** Whether a person must approve the call: always, or when this function says so. */
  approval?: boolean | ((args: Args, session: Session) => boolean)
  /** Who that person is, also when a guard or the model asks for one. The default is `operator`. */
  approver?: Approver
  /** Has the pre-flight model review a call of any risk. In `'shadow'` its verdict is only logged. */
  judge?: true | 'shadow'
  /** For that model: the part of your policy that code cannot decide. At most 3,000 characters. */
  policy?: string
  /** The time that rules and the model go by, if it is not the clock's. */
  now?: (context: { session: Session; env: EnvOf<B> }) => Date
  /** Ways in besides JWTs. Give the gateway the same ones. */
  authenticators?: readonly Authenticator[]
  /** Where the handler's `fetch` may go. The default is nowhere. */
  hosts?: readonly string[] | ((env: EnvOf<B>) => readonly string[])
  /**
   * Runs the handler in an isolate, where the global `fetch` is held too. `true` makes one for each
   * call, and Cloudflare charges for each. `'reuse'` keeps one for each user, with its module state.
   */
  isolate?: boolean | 'reuse'
  /** The default is 60 s. A write whose caller hangs up is given 30 s more at most, unless it is a task. */
  timeout?: Duration
  /** What the call would do, in plain words or as a view. It changes nothing, and may refuse. */
  preview?: Step<Args, EnvOf<B>, string | Pictured>
  /** Returning a refusal promises that nothing was changed. Throwing promises nothing. */
  run: Step<Args, EnvOf<B>, Result | Annotated<Result>>
}

/** A step that is given the Worker's whole environment, and passes on only what the tool declares. */
export type Bound<Args, Out> = (
  args: Args,
  context: Unbound,
  env: RawEnv,
) => Awaitable<Out | Refusal>

/** A contract joined to its implementation, with the defaults filled in. */
export interface Definition<Args> {
  contract: Contract<Args>
  /** The handler's and the guards' together. */
  bindings: Bindings
  guards: readonly Guard<Args>[]
  ownBindings: Bindings | undefined
  authenticators: readonly Authenticator[]
  isolate: boolean | 'reuse'
  hosts(env: RawEnv): readonly string[]
  timeoutMs: number
  /** Whether any call could need approval because the tool says so. */
  approves: boolean
  approver: Approver
  needsApproval(args: Args, session: Session): boolean
  /** Whether the model is asked. */
  judged: boolean | 'shadow'
  policy: string | undefined
  now(session: Session, env: RawEnv): Date
  /** Where no `readFirst` gives the handler a version, the first enforced guard that has one does. */
  versionSeen: Guard<Args>['version']
  secrets(env: RawEnv): string[]
  preview: Bound<Args, string | Pictured> | undefined
  run: Bound<Args, unknown>
}

const MAX_POLICY = 3000

function lint<Args>(
  contract: Contract,
  {
    guards,
    judged,
    approver,
    policy = '',
  }: Pick<Definition<Args>, 'guards' | 'approver' | 'judged' | 'policy'>,
  bindings: Bindings,
  inIsolate: Bindings,
): string[] {
  const problems = guards.flatMap(
    ({ name, lint }) => lint?.(contract).map((line) => `${name}: ${line}`) ?? [],
  )
  if (guards.filter((guard) => guard.provides?.includes('version')).length > 1) {
    problems.push('guards: a handler gets one version, so check one such record')
  }
  if (judged !== true && judged !== 'shadow' && (judged || contract.risk === 'high'))
    problems.push("judge: use true or 'shadow', or leave it out")
  if (!APPROVERS.includes(approver)) problems.push(`approver: use ${APPROVERS.join(', ')}`)
  if (policy.length > MAX_POLICY)
    problems.push(`policy: a small model is given ${MAX_POLICY} characters at most`)
  for (const [at, { name, says, shadow, inspect }] of guards.entries()) {
    if (says && guards.findIndex((other) => other.name === name) < at)
      problems.push(`${name}: two rules have this name`)
    if (shadow && inspect) problems.push(`${name}: a check on results has no shadow mode`)
  }
  for (const name of Object.keys(bindings).filter((name) =>
    /^(?:TOOLWARD|JWT|JUDGE)_|^SESSION_SIGNING_KEY$/.test(name),
  )) {
    problems.push(`bindings.${name}: this name belongs to the toolkit`)
  }
  for (const [name, { spec }] of Object.entries(inIsolate)) {
    if (spec.type !== 'secret' && spec.type !== 'variable')
      problems.push(`bindings.${name}: an isolate can be given only a secret() or a variable()`)
  }
  return problems
}

export function define<Args, Result, B extends Bindings>(
  contract: Contract<Args, Result>,
  implementation: Implementation<Args, Result, B>,
): Definition<Args> {
  const {
    bindings: own,
    authenticators = [],
    approval = false,
    approver = 'operator',
    timeout = '60s',
    hosts = [],
    isolate = false,
    judge: judged = contract.risk === 'high',
    policy,
    now,
    preview,
    run,
  } = implementation
  const guards = implementation.guards?.flat() ?? []
  const bindings: Bindings = Object.assign(
    {},
    ...[...guards, ...authenticators].map((part) => part.bindings),
    own,
  )
  const problems = globalThis.TOOLWARD_NO_LINT
    ? []
    : lint(contract, { guards, judged, approver, policy }, bindings, (isolate && own) || {})
  if (problems.length > 0) throw new DefinitionError(contract.name, problems)

  const secretNames = Object.keys(bindings).filter((name) => bindings[name]?.spec.type === 'secret')
  const narrowed =
    <Out>(step: Step<Args, EnvOf<B>, Out>): Bound<Args, Out> =>
    (args, context, env) =>
      step(args, Object.assign(context, { env: bind(own, env) }))

  return {
    contract,
    bindings,
    ownBindings: own,
    guards,
    authenticators,
    isolate,
    timeoutMs: milliseconds(timeout),
    approver,
    approves: approval !== false,
    needsApproval: typeof approval === 'function' ? approval : () => approval,
    judged,
    policy,
    now(session, env) {
      const time = now?.({ session, env: bind(own, env) }) ?? new Date()
      // Every comparison with an invalid date is false, which some rule would take for a pass.
      if (Number.isNaN(time.getTime())) throw new RangeError('`now` gave an invalid date')
      return time
    },
    versionSeen: guards.some(({ provides }) => provides?.includes('version'))
      ? undefined
      : guards.find(({ version, shadow }) => version && !shadow)?.version,
    hosts: (env) => (typeof hosts === 'function' ? hosts(bind(own, env)) : hosts),
    secrets: (env) =>
      secretNames.flatMap((name) => (typeof env[name] === 'string' && env[name]) || []),
    preview: preview && narrowed(preview),
    run: narrowed(run),
  }
}
