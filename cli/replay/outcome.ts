import { invalidArguments } from '../../shared/contract/arguments/decode.ts'
import type { Reply } from '../../shared/core/call.ts'
import type { RefusalCode } from '../../shared/core/refusal.ts'
import type { AuditEvent } from '../../shared/state/audit/event.ts'
import type { Playing } from './tape.ts'

/** What the project made of one recorded call. */
export interface Outcome {
  /** `null` if it went through. */
  code: RefusalCode | null
  /** All that objected, with `shadow(…)` around those that only would have. */
  guards: string[]
  /** Why, in the words of the first of them. */
  message?: string
  /** Why this outcome may not be the one that a deployment would give. */
  doubt?: string
}

/** What stops a call and is no guard. */
const OTHERS: Partial<Record<RefusalCode, string>> = {
  invalid_arguments: 'schema',
  malformed_request: 'schema',
  version_mismatch: 'schema',
  too_large: 'schema',
  forbidden: 'access',
  preflight_denied: 'judge',
  approval_required: 'approval',
}

const FAULTS: readonly RefusalCode[] = [
  'unauthenticated',
  'unavailable',
  'preflight_unavailable',
  'invalid_output',
  'egress_denied',
  'outcome_unknown',
  'timeout',
  'tool_failed',
]

const TOO_LONG = 'With its whole conversation, the call was too long to send.'

function isFault({ code }: { code: RefusalCode | null }): boolean {
  return code !== null && FAULTS.includes(code)
}

function doubtIn({ blocked, unknown }: Playing): string | undefined {
  if (blocked) return `Its code tried to reach ${blocked}.`
  return unknown && `The recording does not show what ${unknown} would have returned then.`
}

/** `events` are the call's own. */
export function outcomeOf(playing: Playing, reply: Reply, events: readonly AuditEvent[]): Outcome {
  const own = events.find(({ outcome }) => outcome !== 'shadowed')
  const spared = events.filter(({ outcome }) => outcome === 'shadowed')
  // A failure that was played back is the recording's, and no doing of the project's.
  const isEcho = playing.handler === 'recorded' && (playing.answer?.failed ?? true)
  const error = reply.ok || isEcho ? undefined : reply.error
  const fault = [...(error && own ? [own] : []), ...spared].find(isFault)
  const tooLong = error?.code === 'too_large' ? TOO_LONG : undefined
  const doubt = doubtIn(playing) ?? fault?.detail ?? fault?.message ?? tooLong
  const shadows = spared.filter((event) => !isFault(event)).map(({ guard }) => `shadow(${guard})`)
  if (!error) return { code: null, guards: shadows, message: spared[0]?.message, doubt }

  const { code } = error
  // A report may be printed where others read it, so it goes by the log, which is redacted. For
  // invalid arguments, that has the issues and no message.
  const message = own
    ? (own.message ?? invalidArguments(own.issues ?? []).error.message)
    : error.message
  const unsure = own?.verdict?.verdict === 'escalate' && !shadows.includes('shadow(judge)')
  const other = playing.handler ? 'handler' : unsure ? 'judge' : (OTHERS[code] ?? 'handler')
  const guards = isFault(error) ? ['fault'] : (own?.guards ?? [own?.guard ?? other])
  return { code, guards: [...new Set([...guards, ...shadows])], message, doubt }
}
