import * as v from 'valibot'
import { CRITERIA, INSTRUCTIONS, type Judgement } from './judge.ts'

export interface Thresholds {
  allowAbove: number
  denyBelow: number
}

/** A decision model writes no text. It gives the probability that the answer to a question is yes. */
export function decisionRequest(model: string, brief: string): object {
  const asked = {
    type: 'noul',
    instructions: `${INSTRUCTIONS}\nIs this call what the user asked for?`,
    criteria: { true: CRITERIA.allow, false: CRITERIA.deny },
  }
  return { model: model.split('/').at(-1), state: brief, questions: { asked } }
}

const Answer = v.object({
  answers: v.object({
    asked: v.object({ noul: v.pipe(v.number(), v.minValue(0), v.maxValue(1)) }),
  }),
  usage: v.nullish(v.object({ input_tokens: v.optional(v.number()) })),
})

/** Between the thresholds, a person decides. */
export function readDecision(body: unknown, { allowAbove, denyBelow }: Thresholds): Judgement {
  if (!v.is(Answer, body)) throw new Error('The answer holds no probability')
  const { noul } = body.answers.asked
  return {
    verdict: noul <= denyBelow ? 'deny' : noul >= allowAbove ? 'allow' : 'escalate',
    reason: `The model puts the chance that the user asked for this at ${noul.toFixed(2)}.`,
    tokens: body.usage?.input_tokens,
  }
}
