import { join } from 'node:path'
import { bundle } from '../../cli/bundle.ts'
import { startRuntime, toWorker } from '../../cli/miniflare.ts'
import { withScratch } from '../../cli/scratch.ts'
import { mutate } from './mutants.ts'

const config = { compatibility_date: '2026-12-01', compatibility_flags: ['nodejs_compat'] }
const object = (className) => ({ type: 'object', worker: 'model', className })
const PLAN = {
  name: 'model',
  objects: ['Ledger', 'AuditLog'],
  resources: {
    TOOLWARD_LEDGER: object('Ledger'),
    TOOLWARD_AUDIT: object('AuditLog'),
    TOOLWARD_RECEIPTS: { type: 'kv', name: 'receipts' },
    TOOLWARD_REVOCATIONS: { type: 'kv', name: 'revocations' },
  },
}

/** Plays histories on a workerd of its own, until one breaks a rule. `mutant` names a fix to take out first. */
export async function runModel({ mutant, ...run }) {
  const script = await bundle(join(import.meta.dirname, 'worker.ts'), {
    plugins: [mutate(mutant)],
    // The Agents SDK can start MCP servers as processes, which nothing here asks of it.
    external: ['cloudflare:*', 'node:*', '@modelcontextprotocol/client/stdio'],
  })
  return withScratch(async (folder) => {
    const { runtime } = await startRuntime(folder, {
      port: 0,
      workers: [toWorker(PLAN, script, { config })],
    })
    try {
      const response = await runtime.dispatchFetch('http://model.test', {
        method: 'POST',
        body: JSON.stringify(run),
      })
      if (!response.ok) throw new Error(await response.text())
      return await response.json()
    } finally {
      await runtime.dispose()
    }
  })
}
