import { existsSync, readFileSync } from 'node:fs'
import { expect, it } from 'vitest'
import { deploy } from '../../cli/deploy.ts'
import { localKey, localSessionKey, newKey } from '../../cli/local-key.ts'
import { loadProject } from '../../cli/project.ts'
import { ROOT, scratch } from '../support/e2e.ts'

const project = await loadProject(ROOT)
const ISSUER = { JWKS_URL: 'https://idp.test/keys', JWT_ISSUER: 'idp', JWT_AUDIENCE: 'api' }

/** Stands in for wrangler and an account. CI runs the real wrangler with `--dry-run`. */
function account() {
  const state = { kv: [], d1: [], steps: [], uploads: [] }
  const json = (args, flag) =>
    args.includes(flag) && JSON.parse(readFileSync(args[args.indexOf(flag) + 1], 'utf8'))
  async function wrangler(args) {
    if (args.includes('list')) return JSON.stringify(state[args[0]])
    state.steps.push(args.slice(0, 2).join(' '))
    const name = args[args.indexOf('create') + 1]
    if (args.includes('create'))
      state[args[0]].push(
        args[0] === 'kv' ? { title: name, id: `id of ${name}` } : { name, uuid: 'd1-id' },
      )
    if (args[0] === 'deploy')
      state.uploads.push({ ...json(args, '--config'), secrets: json(args, '--secrets-file'), args })
    return ''
  }
  const run = (env) =>
    deploy(project, { env, dryRun: false, outDir: scratch(), wrangler, report() {} })
  return { ...state, run }
}

it('makes each store once, migrates, and deploys what is called before its callers', async () => {
  const { run, steps, uploads, kv, d1 } = account()
  await run(ISSUER)
  expect(steps.slice(0, 5)).toEqual([
    'kv namespace',
    'kv namespace',
    'd1 create',
    'd1 migrations',
    'deploy --config',
  ])
  expect(uploads).toHaveLength(14)
  uploads.forEach(({ services, durable_objects }, index) => {
    const callees = [
      ...services.map(({ service }) => service),
      ...durable_objects.bindings.flatMap(({ script_name }) => script_name ?? []),
    ]
    expect(uploads.slice(0, index).map(({ name }) => name)).toEqual(
      expect.arrayContaining([...new Set(callees)]),
    )
  })
  expect(
    new Set(uploads.flatMap(({ kv_namespaces }) => kv_namespaces.map(({ id }) => id))),
  ).toEqual(new Set(['id of toolward-revocations', 'id of toolward-receipts']))
  await run(ISSUER)
  expect([kv.length, d1.length]).toEqual([2, 1])
})

it('gives each Worker only what it declares, and only the gateway an address', async () => {
  const { run, uploads } = account()
  const SESSION_SIGNING_KEY = JSON.stringify(await newKey())
  await run({ ...ISSUER, JUDGE_API_KEY: 'k3y', UNRELATED: 'x', SESSION_SIGNING_KEY })
  const worker = (name) => uploads.find((upload) => upload.name === name)
  const cancel = worker('toolward-cancel-pending-order')
  expect(cancel).toMatchObject({ ai: { binding: 'AI' }, secrets: { JUDGE_API_KEY: 'k3y' } })
  expect(Object.keys(cancel.vars).sort()).toEqual(
    [
      ...Object.keys(ISSUER),
      'LOG_CALLS',
      'SENSITIVE_FIELDS',
      'SESSION_PUBLIC_KEY',
      'TENANT_TOOLS',
    ].sort(),
  )
  expect(JSON.parse(cancel.vars.SESSION_PUBLIC_KEY).d).toBeUndefined()
  expect(existsSync(cancel.args.at(-1))).toBe(false)
  expect(worker('toolward-list-all-product-types')).toMatchObject({
    kv_namespaces: [{ binding: 'TOOLWARD_REVOCATIONS' }],
    secrets: false,
  })
  expect(worker('toolward-list-all-product-types').ai).toBeUndefined()
  expect(worker('toolward')).toMatchObject({ d1_databases: [], secrets: { SESSION_SIGNING_KEY } })
  expect(
    uploads.filter(({ workers_dev }) => workers_dev !== false).map(({ name }) => name),
  ).toEqual(['toolward'])
})

it('touches nothing without an issuer, or with the local key under any name', async () => {
  const { run, steps } = account()
  const { trust } = await localKey(scratch())
  await expect(run({})).rejects.toThrow('JWT_ISSUER')
  await expect(run(trust)).rejects.toThrow('local key')
  await expect(run({ ...trust, JWT_ISSUER: 'renamed' })).rejects.toThrow('local key')
  await expect(
    run({ ...ISSUER, SESSION_SIGNING_KEY: await localSessionKey(scratch()) }),
  ).rejects.toThrow('local key')
  expect(steps).toEqual([])
})
