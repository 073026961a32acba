import type { Guard } from '../guards/guard.ts'
import type { Version } from '../guards/receipts.ts'
import type { Session } from '../session/session.ts'
import { type Awaitable, type Duration, milliseconds } from '../support/time.ts'
import { type Bindings, bind, type EnvOf, type RawEnv } from './bindings.ts'
import type { Contract } from './contract.ts'
import { DefinitionError } from './contract-lint.ts'
import type { Refusal } from './refusal.ts'

/** All that a handler is given besides its arguments. The token is not part of it. */
export interface ToolContext<Env> {
  callId: string
  session: Session
  env: Env
  /** The version that `readFirst` checked. Make the update conditional on it. */
  version: Version | undefined
  /** Aborts when the tool's deadline passes. */
  readonly signal: AbortSignal
}

export class Versioned<Result> {
  readonly result: Result
  readonly version: Version

  constructor(result: Result, version: Version) {
    this.result = result
    this.version = version
  }
}

/** Returns a result with the version of the record that the handler read, or made. */
export function versioned<Result>(result: Result, version: Version): Versioned<Result> {
  return new Versioned(result, version)
}

type Step<Args, Env, Out> = (args: Args, context: ToolContext<Env>) => Awaitable<Out | Refusal>

export interface Implementation<Args, Result, B extends Bindings> {
  /** What this tool's worker is bound to, and all that its handler finds in `env`. */
  bindings?: B
  guards?: readonly Guard<Args>[]
  /** Whether a person must approve the call: always, or when this function says so. */
  approval?: boolean | ((args: Args, session: Session) => boolean)
  /** The default is 60 s. */
  timeout?: Duration
  /** What the call would do, in plain words. It changes nothing, and may refuse. */
  preview?: Step<Args, EnvOf<B>, string>
  /** Returning a refusal promises that nothing was changed. Throwing promises nothing. */
  run: Step<Args, EnvOf<B>, Result | Versioned<Result>>
}

/** A contract joined to its implementation, with the defaults filled in. */
export interface Definition<Args> {
  contract: Contract<Args>
  /** The handler's and the guards' together. */
  bindings: Bindings
  guards: readonly Guard<Args>[]
  timeoutMs: number
  /** Whether any call could need the ledger, apart from those that guards make. */
  mayUseLedger: boolean
  needsApproval(args: Args, session: Session): boolean
  secrets(env: RawEnv): string[]
  preview: Step<Args, RawEnv, string> | undefined
  run: Step<Args, RawEnv, unknown>
}

function lint<Args>(contract: Contract, guards: readonly Guard<Args>[]): string[] {
  const problems = guards.flatMap(
    ({ name, lint }) => lint?.(contract).map((line) => `${name}: ${line}`) ?? [],
  )
  if (guards.filter((guard) => guard.provides?.includes('version')).length > 1) {
    problems.push('guards: a handler gets one version, so check one such record')
  }
  return problems
}

export function define<Args, Result, B extends Bindings>(
  contract: Contract<Args, Result>,
  {
    bindings,
    guards = [],
    approval = false,
    timeout = '60s',
    preview,
    run,
  }: Implementation<Args, Result, B>,
): Definition<Args> {
  const all: Bindings = Object.assign({}, ...guards.map((guard) => guard.bindings), bindings)
  const problems = lint(contract, guards)
  for (const name of Object.keys(all).filter((name) => /^(?:TOOLWARD|JWT|JUDGE)_/.test(name))) {
    problems.push(`bindings.${name}: this name belongs to the toolkit`)
  }
  if (problems.length > 0) throw new DefinitionError(contract.name, problems)

  const secretNames = Object.keys(all).filter((name) => all[name]?.spec.type === 'secret')
  const narrowed =
    <Out>(step: Step<Args, EnvOf<B>, Out>): Step<Args, RawEnv, Out> =>
    (args, context) =>
      step(args, Object.assign(context, { env: bind(bindings, context.env) }))

  return {
    contract,
    bindings: all,
    guards,
    timeoutMs: milliseconds(timeout),
    // Any write may be sent an idempotency key, and any check may escalate.
    mayUseLedger:
      contract.risk !== 'read' || approval !== false || guards.some(({ check }) => check),
    needsApproval: typeof approval === 'function' ? approval : () => approval,
    secrets: (env) =>
      secretNames.flatMap((name) => (typeof env[name] === 'string' && env[name]) || []),
    preview: preview && narrowed(preview),
    run: narrowed(run),
  }
}
