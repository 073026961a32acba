import { type BindingSpec, SETTING_PREFIX } from '../shared/core/bindings.ts'
import { isRecord } from '../shared/core/json.ts'
import { serviceBinding } from '../shared/serve/gateway/forward.ts'
import { GRANTS } from '../shared/serve/gateway/oauth/front.ts'
import { STATE } from '../shared/settings/state.ts'
import { COMMON, GATEWAY, JUDGE, readSettings } from '../shared/settings/worker.ts'
import { workflowBinding } from '../shared/state/stores.ts'
import type { ConfigEntry } from './entries.ts'
import { type Entry, isMounted, type Project } from './project.ts'
import type { Values } from './settings.ts'
import { SETTINGS, withSensitiveFields } from './settings.ts'

/** A database or a namespace that is found, or made, by its name. */
export type Store = Extract<BindingSpec, { type: 'd1' | 'kv' }>

export type Resource =
  | Store
  | { type: 'object'; worker: string; className: string }
  | { type: 'service'; worker: string }
  | { type: 'workflow'; worker: string; className: string; workflow: string }
  | { type: 'ai' | 'loader' }
  /** From the root config. `store` is for one that it leaves without an id. */
  | { type: 'entry'; entry: ConfigEntry; store: Store | undefined }

/** One Worker and all that it is given. Local runs and deployments are both made from this. */
export interface WorkerPlan {
  role: 'state' | 'tool' | 'gateway'
  name: string
  main: string
  /** The Durable Object classes that it hosts. */
  objects: string[]
  /** The tools whose Workflows it hosts. */
  tasks: string[]
  /** Constants by which the bundler leaves out what its tools do not use. */
  define: Record<string, string>
  resources: Record<string, Resource>
  vars: Record<string, unknown>
  secrets: Record<string, string>
  /** Variables and secrets that a tool declares, and that have no value. */
  unset: string[]
  /** What a tool declares with `binding()`, and the root config lacks. */
  absent: string[]
  /** Entries of the root config whose names the gateway needs for something else. */
  displaced: string[]
}

export const OBJECTS = {
  TOOLWARD_AUDIT: 'AuditLog',
  TOOLWARD_LEDGER: 'Ledger',
  TOOLWARD_RELAY: 'AuditRelay',
}

export function taskClass(tool: string): string {
  return `Task_${tool.replaceAll('-', '__')}`
}

function tasksOf({ tools }: Entry): string[] {
  return tools
    .filter(({ manifest }) => manifest.uses.includes('tasks'))
    .map(({ contract }) => contract.name)
}

function leavingOut(needed: Record<string, boolean>): Record<string, string> {
  const unused = Object.entries(needed).filter(([, isNeeded]) => !isNeeded)
  return Object.fromEntries(unused.map(([part]) => [`globalThis.TOOLWARD_NO_${part}`, 'true']))
}

function isJudged(tools: Entry['tools']): boolean {
  return tools.some(({ manifest }) => manifest.uses.includes('judge'))
}

/** `all` are the project's tools, since one tool's reads are evidence for another's review. */
export function definesFor({ tools }: Pick<Entry, 'tools'>, all = tools): Record<string, string> {
  const schemas = tools.flatMap(({ contract: { input, output, older } }) => [
    input,
    output,
    ...older.values(),
  ])
  const uses = tools.flatMap(({ manifest }) => manifest.uses)
  return leavingOut({
    PLAIN_SCHEMAS: schemas.some((schema) => schema !== 'retired' && schema.plain),
    ISOLATES: uses.includes('isolate'),
    APPROVALS: tools.some(({ manifest }) => manifest.asks),
    JUDGE: isJudged(tools),
    EVIDENCE: isJudged(all),
    LINT: false,
    TASKS: uses.includes('tasks'),
  })
}

/** For the gateway and the state Worker. */
export function definesBeside(all: Entry['tools']): Record<string, string> {
  return leavingOut({ LINT: false, EVIDENCE: isJudged(all) })
}

/** A preview is drawn in its tool's Worker. The bundler puts this only where one is. */
function pinnedPreviews({ views, published }: Project): Record<string, string> {
  const pinned = views.flatMap(({ name, pin, tools }) =>
    pin && tools.length === 0 ? [[pin, published[name]?.[pin]]] : [],
  )
  return pinned.length > 0
    ? { 'globalThis.TOOLWARD_PUBLISHED_VIEWS': JSON.stringify(Object.fromEntries(pinned)) }
    : {}
}

function named({ config }: Project, resource: string): string {
  return `${config.name}-${resource}`
}

function fromRoot(project: Project, key: string, entry: ConfigEntry): Resource {
  const { section, fields } = entry
  // This is the name that wrangler would give it.
  const name = named(project, key.toLowerCase().replaceAll('_', '-'))
  let store: Store | undefined
  if (section === 'kv_namespaces' && !fields.id) store = { type: 'kv', name }
  if (section === 'd1_databases' && !fields.database_id)
    store = { type: 'd1', name: String(fields.database_name ?? name) }
  if (section === 'r2_buckets')
    return { type: 'entry', entry: { ...entry, fields: { bucket_name: name, ...fields } }, store }
  return { type: 'entry', entry, store }
}

/** The toolkit's own bindings. */
function toolkitResources(
  project: Project,
  entry: Entry,
  role: WorkerPlan['role'],
  values: Values,
): WorkerPlan['resources'] {
  const worker = project.state.name
  const resources: WorkerPlan['resources'] = {
    TOOLWARD_REVOCATIONS: { type: 'kv', name: named(project, 'revocations') },
  }
  const object = (binding: keyof typeof OBJECTS): void => {
    resources[binding] = { type: 'object', worker, className: OBJECTS[binding] }
  }
  object('TOOLWARD_AUDIT')
  if (role === 'state') return resources

  const uses = new Set(entry.tools.flatMap(({ manifest }) => manifest.uses))
  if (values.AUDIT_RELAYS) object('TOOLWARD_RELAY')
  if (values.RECEIPTS === 'ledger' && uses.delete('receipts')) uses.add('ledger')
  if (uses.has('isolate')) resources.TOOLWARD_LOADER = { type: 'loader' }
  // The gateway is bound to every Workflow, to start a runner again for a task that has stalled.
  for (const host of role === 'gateway' ? [...project.workers, entry] : [entry]) {
    for (const tool of tasksOf(host)) {
      resources[workflowBinding(tool)] = {
        type: 'workflow',
        worker: host.name,
        className: taskClass(tool),
        workflow: named(project, tool),
      }
    }
  }
  if (uses.has('ledger') || values.CALL_PUBLIC_KEY || role === 'gateway') object('TOOLWARD_LEDGER')
  // Stateless instances keep theirs here.
  if (uses.has('receipts') || (role === 'gateway' && values.STATE_ENDPOINT_TOKENS))
    resources.TOOLWARD_RECEIPTS = { type: 'kv', name: named(project, 'receipts') }
  if (uses.has('judge') && !values.JUDGE_URL && !values.JUDGE_PROVIDER)
    resources.AI = { type: 'ai' }
  if (role !== 'gateway') return resources

  if (readSettings(values).settings.MCP_OAUTH)
    resources[GRANTS] = { type: 'kv', name: named(project, 'oauth') }
  resources.TOOLWARD_PAGES = { type: 'service', worker }
  for (const { name, tools } of project.workers) {
    for (const { contract } of tools)
      resources[serviceBinding(contract.name)] = { type: 'service', worker: name }
  }
  return resources
}

function settingsFor(entry: Entry, role: WorkerPlan['role']): string[] {
  if (role === 'state') return [...Object.keys(STATE), 'JURISDICTION']
  const judged = isJudged(entry.tools)
  return Object.keys({ ...COMMON, ...(judged && JUDGE), ...(role === 'gateway' && GATEWAY) })
}

function planWorker(
  project: Project,
  entry: Entry,
  role: WorkerPlan['role'],
  values: Values,
): WorkerPlan {
  const plan: WorkerPlan = {
    role,
    name: entry.name,
    main: entry.main,
    objects: role === 'state' ? Object.values(OBJECTS) : [],
    tasks: tasksOf(entry),
    define:
      role === 'tool'
        ? { ...definesFor(entry, project.tools), ...pinnedPreviews(project) }
        : definesBeside(project.tools),
    resources: toolkitResources(project, entry, role, values),
    vars: {},
    secrets: {},
    unset: [],
    absent: [],
    displaced: [],
  }
  const give = (key: string, value: unknown, secret = false): void => {
    if (value === undefined || value === '') return
    if (secret) plan.secrets[key] = String(value)
    else plan.vars[key] = value
  }

  const prefix = role === 'gateway' && isMounted(project) ? SETTING_PREFIX : ''
  if (prefix) plan.vars.TOOLWARD_PREFIXED = true
  for (const key of settingsFor(entry, role)) give(prefix + key, values[key], SETTINGS[key]?.secret)

  const declared = [...entry.tools.map(({ manifest }) => manifest), entry]
  for (const [key, spec] of declared.flatMap(({ bindings = {} }) => Object.entries(bindings))) {
    const found = spec.type === 'entry' && project.config.entries.get(key)
    if (found) plan.resources[key] = fromRoot(project, key, found)
    else if (spec.type === 'entry' && !Object.hasOwn(project.config.vars, key))
      plan.absent.push(key)
    else if ('name' in spec) plan.resources[key] = { ...spec, name: named(project, spec.name) }
    else if (values[key] === undefined || values[key] === '') plan.unset.push(key)
    else give(key, values[key], spec.type === 'secret')
  }
  return role === 'gateway' ? withRootConfig(project, plan) : plan
}

/** Whether the root config's Worker is more than a gateway, so that it may be using any binding. */
export function hasOwnCode(project: Project): boolean {
  const { name, entries, options } = project.config
  const hosts = [...entries.values()].some(
    ({ fields }) => fields.service === name || (fields.class_name && !fields.script_name),
  )
  const consumes = isRecord(options.queues) && [options.queues.consumers ?? []].flat().length > 0
  const others = ['migrations', 'exports', 'triggers'].some((key) => key in options)
  return isMounted(project) || hosts || consumes || others
}

/** The root config is the gateway's own. It keeps its variables, and the bindings that are not just for tools. */
function withRootConfig(project: Project, plan: WorkerPlan): WorkerPlan {
  const { vars } = project.config
  const declares = (key: string, type: BindingSpec['type']): boolean =>
    project.tools.some(({ manifest }) => manifest.bindings[key]?.type === type)
  const entries = [...project.config.entries].filter(
    ([key]) => hasOwnCode(project) || !declares(key, 'entry'),
  )
  const resources = { ...plan.resources }
  const displaced: string[] = []
  for (const [key, entry] of entries) {
    const ours = resources[key]?.type
    if (!ours || (ours === 'ai' && entry.section === 'ai'))
      resources[key] = fromRoot(project, key, entry)
    else if (ours !== 'entry') displaced.push(key)
  }
  // A secret that was written among the variables still goes up as a secret, to those that need it.
  const isSecret = (key: string): boolean =>
    SETTINGS[key.replace(SETTING_PREFIX, '')]?.secret || declares(key, 'secret')
  const kept = Object.entries(vars).filter(
    ([key]) =>
      !(key in plan.secrets) && (isMounted(project) || !(isSecret(key) || key in SETTINGS)),
  )
  return { ...plan, resources, displaced, vars: { ...Object.fromEntries(kept), ...plan.vars } }
}

/** Every Worker, in the order in which they can be deployed: each binds only to earlier ones. */
export function planProject(project: Project, given: Values): WorkerPlan[] {
  const values = withSensitiveFields(
    project.tools.map(({ contract }) => contract),
    given,
  )
  return [
    planWorker(project, project.state, 'state', values),
    ...project.workers.map((worker) => planWorker(project, worker, 'tool', values)),
    planWorker(project, project.gateway, 'gateway', values),
  ]
}

/** The distinct databases and namespaces that some Worker is bound to. */
export function storesOf(plans: readonly WorkerPlan[]): Store[] {
  const stores = plans
    .flatMap((plan) => Object.values(plan.resources))
    .flatMap((item) => ('name' in item ? item : item.type === 'entry' && item.store) || [])
  return [...new Map(stores.map((store) => [`${store.type}:${store.name}`, store])).values()]
}

export function unsetIn(plans: readonly WorkerPlan[]): string[] {
  return [...new Set(plans.flatMap((plan) => plan.unset))]
}
