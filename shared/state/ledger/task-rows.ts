import type { Sql } from '../storage/ports.ts'
import { RETENTION_MS } from './protocol.ts'
import type { Task, TaskOrder } from './task.ts'

/** A task that keeps killing its runner is given up on. */
const MAX_RUNS = 10

export type Row = {
  task_order: string
  status: Task['status']
  progress: string | null
  reply: string | null
  cancelled: number
  runner: string | null
  runs: number
  lease: number
  nudged: number
  created: number
  updated: number
  expires: number
}

export function rowOf(sql: Sql, id: string, aliveAt = Date.now()): Row | undefined {
  return sql.exec<Row>('SELECT * FROM tasks WHERE id = ? AND expires > ?', id, aliveAt).toArray()[0]
}

export function toTask({ task_order, status, progress, reply, created, updated }: Row): Task {
  const { id, tool }: TaskOrder = JSON.parse(task_order)
  const [createdAt, updatedAt] = [new Date(created).toISOString(), new Date(updated).toISOString()]
  return {
    id,
    tool,
    status,
    progress,
    createdAt,
    updatedAt,
    reply: reply ? JSON.parse(reply) : undefined,
  }
}

export function taskById(sql: Sql, id: string): Task | undefined {
  const row = rowOf(sql, id)
  return row && toTask(row)
}

/** A write can be taken up again only between two steps. With no steps, it is all one. */
export function canResume(sql: Sql, id: string, { task_order, runs }: Row): boolean {
  const { writes }: TaskOrder = JSON.parse(task_order)
  const steps = sql
    .exec<{ open: number }>('SELECT result IS NULL AS open FROM steps WHERE task = ?', id)
    .toArray()
  const midWrite = writes && runs > 0 && (steps.length === 0 || steps.some(({ open }) => open))
  return !midWrite && runs < MAX_RUNS
}

/** The task of this id, if a runner could carry it on, but for its age. */
export function resumable(sql: Sql, id: string): Pick<Row, 'expires' | 'runs'> | undefined {
  const row = rowOf(sql, id, 0)
  return row?.status === 'working' && canResume(sql, id, row) ? row : undefined
}

export function dropUnstarted(sql: Sql, id: string): void {
  sql.exec('DELETE FROM tasks WHERE id = ? AND runs = 0', id)
}

/**
 * Gives whether the task was still working, and with a runner, whether it was still that one's.
 * Work that was finished is reported as completed, even if a cancellation crossed it.
 */
export function finish(sql: Sql, id: string, reply: string, runner?: string): boolean {
  const update = `UPDATE tasks SET reply = ?1, updated = ?2, expires = ?2 + ${RETENTION_MS},
      task_order = json_remove(task_order, '$.input', '$.claim'),
      status = CASE WHEN ?1 ->> 'ok' THEN 'completed' WHEN cancelled THEN 'cancelled' ELSE 'failed' END
    WHERE id = ?3 AND status = 'working' AND (?4 IS NULL OR runner = ?4)`
  return sql.exec(update, reply, Date.now(), id, runner ?? null).rowsWritten > 0
}
