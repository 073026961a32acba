import { basename } from 'node:path'
import * as v from 'valibot'
import { SETTING_PREFIX } from '../../shared/core/bindings.ts'
import type { Problems } from '../hazards.ts'
import { hasOwnCode, type WorkerPlan } from '../plan.ts'
import { isMounted, type Project } from '../project.ts'
import { SETTINGS } from '../settings.ts'

const Route = v.union([
  v.string(),
  v.pipe(
    v.object({ pattern: v.string() }),
    v.transform(({ pattern }) => pattern),
  ),
])

function patternsOf({ options: { route = [], routes = [] } }: Project['config']): string[] {
  return v.parse(v.array(Route), [route, routes].flat())
}

function covers(pattern: string, basePath: string): boolean {
  return pattern.endsWith('*') && `${basePath}/`.startsWith(pattern.slice(0, -1))
}

/** With a fallback page, Cloudflare gives it to a browser and never asks the Worker. */
function hiddenPages({ config: { assets }, basePath }: Project): string[] {
  const { not_found_handling: fallback = 'none', run_worker_first: first = false } = assets ?? {}
  if (
    fallback === 'none' ||
    (Array.isArray(first) ? first.some((one) => covers(one, basePath)) : first)
  )
    return []
  return [
    `assets.not_found_handling hides ${basePath}/console and ${basePath}/docs. Add "${basePath}/*" to assets.run_worker_first`,
  ]
}

/** The hosts on which a route's pattern takes in the whole gateway. */
export function routedHosts({ config, basePath }: Project): string[] {
  return patternsOf(config).flatMap((pattern) => {
    const [, host = '', path = '/*'] = /^(?:https?:\/\/)?([^/]+)(\/.*)?$/.exec(pattern) ?? []
    return covers(path, basePath) ? [host] : []
  })
}

function unrouted(project: Project): string[] {
  if (patternsOf(project.config).length === 0 || routedHosts(project).length > 0) return []
  return [`No route covers ${project.basePath}/*, so the gateway cannot be reached by any of them`]
}

/** In a Worker with none of the user's code, these are likely to be misspelt settings. */
function unread(project: Project): string[] {
  const declared = [project.gateway, ...project.tools.map(({ manifest }) => manifest)]
  const isRead = (name: string): boolean =>
    name.replace(SETTING_PREFIX, '') in SETTINGS ||
    declared.some(({ bindings = {} }) => name in bindings)
  return Object.keys(hasOwnCode(project) ? {} : project.config.vars)
    .filter((name) => !isRead(name))
    .map((name) => `${name} in vars is no setting, and no tool declares it`)
}

/** What is wrong between the tools and the root config, whatever the values are. */
export function misfits(project: Project, plans: readonly WorkerPlan[]): Problems {
  const { path, environment } = project.config
  const where = environment ? `env.${environment} in ${basename(path)}` : basename(path)
  const errors = [...new Set(plans.flatMap((plan) => plan.absent))].map(
    (key) => `${key} is declared with binding(), and ${where} has no entry of that name`,
  )
  const warnings = [...hiddenPages(project), ...unrouted(project), ...unread(project)]
  for (const key of plans.flatMap((plan) => plan.displaced)) {
    const clash = `${key} in ${where} has a name that the gateway needs for a binding of its own`
    // An app's code may be using its entry. A bare gateway's cannot be.
    if (isMounted(project)) errors.push(clash)
    else warnings.push(`${clash}, so it is left out`)
  }
  return { errors, warnings }
}
