import { lineageOf } from '../core/session.ts'
import {
  LEASE_MS,
  type Lease,
  type StepState,
  type Task,
  type TaskOrder,
  type TaskView,
} from '../tasks/task.ts'
import { RETENTION_MS } from './protocol.ts'
import { isRevoked } from './sessions.ts'

const MAX_WORKING = 20
const MAX_STEPS = 1000
/** A task that keeps killing its runner is given up on. */
const MAX_RUNS = 10

type Row = {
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

function rowOf(sql: SqlStorage, id: string, now: number): Row | undefined {
  return sql.exec<Row>('SELECT * FROM tasks WHERE id = ? AND expires > ?', id, now).toArray()[0]
}

function toTask({ task_order, status, progress, reply, created, updated }: Row): Task {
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

export function taskById(sql: SqlStorage, id: string, now: number): Task | undefined {
  const row = rowOf(sql, id, now)
  return row && toTask(row)
}

/** A write can be taken up again only between two steps. With no steps, it is all one. */
function canResume(sql: SqlStorage, id: string, { task_order, runs }: Row): boolean {
  const { writes }: TaskOrder = JSON.parse(task_order)
  const steps = sql
    .exec<{ open: number }>('SELECT result IS NULL AS open FROM steps WHERE task = ?', id)
    .toArray()
  const midWrite = writes && runs > 0 && (steps.length === 0 || steps.some(({ open }) => open))
  return !midWrite && runs < MAX_RUNS
}

/** The task of this id, if a runner could carry it on, but for its age. */
export function resumable(sql: SqlStorage, id: string): Pick<Row, 'expires' | 'runs'> | undefined {
  const row = rowOf(sql, id, 0)
  return row?.status === 'working' && canResume(sql, id, row) ? row : undefined
}

/** Keeps a finished call as a task, for a retry that asks for one. */
export function addFinishedTask(
  sql: SqlStorage,
  order: TaskOrder,
  reply: string,
  now: number,
): Task {
  const insert = `INSERT OR REPLACE INTO tasks (id, task_order, status, reply, runs, nudged, created, updated, expires)
    VALUES (?1, ?2, iif(?3 ->> 'ok', 'completed', 'failed'), ?3, 1, ?4, ?4, ?4, ?5) RETURNING *`
  return toTask(
    sql.exec<Row>(insert, order.id, JSON.stringify(order), reply, now, now + RETENTION_MS).one(),
  )
}

export function dropUnstarted(sql: SqlStorage, id: string): void {
  sql.exec('DELETE FROM tasks WHERE id = ? AND runs = 0', id)
}

export function addTask(sql: SqlStorage, order: TaskOrder, now: number): Task {
  const working = sql
    .exec("SELECT 1 FROM tasks WHERE status = 'working' AND expires > ?", now)
    .toArray()
  if (working.length >= MAX_WORKING) throw new Error(`This user has ${MAX_WORKING} tasks working`)
  const insert =
    'INSERT INTO tasks (id, task_order, nudged, created, updated, expires) VALUES (?1, ?2, ?3, ?3, ?3, ?4) RETURNING *'
  return toTask(
    sql.exec<Row>(insert, order.id, JSON.stringify(order), now, now + RETENTION_MS).one(),
  )
}

export function viewTask(
  sql: SqlStorage,
  id: string,
  caller: string,
  cancel: boolean,
  now: number,
): TaskView | undefined {
  const found = rowOf(sql, id, now)
  const owner: TaskOrder['session'] | undefined = found && JSON.parse(found.task_order).session
  if (!found || (owner?.id !== caller && owner?.grant?.parent !== caller)) return undefined
  const started = found.runs > 0
  if (found.status !== 'working') return { task: toTask(found), stalled: false, started }

  const stalled = now >= Math.max(found.lease, found.nudged + LEASE_MS)
  if (stalled) sql.exec('UPDATE tasks SET nudged = ? WHERE id = ?', now, id)
  // Once a runner has started, only it can say whether the work was done.
  if (cancel)
    sql.exec(
      "UPDATE tasks SET cancelled = 1, status = iif(runs = 0, 'cancelled', status), updated = ? WHERE id = ?",
      now,
      id,
    )
  return { task: toTask(rowOf(sql, id, now) ?? found), stalled, started }
}

export function leaseTask(sql: SqlStorage, id: string, runner: string, now: number): Lease {
  const row = rowOf(sql, id, now)
  if (row?.status !== 'working') return { state: 'over' }
  if (now < row.lease) return { state: 'busy' }
  sql.exec(
    'UPDATE tasks SET runner = ?, runs = runs + 1, lease = ? WHERE id = ?',
    runner,
    now + LEASE_MS,
    id,
  )
  return {
    state: 'yours',
    order: JSON.parse(row.task_order),
    resumed: row.runs > 0,
    interrupted: !canResume(sql, id, row),
    cancelled: row.cancelled === 1,
  }
}

export function heartbeat(
  sql: SqlStorage,
  id: string,
  runner: string,
  progress: string | undefined,
  now: number,
): boolean {
  const renew = `UPDATE tasks SET lease = ?1 + ?2, expires = ?1 + ?3, updated = iif(?4 IS NULL, updated, ?1), progress = coalesce(?4, progress)
    WHERE id = ?5 AND runner = ?6 AND status = 'working' RETURNING cancelled, task_order`
  const [row] = sql
    .exec<Row>(renew, now, LEASE_MS, RETENTION_MS, progress ?? null, id, runner)
    .toArray()
  return row?.cancelled === 0 && !isRevoked(sql, lineageOf(JSON.parse(row.task_order).session))
}

export function beginStep(
  sql: SqlStorage,
  id: string,
  runner: string,
  name: string,
  now: number,
): StepState {
  if (!heartbeat(sql, id, runner, undefined, now)) return { state: 'lost' }
  const [step] = sql
    .exec<{ result: string | null }>(
      'SELECT result FROM steps WHERE task = ? AND name = ?',
      id,
      name,
    )
    .toArray()
  if (step?.result) return { state: 'done', result: step.result }
  if (
    sql.exec<{ steps: number }>('SELECT count(*) AS steps FROM steps WHERE task = ?', id).one()
      .steps >= MAX_STEPS
  ) {
    throw new Error(`A task may have ${MAX_STEPS} steps`)
  }
  sql.exec('INSERT OR IGNORE INTO steps VALUES (?, ?, NULL)', id, name)
  return { state: 'new' }
}

export function endStep(
  sql: SqlStorage,
  id: string,
  runner: string,
  name: string,
  result: string,
): void {
  sql.exec(
    'UPDATE steps SET result = ?1 WHERE task = ?2 AND name = ?3 AND ?4 = (SELECT runner FROM tasks WHERE id = ?2)',
    result,
    id,
    name,
    runner,
  )
}

/** Work that was finished is reported as completed, even if a cancellation crossed it. */
const END = `UPDATE tasks SET reply = ?1, updated = ?2, expires = ?2 + ${RETENTION_MS},
    task_order = json_remove(task_order, '$.input', '$.claim'),
    status = CASE WHEN ?1 ->> 'ok' THEN 'completed' WHEN cancelled THEN 'cancelled' ELSE 'failed' END
  WHERE id = ?3 AND status = 'working'`

/** Gives whether this runner still had the task. */
export function endTask(
  sql: SqlStorage,
  id: string,
  runner: string,
  reply: string,
  now: number,
): boolean {
  return sql.exec(`${END} AND runner = ?4`, reply, now, id, runner).rowsWritten > 0
}

export function failTask(sql: SqlStorage, id: string, reply: string, now: number): void {
  sql.exec(END, reply, now, id)
}
