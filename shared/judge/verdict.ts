import * as v from 'valibot'
import { unfence } from '../contract/arguments/decode.ts'
import type { Verdict } from '../core/call.ts'
import { clip, isRecord } from '../core/json.ts'

export const VERDICTS = ['allow', 'deny', 'escalate'] as const

const VerdictSchema = v.strictObject({
  verdict: v.picklist(VERDICTS),
  reason: v.pipe(
    v.string(),
    v.transform((reason) => clip(reason, 300)),
  ),
})

const VerdictText = v.pipe(v.string(), v.parseJson(), VerdictSchema)

/** The text of an answer that comes in parts, less those of its reasoning. */
function textOf(parts: readonly unknown[]): string {
  const isThought = (part: unknown): boolean =>
    isRecord(part) && (part.thought === true || /thinking|reasoning/.test(String(part.type)))
  return parts
    .filter((part) => !isThought(part))
    .map((part) => {
      if (isRecord(part) && typeof part.text === 'string') return part.text
      throw new Error('The answer has a part that is not text')
    })
    .join('')
}

const OPENING = /<(?:think|thinking|thought|reasoning)>|\[THINK\]/
const BLOCK =
  /^\s*(?:<(think|thinking|thought|reasoning)>[\s\S]*?<\/\1>|\[THINK\][\s\S]*?\[\/THINK\])/
/** Some chat templates put the opening tag in the prompt, so that the answer has only the closing one. */
const BLOCK_END = /^[\s\S]*?(?:<\/(?:think|thinking|thought|reasoning)>|\[\/THINK\])/

function afterReasoning(text: string): string {
  if (BLOCK.test(text)) return text.replace(BLOCK, '')
  const reasoning = BLOCK_END.exec(text)?.[0] ?? ''
  // A verdict's reason may quote such a tag.
  const isVerdict = v.is(VerdictText, unfence(text) ?? text)
  return isVerdict || OPENING.test(reasoning) ? text : text.slice(reasoning.length)
}

/** Takes the exact structured verdict, or throws. Nothing is searched for, and nothing guessed. */
export function readVerdict(answer: unknown): Verdict {
  const given = Array.isArray(answer) ? textOf(answer) : answer
  const stated = afterReasoning(typeof given === 'string' ? given : (JSON.stringify(given) ?? ''))
  const json = unfence(stated) ?? stated
  const parsed = v.safeParse(VerdictText, json)
  // JSON.parse keeps the last of two equal keys. Two keys and two values are four strings.
  if (!parsed.success || json.match(/"(?:[^"\\]|\\.)*"/g)?.length !== 4) {
    throw new Error('The answer is not exactly one verdict')
  }
  return parsed.output
}
