import { join } from 'node:path'
import { gzipSync } from 'node:zlib'
import { expect, it } from 'vitest'
import { bundle } from '../../cli/bundle.ts'
import { ROOT } from './support.ts'

it('a minimal tool worker is under 50 KB gzipped, with no MCP, console or CLI code', async () => {
  const entry = join(ROOT, 'bench/workers/guarded.ts')
  expect(gzipSync(await bundle(entry, { minify: true })).length).toBeLessThan(50_000)
  const sources = (await bundle(entry, {})).match(/^\/\/ \S+\.m?[jt]s$/gm)
  expect(sources).toContain('// shared/tool/pipeline.ts')
  expect(
    sources.filter((path) =>
      /modelcontextprotocol|webauthn|hono|\b(?:cli|console|gateway)\//.test(path),
    ),
  ).toEqual([])
})
