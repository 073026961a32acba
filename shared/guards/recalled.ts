import type { Contract } from '../contract/contract.ts'
import { refuse } from '../core/refusal.ts'
import type { Source } from './facts.ts'
import { MEMORY, WHOLE } from './remember.ts'

/** An earlier success of a tool, with the result as the agent got it. */
export interface Recalled<Args, Result> {
  args: Args
  result: Result
  at: Date
}

/**
 * A tool's last 50 successes in this session's earlier turns, newest first. That tool needs
 * `remember({ whole: true })`.
 *
 * @example given: { quotes: recalled(getQuote) }
 */
export function recalled<Args, Theirs, Received>(
  tool: Contract<Theirs, unknown, unknown, Received>,
): Source<Args, Recalled<Theirs, Received>[]> {
  return {
    uses: ['ledger'],
    requires: [{ tool: tool.name, on: MEMORY.needsWhole }],
    async load({ ledger }) {
      const notes = await ledger.learnt(MEMORY.whole(tool.name, tool.version), WHOLE.calls)
      // A rule that was shown only some of them could pass for the lack of one.
      if (notes.some(({ value }) => value === WHOLE.tooLong))
        return refuse(
          'too_large',
          `A result of ${tool.name} was too long to remember, so this call cannot be checked in this session.`,
        )
      return notes.map(({ value, at }) => ({ ...JSON.parse(value), at: new Date(at) }))
    },
  }
}
