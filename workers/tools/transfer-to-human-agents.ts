import { toolWorker } from 'toolward'
import { transferToHumanAgents } from '../../schemas/transfer-to-human-agents.ts'
import { bindings } from '../store/database.ts'
import { queueHandoff } from '../store/handoffs.ts'

export default toolWorker(transferToHumanAgents, {
  bindings,
  run: async (args, context) => ({ handoff_id: await queueHandoff(args.summary, context) }),
})
