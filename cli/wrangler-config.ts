import { resolve } from 'node:path'
import type { WorkerPlan } from './plan.ts'
import type { Project } from './project.ts'

/** What every Worker takes from the root config. The rest, such as routes, is the gateway's. */
const INHERITED = [
  'account_id',
  'compatibility_date',
  'compatibility_flags',
  'observability',
  'limits',
]

/** The id of each database and namespace, by `type:name`. */
export type StoreIds = ReadonlyMap<string, string>

export function wranglerConfig(project: Project, plan: WorkerPlan, ids: StoreIds): object {
  const inherited = Object.entries(project.config).filter(([key]) => INHERITED.includes(key))
  const base =
    plan.role === 'gateway'
      ? { ...project.config, assets: { directory: 'assets' } }
      : { ...Object.fromEntries(inherited), workers_dev: false, preview_urls: false }
  const elsewhere = (worker: string): string | undefined =>
    worker === plan.name ? undefined : worker
  const resources = Object.entries(plan.resources).map(([binding, item]) => ({ ...item, binding }))

  return {
    minify: true,
    // Keeping the names of functions would add 4 KB to every tool, gzipped.
    keep_names: plan.role === 'gateway',
    define: plan.define,
    ...base,
    name: plan.name,
    main: plan.main,
    vars: plan.vars,
    exports: Object.fromEntries(
      plan.objects.map((name) => [name, { type: 'durable-object', storage: 'sqlite' }]),
    ),
    ai: resources.some(({ type }) => type === 'ai') ? { binding: 'AI' } : undefined,
    worker_loaders: resources
      .filter(({ type }) => type === 'loader')
      .map(({ binding }) => ({ binding })),
    workflows: resources
      .filter((item) => item.type === 'workflow')
      .map(({ binding, workflow, className, worker }) => ({
        binding,
        name: workflow,
        class_name: className,
        script_name: elsewhere(worker),
      })),
    kv_namespaces: resources
      .filter((item) => item.type === 'kv')
      .map(({ binding, name }) => ({ binding, id: ids.get(`kv:${name}`) })),
    d1_databases: resources
      .filter((item) => item.type === 'd1')
      .map(({ binding, name, migrations }) => ({
        binding,
        database_name: name,
        database_id: ids.get(`d1:${name}`),
        migrations_dir: migrations && resolve(project.root, migrations),
      })),
    services: resources
      .filter((item) => item.type === 'service')
      .map(({ binding, worker }) => ({ binding, service: worker })),
    durable_objects: {
      bindings: resources
        .filter((item) => item.type === 'object')
        .map(({ binding, className, worker }) => ({
          name: binding,
          class_name: className,
          script_name: elsewhere(worker),
        })),
    },
  }
}
