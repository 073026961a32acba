import { contract } from 'toolward'
import * as v from 'valibot'

export const transferToHumanAgents = contract({
  name: 'transfer_to_human_agents',
  description:
    'Hand the customer over to a person. Use this only if they ask for one, or if no other tool can help.',
  scopes: ['store:write'],
  risk: 'write',
  versions: {
    '1.0.0': {
      input: v.strictObject({
        summary: v.pipe(
          v.string(),
          v.nonEmpty(),
          v.maxLength(4000),
          v.description('What the customer needs, and what has been tried.'),
        ),
      }),
      output: v.strictObject({ handoff_id: v.string() }),
    },
  },
})
