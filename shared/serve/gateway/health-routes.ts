import { Hono } from 'hono'
import { missingBindings, type RawEnv } from '../../core/bindings.ts'
import { sessionKeyProblem } from '../../identity/session-key.ts'
import { signInProblem } from '../../identity/sign-in.ts'
import { workflowBinding } from '../../state/stores.ts'
import { healthRoute, ownProblem } from '../health.ts'
import { GRANTS } from './oauth/front.ts'
import type { Routes, Scene } from './route.ts'
import { ToolHealth, UNFINISHED } from './tool-health.ts'

function missingFrom({ services: { env, settings, authenticators }, catalogue }: Scene): string[] {
  // The gateway starts a task's runner again when it has stalled.
  const workflows = catalogue.routed
    .filter(({ task }) => task !== 'forbidden')
    .map(({ name }) => workflowBinding(name))
  return [
    ...catalogue.missing(env),
    ...authenticators.flatMap(({ bindings = {} }) => missingBindings(bindings, env)),
    ...[...workflows, ...(settings.MCP_OAUTH ? [GRANTS] : [])].filter((name) => !env[name]),
  ]
}

async function examine(scene: Scene, workers: ToolHealth): Promise<string | undefined> {
  const { services, catalogue } = scene
  const routed = catalogue.routed.map(({ name }) => name)
  // A fault that every Worker shares is best told as the gateway's own, and saves asking them.
  return (
    (await ownProblem(services, catalogue.local, missingFrom(scene), ['ledger'])) ??
    (await sessionKeyProblem(services.settings)) ??
    signInProblem(services.settings, services.doorkeeper.issuers) ??
    workers.problem(routed, services.env)
  )
}

export function healthRoutes(): Hono<Routes> {
  const health = healthRoute({}, (problem) => !problem?.startsWith(UNFINISHED))
  const known = new WeakMap<RawEnv, ToolHealth>()
  return new Hono<Routes>().get('/health', ({ env: scene }) => {
    const { env } = scene.services
    const workers = known.get(env) ?? new ToolHealth()
    known.set(env, workers)
    return health(env, () => examine(scene, workers))
  })
}
