import * as v from 'valibot'
import { unfence } from '../contract/arguments/decode.ts'
import type { Verdict } from '../core/call.ts'
import { clip } from '../core/json.ts'

export const VERDICTS = ['allow', 'deny', 'escalate'] as const

const VerdictSchema = v.strictObject({
  verdict: v.picklist(VERDICTS),
  reason: v.pipe(
    v.string(),
    v.transform((reason) => clip(reason, 300)),
  ),
})

const VerdictText = v.pipe(v.string(), v.parseJson(), VerdictSchema)

/** Takes the exact structured verdict, or throws. Nothing is searched for, and nothing guessed. */
export function readVerdict(answer: unknown): Verdict {
  const text = typeof answer === 'string' ? answer : (JSON.stringify(answer) ?? '')
  const stated = text.replace(/^\s*<(think|thinking|reasoning)>[\s\S]*?<\/\1>/, '')
  const json = unfence(stated) ?? stated
  const parsed = v.safeParse(VerdictText, json)
  // JSON.parse keeps the last of two equal keys. Two keys and two values are four strings.
  if (!parsed.success || json.match(/"(?:[^"\\]|\\.)*"/g)?.length !== 4) {
    throw new Error('The answer is not exactly one verdict')
  }
  return parsed.output
}
