import { after, shadow, toolWorker } from 'toolward'
import { getUserDetails } from '../../schemas/get-user-details.ts'
import { transferToHumanAgents } from '../../schemas/transfer-to-human-agents.ts'
import { bindings } from '../store/database.ts'
import { everyWrite, timeout } from '../store/guards.ts'
import { queueHandoff } from '../store/handoffs.ts'

export default toolWorker(transferToHumanAgents, {
  bindings,
  timeout,
  // A customer who asks for a person gets one. The log shows how often the agent never looked.
  guards: [...everyWrite(), shadow(after([getUserDetails], { within: '1h' }))],
  preview: () => 'Hand the conversation over to a person. No order changes.',
  run: async (args, context) => ({ handoff_id: await queueHandoff(args.summary, context) }),
})
