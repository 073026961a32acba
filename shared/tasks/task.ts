import type { Version } from '../guards/receipts.ts'
import type { Session } from '../session/session.ts'
import { isRecord } from '../support/json.ts'
import { hasMethod, type RawEnv } from '../tool/bindings.ts'
import type { Reply } from '../tool/wire.ts'

/** A runner that has not been heard from for this long is taken for dead. */
export const LEASE_MS = 10_000
export const HEARTBEAT_MS = 1000

/** A task as its owner sees it. */
export interface Task {
  /** The id of the call that began it. */
  id: string
  tool: string
  status: 'working' | 'completed' | 'failed' | 'cancelled'
  progress: string | null
  createdAt: string
  updatedAt: string
  /** What the call would have answered, once it has ended. */
  reply?: Reply
}

export function isTask(result: unknown): result is Task {
  return isRecord(result) && typeof result.id === 'string' && typeof result.createdAt === 'string'
}

/** A call that has passed every check, kept so that it can be run later. */
export interface TaskOrder {
  id: string
  tool: string
  toolVersion: string
  session: Session
  input: unknown
  version: Version | undefined
  writes: boolean
}

/** All that the Workflow is told. The arguments stay in the ledger. */
export interface TaskAddress {
  tenant: string
  user: string
  id: string
}

export type Lease =
  | { state: 'over' | 'busy' }
  /** `interrupted`: an earlier runner died where it may have written. */
  | { state: 'yours'; order: TaskOrder; interrupted: boolean; cancelled: boolean }

export type StepState = { state: 'new' | 'lost' } | { state: 'done'; result: string }

/** The part of the ledger that keeps tasks. `runner` fences off one that has lost its lease. */
export interface TaskStore {
  addTask(order: TaskOrder): Promise<Task>
  /** For the owning session only. `stalled` is given once for each lapse of the lease. */
  task(
    id: string,
    session: string,
    cancel: boolean,
  ): Promise<{ task: Task; stalled: boolean } | undefined>
  leaseTask(id: string, runner: string): Promise<Lease>
  /** Renews the lease. Gives whether to carry on. */
  heartbeat(id: string, runner: string, progress: string | undefined): Promise<boolean>
  beginStep(id: string, runner: string, name: string): Promise<StepState>
  endStep(id: string, runner: string, name: string, result: string): Promise<void>
  endTask(id: string, runner: string, reply: string): Promise<void>
}

interface Workflow {
  create(options: { params: TaskAddress }): Promise<unknown>
}

export function workflowBinding(tool: string): string {
  return `TOOLWARD_TASKS_${tool.replaceAll('-', '__')}`
}

/** Starts a runner. Starting one too many is harmless, as only one gets the lease. */
export async function launch(tool: string, params: TaskAddress, env: RawEnv): Promise<void> {
  const workflow = env[workflowBinding(tool)]
  if (!hasMethod<Workflow>(workflow, 'create'))
    throw new Error(`Missing binding: ${workflowBinding(tool)}`)
  await workflow.create({ params })
}
