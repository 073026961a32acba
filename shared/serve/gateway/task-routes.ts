import { Hono } from 'hono'
import { taskShownTo } from '../../contract/field-rules.ts'
import { type Refusal, refuse, refused } from '../../core/refusal.ts'
import { checkAccess } from '../../identity/authorise.ts'
import { confirmSession } from '../../identity/revocation.ts'
import { record } from '../../pipeline/call/record.ts'
import { CallLedger } from '../../state/call-ledger.ts'
import type { Task, TaskView } from '../../state/ledger/task.ts'
import { privateJson, type Routes, signedIn, type Visit } from './route.ts'

/** A task, for its owner and nobody else, under the roles and scopes that they have now. */
export async function ownTask(
  { services, session, catalogue, trail }: Visit,
  id: string,
  cancel: boolean,
): Promise<Task | Refusal> {
  const { tenant, user } = session
  const ended = await confirmSession(session, services.stores)
  if (ended) return ended
  const look = (cancelling: boolean): Promise<TaskView | undefined> =>
    services.stores.tasks(session).task(id, session.id, cancelling)
  const found = await look(false)
  const contract = found && catalogue.find(found.task.tool)
  // A pause hides no task, so that its owner can still cancel it, or learn how it ended.
  const rules = await services.stores.copiedRules.inForce(tenant)
  if (!contract || checkAccess(session, contract, services.settings, rules))
    return refuse('not_found', 'There is no such task, or it has expired.')

  if (found.stalled) await services.stores.launch(contract.name, { tenant, user, id })
  const { task, started } = (cancel && (await look(true))) || found
  if (cancel) {
    // The user's ledger has given back its part, and a tenant's budgets are in another object.
    if (started === false)
      await new CallLedger(services.stores, session, id, undefined, {
        tenantSpends: true,
      }).closeTenant('stopped')
    await record({ ...trail, arguments: { cancel: id, tool: task.tool }, routine: true }, services)
  }
  return taskShownTo(session, contract, task)
}

export function taskRoutes(): Hono<Routes> {
  const route = (cancel: boolean): ReturnType<typeof signedIn> =>
    signedIn([], async (visit) => {
      const task = await ownTask(visit, visit.request.param('id') ?? '', cancel)
      return refused(task) ? task : privateJson({ task })
    })
  return new Hono<Routes>().get('/:id', route(false)).post('/:id/cancel', route(true))
}
