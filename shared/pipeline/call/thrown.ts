import { describeError } from '../../core/log.ts'
import { redactorFor } from './record.ts'
import type { Authorised } from './values.ts'

/** Of an error and its causes. */
const MAX_ERRORS = 4

let lastShown = ''

/** The message is cleaned whole, as a secret may span lines, and then each frame, as cleaning may cut a text short. */
function textsOf(error: unknown): string[] {
  const trace = error instanceof Error ? String(error.stack).replace(error.message, '') : ''
  return [describeError(error), ...(trace.match(/^ +at .*/gm) ?? [])]
}

/** Shows on a developer's terminal what a tool's own code threw. Deployed, only the audit log has it. */
export function showThrown<Args>(
  { trail, services }: Pick<Authorised<Args>, 'trail' | 'services'>,
  where: string,
  error: unknown,
): void {
  if (!Reflect.get(globalThis, 'TOOLWARD_LOCAL')) return
  // Rules that share a look-up share its error.
  const which = trail.callId + describeError(error)
  if (which === lastShown) return
  lastShown = which
  const errors = [error]
  for (const one of errors)
    if (one instanceof Error && one.cause && errors.length < MAX_ERRORS) errors.push(one.cause)
  const redact = redactorFor(trail, services)
  // An argument that the message quotes must not steer the terminal.
  const clean = (text: string): string => redact.text(text).replace(/\p{Cc}/gu, ' ')
  const shown = errors.map((one) => textsOf(one).map(clean).join('\n')).join('\nCaused by ')
  console.error(`${trail.contract?.name}: ${where} threw, in call ${trail.callId}\n${shown}`)
}
