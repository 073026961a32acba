import * as v from 'valibot'
import { SETTING_PREFIX } from '../../shared/core/bindings.ts'
import { table } from '../../shared/settings/values.ts'
import { type Store, storesOf, type WorkerPlan } from '../plan.ts'
import { isMounted, type Project } from '../project.ts'
import { SETTINGS } from '../settings.ts'
import type { Account, LiveBinding, LiveStore } from './account.ts'
import { MAX_VARIABLE_BYTES } from './checks.ts'
import { inBatches } from './wrangler.ts'

// How the account differs from the project. Nothing is kept on this machine, so a deploy can be run
// from any, and again after one that failed.

/** A variable of the gateway's. It names what earlier deploys made, and its bindings do not show. */
export const RECORD = 'TOOLWARD_DEPLOYED'

const Made = v.object({ type: v.picklist(['worker', 'workflow', 'kv', 'd1']), name: v.string() })
const Record = table(v.object({ format: v.literal(1), made: v.array(Made) }))

export type Made = v.InferOutput<typeof Made>

export interface StaleSecret {
  worker: string
  name: string
  /** Whether the Worker would go on using it. */
  inForce: boolean
}

export interface Changes {
  newStores: Store[]
  /** Of the stores that exist, by `type:name`. */
  ids: Map<string, string>
  /** The Workers that are there already. */
  existing: Set<string>
  leftBehind: Made[]
  staleSecrets: StaleSecret[]
  /** Whether the gateway must go up before the tools as well, since one binds to something new in it. */
  gatewayFirst: boolean
  /** Whether release 0.1 is what runs there. Its objects cannot take the newer tools' writes. */
  fromFirstRelease: boolean
  /** Why this deploy must not go on. */
  errors: string[]
}

export function keyOf({ type, name }: Made): string {
  return `${type}:${name}`
}

function variable(bindings: readonly LiveBinding[], name: string): unknown {
  const found = bindings.find((binding) => binding.name === name)
  return found?.json ?? found?.text
}

function madeBefore(gateway: readonly LiveBinding[]): Made[] {
  const record = variable(gateway, RECORD)
  const bound = gateway.flatMap(({ name, service, workflow_name: workflow }): Made[] => {
    if (name.startsWith('TOOLWARD_TOOL_')) return [{ type: 'worker', name: String(service) }]
    return name.startsWith('TOOLWARD_TASKS_') ? [{ type: 'workflow', name: String(workflow) }] : []
  })
  const all = [...(record === undefined ? [] : v.parse(Record, record).made), ...bound]
  return [...new Map(all.map((made) => [keyOf(made), made])).values()]
}

function wanted(plans: readonly WorkerPlan[]): Set<string> {
  const workflows = plans
    .flatMap((plan) => Object.values(plan.resources))
    .flatMap((item) => (item.type === 'workflow' ? `workflow:${item.workflow}` : []))
  return new Set([
    ...plans.map(({ name }) => `worker:${name}`),
    ...workflows,
    ...storesOf(plans).map(keyOf),
  ])
}

function staleSecretsOf(
  project: Project,
  plan: WorkerPlan,
  held: readonly string[],
): StaleSecret[] {
  const prefix = plan.role === 'gateway' && isMounted(project) ? SETTING_PREFIX : ''
  return (
    held
      .filter((name) => !(name in plan.secrets))
      .map((name) => ({
        worker: plan.name,
        name,
        inForce: name.startsWith(prefix) && name.slice(prefix.length) in SETTINGS,
      }))
      // The gateway's other secrets may be its owner's.
      .filter(({ inForce }) => inForce || plan.role !== 'gateway')
  )
}

/** wrangler may have made a store for an entry without an id. The Worker's binding says which. */
function inheritedIds(gateway: WorkerPlan, live: readonly LiveBinding[]): [string, string][] {
  return live.flatMap(({ name, namespace_id, database_id, id }): [string, string][] => {
    const item = gateway.resources[name]
    const known = namespace_id ?? database_id ?? id
    return item?.type === 'entry' && item.store && known ? [[keyOf(item.store), String(known)]] : []
  })
}

function needsGatewayFirst(
  plans: readonly WorkerPlan[],
  gateway: string,
  live: readonly LiveBinding[],
): boolean {
  return plans
    .filter(({ role }) => role === 'tool')
    .flatMap((plan) => Object.entries(plan.resources))
    .some(([name, item]) => {
      if (item.type !== 'entry') return false
      const { class_name, entrypoint, script_name = gateway, service } = item.entry.fields
      const isThere = (binding: LiveBinding): boolean =>
        binding.name === name &&
        binding.class_name === class_name &&
        binding.entrypoint === entrypoint
      return (class_name ? script_name : service) === gateway && !live.some(isThere)
    })
}

function jurisdictionErrors(
  asked: unknown,
  state: readonly LiveBinding[] | undefined,
  stores: readonly LiveStore[],
): string[] {
  const places = [
    ...(state ? [variable(state, 'JURISDICTION')] : []),
    // A first deploy may have failed after it made these.
    ...stores.flatMap(({ jurisdiction }) => jurisdiction ?? []),
  ]
  const other = places.findIndex((place) => place !== asked)
  if (other < 0) return []
  const cure = places[other] ? `Set it to ${places[other]}` : 'Unset it'
  return [
    `JURISDICTION is fixed at the first deploy, as stored data cannot follow a change. ${cure}, or deploy under a new name`,
  ]
}

export async function findChanges(
  project: Project,
  plans: readonly WorkerPlan[],
  account: Account,
): Promise<Changes> {
  // One goes first, as it may renew the login.
  const listed = await account.stores('kv')
  const held = await inBatches(plans, ({ name }) => account.secrets(name))
  const existing = new Set(plans.filter((_, at) => held[at]).map(({ name }) => name))
  const [state, gateway = []] = await Promise.all(
    [project.state, project.gateway].map(({ name }) =>
      existing.has(name) ? account.bindings(name) : undefined,
    ),
  )
  const stores = storesOf(plans)
  const needed = wanted(plans)
  // A gateway may once have been bound to another environment's Workers, which are not this one's to delete.
  const unneeded = madeBefore(gateway).filter(
    (made) => !needed.has(keyOf(made)) && made.name.startsWith(`${project.config.name}-`),
  )
  if ([...stores, ...unneeded].some(({ type }) => type === 'd1'))
    listed.push(...(await account.stores('d1')))
  const ids = new Map([
    ...listed.map((store): [string, string] => [keyOf(store), store.id]),
    ...plans.flatMap((plan) => (plan.role === 'gateway' ? inheritedIds(plan, gateway) : [])),
  ])
  const remains = await inBatches(unneeded, async (made) =>
    made.type === 'worker'
      ? (await account.secrets(made.name)) !== undefined
      : made.type === 'workflow' || ids.has(keyOf(made)),
  )
  const ours = plans
    .flatMap((plan) => Object.values(plan.resources).filter((item) => 'name' in item))
    .map(keyOf)
  return {
    newStores: stores.filter((store) => !ids.has(keyOf(store))),
    ids,
    existing,
    leftBehind: unneeded.filter((_, at) => remains[at]),
    staleSecrets: plans.flatMap((plan, at) => staleSecretsOf(project, plan, held[at] ?? [])),
    gatewayFirst: needsGatewayFirst(plans, project.gateway.name, gateway),
    fromFirstRelease: !!state && variable(gateway, RECORD) === undefined,
    errors: jurisdictionErrors(
      plans[0]?.vars.JURISDICTION,
      state,
      listed.filter((store) => ours.includes(keyOf(store))),
    ),
  }
}

/** The value of `RECORD`. A Workflow is named once and not kept, as nothing here can tell when it is gone. */
export function recordOf(plans: readonly WorkerPlan[], leftBehind: readonly Made[]): object {
  const made = [...storesOf(plans), ...leftBehind].filter(({ type }) => type !== 'workflow')
  const record = { format: 1, made: made.map(({ type, name }) => ({ type, name })) }
  // What does not fit in a variable has been named this once, and is then forgotten.
  while (JSON.stringify(record).length > MAX_VARIABLE_BYTES) record.made.pop()
  return record
}
