import { type RawEnv, required } from '../core/bindings.ts'
import type { Reply, Version } from '../core/call.ts'
import { isRecord } from '../core/json.ts'
import type { Session } from '../core/session.ts'
import type { Closing } from '../ledger/protocol.ts'
import type { Trail } from '../pipeline/call/trail.ts'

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
  /** What its runner needs to settle the call. A task of format 1 has none. */
  claim?: {
    key: string | undefined
    turn: string
    userTurns: number
    readAt: number | undefined
    tenantSpends: boolean
    trail: Pick<
      Trail,
      'reason' | 'verdict' | 'approval' | 'repairs' | 'traceparent' | 'logs' | 'alert'
    >
  }
}

export interface TaskView {
  task: Task
  /** It is given once for each lapse of the lease. */
  stalled: boolean
  started: boolean
}

/** All that the Workflow is told. The arguments stay in the ledger. */
export interface TaskAddress {
  tenant: string
  user: string
  id: string
}

export type Lease =
  | { state: 'over' | 'busy' }
  /** `resumed`: there was an earlier runner. `interrupted`: it died where it may have written. */
  | { state: 'yours'; order: TaskOrder; resumed: boolean; interrupted: boolean; cancelled: boolean }

export type StepState = { state: 'new' | 'lost' } | { state: 'done'; result: string }

/** The part of the ledger that keeps tasks. `runner` fences off one that has lost its lease. */
export interface TaskStore {
  /** With a reply, it is a task that has finished. */
  addTask(order: TaskOrder, reply?: string): Promise<Task>
  /** For the owning session only. Cancelling one that has not started gives back what it took. */
  task(id: string, session: string, cancel: boolean): Promise<TaskView | undefined>
  leaseTask(id: string, runner: string): Promise<Lease>
  /** Renews the lease. Gives whether to carry on. */
  heartbeat(id: string, runner: string, progress: string | undefined): Promise<boolean>
  beginStep(id: string, runner: string, name: string): Promise<StepState>
  endStep(id: string, runner: string, name: string, result: string): Promise<void>
  /** Gives whether the task was still this runner's. Only then is its call closed. */
  endTask(id: string, runner: string, reply: string, closing?: Closing): Promise<boolean>
}

interface Workflow {
  create(options: { params: TaskAddress }): Promise<unknown>
}

export function workflowBinding(tool: string): string {
  return `TOOLWARD_TASKS_${tool.replaceAll('-', '__')}`
}

/** Starts a runner. Starting one too many is harmless, as only one gets the lease. */
export async function launch(tool: string, params: TaskAddress, env: RawEnv): Promise<void> {
  await required<Workflow>(env, workflowBinding(tool), 'create').create({ params })
}
