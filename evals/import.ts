import { fields } from '../shared/contract/arguments/json-schema.ts'
import { selfContained } from '../shared/contract/arguments/rewrite.ts'
import { fieldName } from '../shared/contract/lint.ts'
import {
  type ImportedContract,
  type ImportOptions,
  importContract,
} from '../shared/upstream/import.ts'
import { hashOf, type UpstreamTool } from '../shared/upstream/upstream.ts'

export function importAsIs(
  tool: UpstreamTool,
  options: Partial<ImportOptions> = {},
): ImportedContract {
  return importContract(
    { ...tool, hash: hashOf(tool) },
    { scopes: ['eval'], risk: 'write', ...options },
  )
}

/** As an operator would after reading the errors: with a portable name, and every exemption given. */
export function importExempt(
  tool: UpstreamTool,
  options: Partial<ImportOptions> = {},
): ImportedContract {
  const paths = Array.from(fields(selfContained(tool.inputSchema)), (field) => [
    fieldName('input', field),
    'Evaluated as published',
  ])
  const all = Object.fromEntries(paths)
  const name = tool.name.replace(/[^\w-]/g, '_').slice(-64)
  return importAsIs(tool, {
    name,
    description: tool.description || name,
    allowIdentity: all,
    allowOpen: all,
    ...options,
  })
}
