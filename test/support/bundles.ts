import { hash } from 'node:crypto'
import { existsSync, readFileSync, renameSync, writeFileSync } from 'node:fs'
import { enableCompileCache } from 'node:module'
import { dirname, join } from 'node:path'
import { inject, vi } from 'vitest'

// As the CLI does, for wrangler's sake.
enableCompileCache()

// Many tests start the store, and bundling its Workers takes most of a start. Their source does not
// change during a run, so each is bundled once. The gateway and every other project are built anew.
vi.mock('../../cli/wrangler-api.ts', async (original) => {
  const real = await original()
  async function bundleWorker(config) {
    if (!config.main.startsWith(join(import.meta.dirname, '../../workers/')))
      return real.bundleWorker(config)
    const key = JSON.stringify(config).replaceAll(dirname(config.configPath), '')
    const file = join(inject('bundles'), hash('sha256', key))
    if (!existsSync(file)) {
      const draft = `${file}.${crypto.randomUUID()}`
      writeFileSync(draft, JSON.stringify(await real.bundleWorker(config)))
      renameSync(draft, file)
    }
    return JSON.parse(readFileSync(file, 'utf8'))
  }
  return { ...real, bundleWorker }
})
