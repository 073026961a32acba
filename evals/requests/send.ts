import { mkdir, symlink } from 'node:fs/promises'
import { join } from 'node:path'
import { generate } from 'json-schema-faker'
import { wrap } from '../../cli/commands/wrap.ts'
import { PACKAGE_ROOT } from '../../cli/package.ts'
import { withScratch } from '../../cli/scratch.ts'
import { testDeployment } from '../../cli/testing.ts'
import { propose } from '../../cli/wrap/proposal.ts'
import { survey } from '../../cli/wrap/survey.ts'
import type { ListedTool } from '../../shared/client/index.ts'
import { startPrism } from './prism.ts'

export interface Sent {
  tool: string
  /** `unsent`: no arguments could be generated that the tool takes. */
  verdict: 'valid' | 'invalid' | 'unsent'
  cause?: string
  args?: unknown
}

const TRIES = 12

/** The first tries fill most optional fields, and the last ones none. */
function argumentsFor({ inputSchema }: ListedTool, attempt: number): Promise<unknown> {
  const optionalsProbability = Math.max(0, 0.8 - attempt * 0.1)
  return generate(structuredClone(inputSchema), {
    seed: attempt + 1,
    optionalsProbability,
    maxDepth: 8,
    minLength: 1,
    maxLength: 80,
    maxItems: 3,
  })
}

/**
 * Wraps a document as a user would, runs that on workerd, and sends one call with generated arguments
 * through each tool to a Prism mock of the same document.
 */
export function sendThroughProxy(path: string, document: Record<string, unknown>): Promise<Sent[]> {
  return withScratch(async (root) => {
    const { proposals } = propose(await survey({ openapi: path }, { root, env: {} }))
    const credentials = proposals.flatMap(({ omit }) =>
      omit.map((path) => path.replace('body.', '')),
    )
    const prism = await startPrism(document, root, credentials)
    try {
      const silent = (): void => undefined
      await wrap(
        path,
        { url: prism.url, name: 'api' },
        { root, env: {}, print: silent, tell: silent, fail: silent },
      )
      await mkdir(join(root, 'node_modules'))
      await symlink(PACKAGE_ROOT, join(root, 'node_modules/toolward'))
      await using deployment = await testDeployment({ root, judge: 'allow' })
      const client = deployment.session()
      const all: Sent[] = []
      for (const tool of await client.tools()) {
        let sent: Sent = { tool: tool.name, verdict: 'unsent' }
        for (let attempt = 0; attempt < TRIES && sent.verdict === 'unsent'; attempt++) {
          const args = await argumentsFor(tool, attempt).catch(() => ({}))
          const reply = await client.call(tool, args, { reason: 'Generated.' })
          const stopped =
            !reply.ok &&
            ['invalid_arguments', 'too_large', 'approval_required'].includes(reply.error.code)
          const verdict = reply.ok ? 'valid' : stopped ? 'unsent' : 'invalid'
          sent = {
            tool: tool.name,
            verdict,
            args,
            cause: reply.ok ? undefined : reply.error.message,
          }
        }
        all.push(sent)
      }
      return all
    } finally {
      prism.stop()
    }
  })
}
