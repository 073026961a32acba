import type { ToolContext } from 'toolward'
import { owned, type StoreEnv } from './database.ts'

/** Queues a case for a person. Its id is the call's, which ties it to the audit log. */
export async function queueHandoff(
  summary: string,
  context: ToolContext<StoreEnv>,
): Promise<string> {
  const sql =
    'INSERT INTO handoffs (tenant, user_id, handoff_id, summary) VALUES (:tenant, :user, ?1, ?2)'
  await owned(context, sql, context.callId, summary).run()
  return context.callId
}
