import {
  type DetailedTask,
  type Task as McpTask,
  TasksExtension,
} from '@modelcontextprotocol/server/ext/tasks'
import { refused } from '../../core/refusal.ts'
import { record } from '../../pipeline/call/record.ts'
import { RETENTION_MS } from '../../state/ledger/protocol.ts'
import { HEARTBEAT_MS, type Task } from '../../state/ledger/task.ts'
import { resultWithView } from './mcp-views.ts'
import type { Visit } from './route.ts'
import { ownTask } from './task-routes.ts'

export function mcpTask({
  id,
  progress,
  createdAt,
  updatedAt,
}: Task): McpTask & { status: 'working' } {
  const timing = {
    createdAt,
    lastUpdatedAt: updatedAt,
    ttlMs: RETENTION_MS,
    pollIntervalMs: HEARTBEAT_MS,
  }
  return { taskId: id, status: 'working', statusMessage: progress ?? undefined, ...timing }
}

/** Serves `tasks/get` and `tasks/cancel` from the ledger. Only the pipeline makes a task. */
export function tasksExtension(visit: Visit): TasksExtension {
  async function find(id: string, cancel: boolean): Promise<Task | undefined> {
    const task = await ownTask(visit, id, cancel)
    if (!refused(task)) return task
    await record(visit.trail, visit.services, task)
    return undefined
  }

  async function detailed(task: Task): Promise<DetailedTask> {
    if (task.status === 'cancelled') return { ...mcpTask(task), status: 'cancelled' }
    if (!task.reply) return mcpTask(task)
    // In MCP a refusal is a result too. "Failed" is kept for faults of the protocol.
    return {
      ...mcpTask(task),
      status: 'completed',
      result: await resultWithView(visit, task.tool, task.reply),
    }
  }

  return new TasksExtension({
    create: () => Promise.reject(new Error('Tasks are made by calling a tool')),
    get: (id) => find(id, false).then((task) => task && detailed(task)),
    update: async (id) => !!(await find(id, false)),
    cancel: async (id) => !!(await find(id, true)),
  })
}
