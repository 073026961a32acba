import type { Remedy } from '../core/refusal.ts'
import type { Session } from '../core/session.ts'
import { withExactNumbers } from '../upstream/exact-json.ts'

// What passes between a Worker under `toolward replay` and the CLI, which holds the recording.
// Nothing in this folder is in any other build.

export const RECORDING_URL = 'https://recording.invalid/'

/** What a tool answered when the run was recorded. */
export interface Recorded {
  text: string
  failed: boolean
}

export type Question =
  /** A wrapped tool's call is being checked. `writes` are the reads of the records that it changes. */
  | { about: 'call'; args: unknown; writes: Remedy[] }
  /** A handler's turn has come. With `outside`, it could not do its work here. */
  | { about: 'handler'; outside: boolean }
  | { about: 'record'; read: Remedy }

export async function ask(question: Question): Promise<Recorded | null> {
  const response = await fetch(RECORDING_URL, { method: 'POST', body: JSON.stringify(question) })
  return JSON.parse(await response.text())
}

/** A long number becomes a string of its digits, as in a live upstream's answer. */
export function jsonOrText(text: string): ReturnType<typeof JSON.parse> {
  try {
    return JSON.parse(withExactNumbers(text))
  } catch {
    return text
  }
}

/** A run's time travels in its session's id, since a tool's clock cannot wait for an answer. */
export function sessionFor(index: number, time: Date | undefined): string {
  return time ? `run-${index}@${time.getTime()}` : `run-${index}`
}

export function timeOf({ session }: { session: Session }): Date {
  return new Date(Number(session.id.split('@')[1] ?? Date.now()))
}
