import { execFile } from 'node:child_process'
import { writeFile } from 'node:fs/promises'
import { join } from 'node:path'
import { promisify } from 'node:util'
import { convertV4MiniflareOptions } from 'miniflare'
import { bundle } from '../../bench/bundle.ts'
import { withState } from '../../bench/runtime.ts'
import { startRuntime } from '../../cli/miniflare.ts'
import { withScratch } from '../../cli/scratch.ts'
import { mutate } from './mutants.ts'

async function onWorkerd(folder, plugins, run) {
  const script = await bundle(join(import.meta.dirname, 'worker.ts'), {
    plugins,
    // The Agents SDK can start MCP servers as processes, which nothing here asks of it.
    external: ['cloudflare:*', 'node:*', '@modelcontextprotocol/client/stdio'],
  })
  const { runtime } = await startRuntime(folder, {
    port: 0,
    workers: convertV4MiniflareOptions(withState('model', script, 'model')).workers,
  })
  try {
    const response = await runtime.dispatchFetch('http://model.test', { method: 'POST', body: run })
    if (!response.ok) throw new Error(await response.text())
    return await response.json()
  } finally {
    await runtime.dispose()
  }
}

async function onNode(folder, plugins, run, runtime) {
  const alias = { 'cloudflare:workers': join(import.meta.dirname, 'node-module.ts') }
  const file = join(folder, 'model.mjs')
  await writeFile(
    file,
    await bundle(join(import.meta.dirname, 'node.ts'), {
      plugins,
      external: ['node:*'],
      alias,
      platform: 'node',
      conditions: ['toolward-source'],
      banner: { js: "const require = process.getBuiltinModule('module').createRequire('/')" },
    }),
  )
  const { stdout } = await promisify(execFile)(
    process.execPath,
    [file, join(folder, 'data'), run, runtime],
    { maxBuffer: 2 ** 26 },
  )
  return JSON.parse(stdout.trim().split('\n').at(-1))
}

/** Plays histories on a runtime of its own, until one breaks a rule. `mutant` names a fix to take out first. */
export function runModel({ mutant, runtime = process.env.TEST_RUNTIME ?? 'workerd', ...run }) {
  const play = { workerd: onWorkerd, node: onNode, stateless: onNode }[runtime]
  if (!play) throw new Error('The model runs on workerd, node or stateless')
  return withScratch((folder) => play(folder, [mutate(mutant)], JSON.stringify(run), runtime))
}
