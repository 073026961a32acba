import { delimiter, resolve } from 'node:path'
import { cloudflareTest, readD1Migrations } from '@cloudflare/vitest-plugin'
import { defineConfig } from 'vitest/config'
import { WEBHOOK_SECRET } from './test/support/constants.ts'

const workerd = cloudflareTest({
  main: 'workers/state/index.ts',
  miniflare: {
    compatibilityDate: '2026-12-01',
    kvNamespaces: ['TOOLWARD_RECEIPTS', 'TOOLWARD_REVOCATIONS'],
    d1Databases: ['STORE'],
    durableObjects: {
      TOOLWARD_AUDIT: { className: 'AuditLog', useSQLite: true },
      TOOLWARD_RELAY: { className: 'AuditRelay', useSQLite: true },
      TOOLWARD_LEDGER: { className: 'Ledger', useSQLite: true },
    },
    bindings: {
      AUDIT_MAX_EVENTS: 12_000,
      ALERT_RULES: { jumpy: { threshold: 3 } },
      ALERT_WEBHOOK_URL: 'https://alerts.test',
      ALERT_WEBHOOK_SECRET: WEBHOOK_SECRET,
      APPROVAL_WEBHOOK_URL: 'https://approvals.test',
      APPROVAL_WEBHOOK_SECRET: WEBHOOK_SECRET,
      MIGRATIONS: await readD1Migrations('workers/store/migrations'),
    },
  },
})

/** These start many deployments, or wait on a real clock, so `npm test` leaves them to `test:long`. */
const LONG = [
  'cli/*',
  'client/agents',
  'controls/cli',
  'evals/judge-harness',
  'identity/openid',
  'pipeline/tasks',
  'protocols/conformance',
  'replay/replay',
  'state/*',
  'store/isolation',
  'views/packages',
  'wrap/*',
]

/** What a caller can see, which must be the same on every runtime. Deno and Bun get the smaller set. */
const EVERYWHERE = ['approvals/sdks', 'protocols/mcp']
const ON_NODE = [
  'airline/airline',
  'approvals/oauth',
  'client/agents',
  'client/orchestrators',
  'controls/cli',
  'identity/openid',
  'model/model',
  'pipeline/tasks',
  'protocols/conformance',
  'replay/replay',
  'state/crash',
  'upstream/upstream',
  'wrap/servers',
]

const e2e = (suites: string[]): string[] => suites.map((suite) => `test/${suite}.e2e.test.ts`)
const PATIENT = { testTimeout: 120_000, hookTimeout: 90_000 }
const ON_WORKERD = {
  ...PATIENT,
  globalSetup: ['test/support/each-run.ts'],
  setupFiles: ['test/support/bundles.ts'],
}

function onRuntime(name: string, suites: string[], own: string) {
  const include = [...e2e(suites), own]
  const PATH = [resolve('test/runtimes/node_modules/.bin'), process.env.PATH].join(delimiter)
  return { test: { name, include, env: { TEST_RUNTIME: name, PATH }, ...PATIENT } }
}

/** Makes `toolward` mean the source, and not whatever was last built. */
const conditions = ['toolward-source']

export default defineConfig({
  resolve: { conditions },
  ssr: { resolve: { conditions: [...conditions, 'node', 'development|production'] } },
  test: {
    retry: 0,
    // esbuild spends a third of its time collecting garbage, unless it may use more memory.
    env: { GOGC: '400' },
    // Much of a test is spent waiting, so no core is kept free, which on two would halve the speed.
    maxWorkers: '100%',
    maxConcurrency: 3,
    // The CLI bundles a project's definitions into this file to load them. It needs no transforming.
    server: { deps: { external: [/modules\.mjs$/] } },
    projects: [
      // These tests run inside workerd, beside real KV, D1 and Durable Objects.
      {
        plugins: [workerd],
        test: {
          name: 'workerd',
          include: ['test/*/*.test.ts'],
          exclude: ['**/*.e2e.test.ts', 'test/{package,chaos,browser,portable}/**'],
          isolate: false,
          setupFiles: ['test/support/each-file.ts'],
          testTimeout: 30_000,
        },
      },
      // These install the package as a user would, which is slow, so they have a script of their own.
      { test: { name: 'package', include: ['test/package/**/*.test.ts'], testTimeout: 900_000 } },
      // A short run of `npm run chaos`, and one for each guard taken out.
      { test: { name: 'chaos', include: ['test/chaos/**/*.test.ts'], testTimeout: 480_000 } },
      // `npm run test:hosts`, which first installs Deno and Bun.
      onRuntime('node', [...EVERYWHERE, ...ON_NODE], 'test/portable/*.test.ts'),
      onRuntime('deno', EVERYWHERE, 'test/portable/host.test.ts'),
      onRuntime('bun', EVERYWHERE, 'test/portable/host.test.ts'),
      // These need Chromium, so they have a script of their own.
      { test: { name: 'browser', include: ['test/browser/**/*.test.ts'], ...ON_WORKERD } },
      // These start whole deployments on workerd, and call them over HTTP as a user would.
      { test: { name: 'e2e', include: e2e(['*/*']), exclude: e2e(LONG), ...ON_WORKERD } },
      { test: { name: 'long', include: e2e(LONG), ...ON_WORKERD } },
    ],
  },
})
