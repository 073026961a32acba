import { type BindingSpec, specsOf } from '../core/bindings.ts'
import { type Dependency, labelOf } from '../guards/guard.ts'
import type { Definition } from './definition.ts'

/** What a tool needs from its deployment, as plain data. Worker configs are made from it. */
export interface Manifest {
  name: string
  guards: string[]
  /** Those of them that can refuse a call, and the wording of those that have one. */
  checks: string[]
  says: Record<string, string>
  /** Whether anything could send a call to a person, and who that is unless a rule says. */
  asks: boolean
  approver: Definition<unknown>['approver']
  judged: Definition<unknown>['judged']
  policy: string | undefined
  /** Whether a guard, the model or a person can stop a call. */
  guarded: boolean
  previews: boolean
  isolate: Definition<unknown>['isolate']
  uses: ('receipts' | 'ledger' | 'judge' | 'isolate' | 'tasks')[]
  bindings: Record<string, BindingSpec>
  provides: string[]
  requires: Dependency[]
}

export function manifestOf<Args>({
  contract,
  guards,
  bindings,
  isolate,
  approves,
  preview,
  approver,
  judged,
  policy,
}: Definition<Args>): Manifest {
  const uses = new Set<Manifest['uses'][number]>(guards.flatMap((guard) => guard.uses ?? []))
  if (judged) uses.add('judge')
  if (isolate) uses.add('isolate')
  if (contract.task !== 'forbidden') uses.add('tasks')
  // Every write is recorded there, as is every receipt, and any check may escalate.
  const escalates = approves || judged || guards.some(({ check }) => check)
  if (contract.risk !== 'read' || uses.has('tasks') || uses.has('receipts') || escalates)
    uses.add('ledger')
  return {
    name: contract.name,
    guards: guards.map(labelOf),
    checks: guards.filter(({ check, inspect }) => check && !inspect).map(labelOf),
    says: Object.fromEntries(guards.flatMap((one) => (one.says ? [[labelOf(one), one.says]] : []))),
    asks: !!escalates,
    approver,
    judged,
    policy,
    guarded:
      approves ||
      judged === true ||
      guards.some(({ check, shadow, inspect }) => check && !shadow && !inspect),
    previews: !!preview || guards.some((guard) => guard.preview),
    isolate,
    uses: [...uses],
    bindings: specsOf(bindings),
    provides: guards.flatMap((guard) => guard.provides ?? []),
    requires: guards.flatMap((guard) => guard.requires ?? []),
  }
}

/** Guards that could never be satisfied, because of a tool that is missing or does not help. */
export function unmetDependencies(manifests: readonly Manifest[]): string[] {
  const provided = new Map(manifests.map(({ name, provides }) => [name, provides]))
  return manifests.flatMap(({ name, requires }) =>
    requires.flatMap(({ tool, on }) => {
      if (!provided.has(tool)) return [`${name} has a guard that needs ${tool}, which is missing`]
      return provided.get(tool)?.includes(on) ? [] : [`${name} needs ${tool} to have ${on}`]
    }),
  )
}
