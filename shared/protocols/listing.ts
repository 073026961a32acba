import type { JsonSchema } from '../contract/arguments/json-schema.ts'
import type { Contract, Risk, TaskMode } from '../contract/contract.ts'
import type { Approver } from '../core/approver.ts'
import type { Approval } from '../state/ledger/protocol.ts'

export interface ListedTool {
  name: string
  description: string
  version: string
  risk: Risk
  task: TaskMode
  inputSchema: JsonSchema
  outputSchema: JsonSchema
}

/** What stands between a tool and its callers. Only its own Worker knows, so the CLI tells the gateway. */
export interface Guarding {
  guards: string[]
  /** The wording of those that are a policy's rules. */
  says: Record<string, string>
  approver: Approver
  judge: boolean | 'shadow'
  policy?: string
}

/** A tool as its operators see it. */
export interface CatalogueEntry extends ListedTool, Guarding {
  scopes: readonly string[]
  older: Record<string, 'active' | 'retired'>
}

export function listed({
  name,
  description,
  version,
  risk,
  task,
  input,
  output,
}: Contract): ListedTool {
  return {
    name,
    description,
    version,
    risk,
    task,
    inputSchema: input.json,
    outputSchema: output.json,
  }
}

/** What someone needs to decide on a request. */
export interface Review {
  approval: Approval
  /** The tool's. */
  description: string | null
  /** Whether its record has changed since it was asked, or `null` if that cannot be told. */
  changed: boolean | null
  /** Whether the session that asked has ended, so that nothing could use an approval. */
  isAbandoned: boolean
  /** The session that asked can never decide. */
  isOwnSession: boolean
  passkeyRequired: boolean
}
