import type { JsonSchema } from '../contract/arguments/json-schema.ts'
import type { Contract, Risk, TaskMode } from '../contract/contract.ts'

export interface ListedTool {
  name: string
  description: string
  version: string
  risk: Risk
  task: TaskMode
  inputSchema: JsonSchema
  outputSchema: JsonSchema
}

/** A tool as its operators see it. */
export interface CatalogueEntry extends ListedTool {
  scopes: readonly string[]
  older: Record<string, 'active' | 'retired'>
  guards: string[]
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
