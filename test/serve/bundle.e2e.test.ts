import { join } from 'node:path'
import { gzipSync } from 'node:zlib'
import { contract, toolWorker, upgradeFrom } from 'toolward'
import * as v from 'valibot'
import { expect, it } from 'vitest'
import { bundle } from '../../bench/bundle.ts'
import guarded from '../../bench/workers/guarded.ts'
import { definesFor } from '../../cli/plan.ts'
import { ROOT } from '../support/e2e.ts'

it('a minimal tool worker is under 50 KB gzipped, with no MCP, view, console or CLI code', async () => {
  const entry = join(ROOT, 'bench/workers/guarded.ts')
  const define = definesFor(guarded)
  expect(gzipSync(await bundle(entry, { minify: true, define })).length).toBeLessThan(50_000)
  const sources = (await bundle(entry, {})).match(/^\/\/ \S+\.m?[jt]s$/gm)
  expect(sources).toContain('// shared/pipeline/pipeline.ts')
  expect(
    sources.filter((path) =>
      /modelcontextprotocol|webauthn|hono|\b(?:cli|console|gateway|views|renderer)\//.test(path),
    ),
  ).toEqual([])
})

const plain = { type: 'object', additionalProperties: false }
const own = v.strictObject({})

it.each([
  [{ '1.0.0': { input: plain, output: own } }],
  [{ '1.0.0': { input: own, output: plain } }],
  [{ '1.0.0': upgradeFrom(plain, () => ({})), '2.0.0': { input: own, output: own } }],
])('a Worker with a plain schema anywhere keeps its validator (%#)', (versions) => {
  const tool = contract({ name: 'a', description: 'A.', scopes: ['a'], risk: 'read', versions })
  expect(definesFor(toolWorker(tool, { run: () => ({}) }))).not.toHaveProperty([
    'globalThis.TOOLWARD_NO_PLAIN_SCHEMAS',
  ])
})
