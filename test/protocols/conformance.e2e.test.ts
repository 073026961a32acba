import { execFile } from 'node:child_process'
import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { beforeAll, expect, it } from 'vitest'
import { localKey } from '../../cli/local-key.ts'
import { project, ROOT, scratch, start } from '../support/e2e.ts'

const [OLD, NEW] = ['2025-11-25', '2026-07-28']
const BOTH = [
  'tools-list',
  'tools-call-simple-text',
  'tools-call-error',
  'tools-call-image',
  'tools-call-audio',
  'tools-call-embedded-resource',
  'tools-call-mixed-content',
  'json-schema-2020-12',
  'dns-rebinding-protection',
  'server-sse-multiple-streams',
]
const SCENARIOS = [
  ...[...BOTH, 'server-initialize', 'server-session-lifecycle', 'ping'].map((name) => [name, OLD]),
  ...[...BOTH, 'http-header-validation', 'server-stateless', 'caching'].map((name) => [name, NEW]),
]

/** Checks that ask for what Toolward does not offer. Any other failure, or a pass here, fails the test. */
const DOES_NOT_APPLY = {
  // They need a union at the root of a schema, which is refused at definition.
  'json-schema-2020-12': [
    'sep-2106-composition-keywords-preserved',
    'sep-2106-conditional-keywords-preserved',
  ],
  // They need tools that sample, stream or log.
  'server-stateless': [
    'sep-2575-server-rejects-undeclared-capability',
    'sep-2575-missing-capability-http-400',
    'sep-2575-http-server-no-independent-requests-on-stream',
    'sep-2575-server-no-log-without-loglevel',
  ],
  // They need prompts and resources.
  caching: ['prompts-list', 'resources-list', 'resources-templates-list'].map(
    (method) => `sep-2549-${method}-caching-hints`,
  ),
}

let url

beforeAll(async () => {
  const STATE_DIR = scratch()
  const token = await (await localKey(STATE_DIR)).mint({ tenant: 't', user: 'u', scopes: ['use'] })
  const fixture = readFileSync(join(import.meta.dirname, 'conformance-worker.ts'), 'utf8')
  const root = project({ 'gateway.ts': fixture, 'token.json': JSON.stringify(token) })
  url = `${(await start({ STATE_DIR }, root)).url}/mcp`
})

it.each(SCENARIOS)("passes the official suite's %s on %s", async (scenario, revision) => {
  const args = ['server', '--url', url, '--scenario', scenario, '--spec-version', revision]
  const { error, stdout } = await new Promise((resolve) => {
    const suite = join(ROOT, 'node_modules/.bin/conformance')
    execFile(process.execPath, [suite, ...args], { cwd: scratch() }, (error, stdout) =>
      resolve({ error, stdout }),
    )
  })
  const failed = [...stdout.matchAll(/\[([a-z][\w-]+) *\] \S*FAILURE/g)].map(([, check]) => check)
  expect(failed).toEqual((revision === NEW && DOES_NOT_APPLY[scenario]) || [])
  expect(error === null).toBe(failed.length === 0)
  expect(stdout).toMatch(/Passed: \d/)
})
