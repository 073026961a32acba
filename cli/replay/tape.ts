import { canonical, isRecord } from '../../shared/core/json.ts'
import type { Remedy } from '../../shared/core/refusal.ts'
import { jsonOrText, type Question, type Recorded } from '../../shared/replay/recording.ts'

/** What became of the call that is being played, as far as the Workers' questions show. */
export interface Playing {
  tool: string
  isRead: boolean
  /** Whether it has a binding to something that is not on this machine. */
  isRemote: boolean
  answer: Recorded | undefined
  /** Set once its handler's turn has come. */
  handler?: 'ran' | 'recorded'
  /** What a guard wanted to know, and the recording cannot say. */
  unknown?: string
  /** A host that its code tried to reach. */
  blocked?: string
  /** What the model was shown. */
  brief?: string
  call?: Extract<Question, { about: 'call' }>
}

const NO_ANSWER = { text: 'The recording ends before the answer.', failed: true }

function fieldsOf({ text }: Recorded): string[] {
  const value: unknown = jsonOrText(text)
  return isRecord(value) ? Object.keys(isRecord(value.body) ? value.body : value) : []
}

/** Whether a write's answer is the record as it now stands, and not just word that it is done. */
function isLike(answer: Recorded, read: Recorded | undefined): boolean {
  const [given, wanted] = [fieldsOf(answer), read ? fieldsOf(read) : []]
  return wanted.length > 0 && wanted.every((field) => given.includes(field))
}

/** Answers for the upstreams of one run. */
export class Tape {
  playing: Playing | undefined
  /** Each record as the run last saw it: in its read, or in the answer to a write. */
  readonly #records = new Map<string, Recorded>()

  answer(question: Question): Recorded | undefined {
    const { playing } = this
    if (!playing) return undefined
    if (question.about === 'handler') return this.#forHandler(playing, question.outside)
    if (question.about === 'call') {
      playing.call = question
      return undefined
    }
    const known = this.#records.get(canonical(question.read))
    if (!known) playing.unknown = question.read.tool
    return known
  }

  #forHandler(playing: Playing, outside: boolean): Recorded | undefined {
    const { tool, isRead, isRemote, call } = playing
    // A read that failed showed the agent nothing, so it must license nothing.
    const isRecorded = outside || isRemote || (isRead && playing.answer?.failed)
    playing.handler = isRecorded ? 'recorded' : 'ran'
    if (!isRecorded) return undefined
    const { answer = NO_ANSWER } = playing
    const own: Remedy[] = [{ tool, arguments: Object(call?.args) }]
    for (const read of isRead ? own : answer.failed ? [] : (call?.writes ?? [])) {
      const key = canonical(read)
      if (isRead || isLike(answer, this.#records.get(key))) this.#records.set(key, answer)
      else this.#records.delete(key)
    }
    return answer
  }
}
