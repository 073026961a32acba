import { repeats, scoped, toolWorker } from 'toolward'
import { transferToHumanAgents } from '../../schemas/writes.ts'
import { bindings, timeout } from '../airline/database.ts'

export default toolWorker(transferToHumanAgents, {
  bindings,
  timeout,
  guards: [repeats()],
  preview: () => 'Pass the conversation to a person. No reservation changes.',
  async run({ summary }, { env, session, callId }) {
    const sql = 'INSERT INTO handoffs VALUES (?1, :tenant, :user, ?2)'
    await scoped(env.AIRLINE, session)(sql, callId, summary).run()
    return { handoff_id: callId }
  },
})
