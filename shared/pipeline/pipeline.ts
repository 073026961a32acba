import type { CallRequest } from '../contract/request.ts'
import type { Reply } from '../core/call.ts'
import type { Lifetime } from '../core/time.ts'
import type { Definition } from '../tool/definition.ts'
import type { Services } from './call/services.ts'
import type { Trail } from './call/trail.ts'
import { isDone } from './call/values.ts'
import { admit, trailOf } from './stages/admit.ts'
import { claim } from './stages/claim.ts'
import { clear } from './stages/clear.ts'
import { run } from './stages/run.ts'
import { settle } from './stages/settle.ts'

/** The way of every call, whatever its protocol. Each stage gives the next value, or ends the call. */
export async function runCall<Args>(
  tool: Definition<Args>,
  request: CallRequest,
  services: Services,
  lifetime?: Lifetime,
): Promise<Reply> {
  const trail = trailOf(request, tool, services)
  // Who is calling, whether they may, and whether what they sent is valid.
  const admitted = await admit({ tool, request, services, trail })
  // The model, and then a person, where either has a say.
  const cleared = isDone(admitted) ? admitted : await clear(admitted)
  // The guards, with one transaction that takes the key, budgets and approval, and records a write.
  const claimed = isDone(cleared) ? cleared : await claim(cleared)
  // The handler, and the checks on its result.
  const done = isDone(claimed) ? claimed : await run(claimed, tool)
  // The event, the history, and what a refused call gives back.
  return settle(done, lifetime)
}

/** For a call that has no tool to go to. Its caller is identified all the same, for the log. */
export async function refuseCall(
  request: CallRequest,
  services: Services,
  trail: Trail = trailOf(request, undefined, services),
): Promise<Reply> {
  return settle(await admit({ tool: undefined, request, services, trail }))
}
