import { branches, named } from '../../shared/contract/arguments/json-schema.ts'
import { strictObstacle } from '../../shared/protocols/openai.ts'
import type { Tool } from '../../shared/serve/worker.ts'
import type { Finding } from './lock.ts'
import { platformWarnings } from './platform.ts'

/** What a tool may be defined with, and should not be shipped with. */
export function reviewTool(reviewed: Tool): Finding[] {
  const { contract, manifest } = reviewed
  const { name: tool, input, risk } = contract
  const findings: Finding[] = []
  for (const [key, field] of branches(input.json, input.json).flatMap((root) => named(root))) {
    if ([field, ...branches(field, input.json)].some(({ description }) => description)) continue
    // JSON Schema asks for none, and an upstream's schema is not ours to fix.
    const [level, cure] =
      'pinned' in contract
        ? (['warning', "Give one in importContract's descriptions"] as const)
        : (['error', 'Add v.description(…)'] as const)
    findings.push({
      level,
      tool,
      message: `input.${key} has no description. ${cure}, as the model has nothing else to go by`,
    })
  }
  if (risk === 'write' && !manifest.guarded) {
    findings.push({
      level: 'error',
      tool,
      message:
        "this write has no guard. Add one, such as readFirst or budget, or an approval, or make its risk 'high'",
    })
  }
  if (risk === 'high' && !manifest.previews) {
    findings.push({
      level: 'warning',
      tool,
      message: 'it has no preview, so the model and approvers see only bare ids',
    })
  }
  const obstacle = strictObstacle(contract)
  if (obstacle)
    findings.push({
      level: 'warning',
      tool,
      message: `OpenAI would refuse it in strict mode, so that is off: ${obstacle}`,
    })
  for (const message of platformWarnings(reviewed))
    findings.push({ level: 'warning', tool, message })
  return findings
}
