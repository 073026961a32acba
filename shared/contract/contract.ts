import type { Shape } from './arguments/shape.ts'
import type { Upgrade } from './versions.ts'

/** `read` changes nothing. `high` is a write that needs a reason and a model's verdict. */
export type Risk = 'read' | 'write' | 'high'

/** Whether a call may, or must, run as a task that its caller follows. */
export type TaskMode = 'forbidden' | 'optional' | 'required'

export interface FieldRule {
  /** The roles that see the field as it is. */
  show: readonly string[]
  /** What all others get: nothing, or text with only its last characters. The default is `hide`. */
  otherwise?: 'hide' | { keepLast: number }
}

/** What a tool promises, with no I/O: shared by its worker, the gateway and typed clients. */
export interface Contract<Args = unknown, Result = unknown, Sent = unknown, Received = unknown> {
  name: string
  description: string
  scopes: readonly string[]
  roles: readonly string[]
  risk: Risk
  coerce: boolean
  sensitive: readonly string[]
  fields: readonly [path: string, rule: FieldRule][]
  guests: boolean
  task: TaskMode
  version: string
  input: Shape<Args>
  output: Shape<Received>
  older: ReadonlyMap<string, Upgrade<unknown> | 'retired'>
  /** Whether a result with `content` is an MCP server's own, whose blocks are passed on as they are. */
  holdsBlocks?: boolean
  /** Types only: what a caller sends, and what a handler returns. */
  readonly '~types'?: { sent: Sent; result: Result }
}
