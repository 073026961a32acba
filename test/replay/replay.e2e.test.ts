import { readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { beforeAll, expect, it } from 'vitest'
import { hashOf } from '../../shared/upstream/upstream.ts'
import { httpServer, jsonServer, project, RUNTIME, toolward } from '../support/e2e.ts'

const pin = (name, fields) => {
  const properties = Object.fromEntries(fields.map((field) => [field, { type: 'string' }]))
  const tool = { name, description: name, inputSchema: { type: 'object', properties } }
  return JSON.stringify({ ...tool, hash: hashOf(tool) })
}

const gateway = (url) => `
import { d1, kv, once, policy, readFirst, reads, record, refuse, shadow, toolWorker, contract } from 'toolward'
import { gateway } from 'toolward/gateway'
import { importContract, mcpServer, proxyWorker, wrappedResource } from 'toolward/upstream'
import * as v from 'valibot'

const server = mcpServer({ url: '${url}/mcp', credential: { secret: 'FILES_KEY' } })
const read = importContract(${pin('files.read', ['path'])}, { scopes: ['a'], risk: 'read' })
const write = importContract(${pin('write', ['path', 'text'])}, { scopes: ['a'], risk: 'high' })
const file = wrappedResource(server, { name: 'file', read, version: 'hash', parse: ({ content }) => content[0].text })
const idOf = ({ path }) => ({ path })
const unlocked = { name: 'unlocked', says: 'Locked files stay.', holds: ({ text }) => !text.includes('LOCKED') }
const early = { name: 'early', says: 'Before 2021.', shadow: true, holds: ({ now }) => now.getFullYear() < 2021 }

const own = (name, more) => contract({ name, description: name, scopes: ['a'], risk: 'write', ...more,
  versions: { '1.0.0': { input: v.strictObject({}), output: v.string() } } })

export default gateway({ tools: [
  proxyWorker(read, server, { guards: [reads(file, idOf)] }),
  proxyWorker(write, server, { guards: [readFirst(file, idOf), policy({ given: { text: record(file, idOf) }, rules: [unlocked, early] })] }),
  toolWorker(own('take'), {
    bindings: { DB: d1('db', { migrations: 'migrations' }), KV: kv('kv') },
    guards: [once({ per: '1d', scope: 'tenant' })],
    async run(_args, { env }) {
      const { id } = await env.DB.prepare('INSERT INTO taken (item) VALUES (1) RETURNING id').first()
      const { left } = await env.DB.prepare('SELECT left FROM stock').first()
      console.log('Not for standard output')
      const seen = await env.KV.get('seen')
      await env.KV.put('seen', 'yes')
      return id === 1 && left === 0 && !seen ? 'fresh' : refuse('rule_failed', 'Not fresh')
    },
  }),
  toolWorker(own('pay'), { hosts: ['${new URL(url).host}'], run: async (_args, { fetch }) => (await fetch('${url}')).text() }),
  toolWorker(own('sneak'), { run: async () => (await fetch('${url}')).text() }),
  toolWorker(own('tell'), { run: () => refuse('rule_failed', 'Try password=plum-42') }),
  toolWorker(contract({ name: 'enter', description: 'enter', scopes: ['a'], risk: 'write', versions: { '1.0.0': {
    input: v.strictObject({ password: v.pipe(v.string(), v.check(() => false, ({ input }) => input + ' is too weak')) }), output: v.string() } } }), { run: () => 'in' }),
  toolWorker(own('slow', { task: 'required' }), { run: () => refuse('rule_failed', 'Too late') }),
] })`

const step = (tool, args = {}, result = 'done', error = false) => ({ tool, args, result, error })
const read = (result, error) => step('files.read', { path: 'a' }, result, error)
const write = step('write', { path: 'a', text: 'new', user_id: 'ann' })
const time = '2020-01-01'
const RUNS = [
  {
    id: 'good',
    user: 'ann',
    time,
    steps: [read('old'), write, step('think'), step('take'), step('pay')],
  },
  { id: 'again', user: 'ann', time, steps: [step('take'), step('take'), step('slow')] },
  { id: 'locked', user: 'ann', time, steps: [read('LOCKED'), write] },
  { id: 'late', user: 'ann', steps: [read('old'), write] },
  { id: 'blind', user: 'ann', time, steps: [write, step('sneak')] },
  { id: 'failed read', user: 'ann', time, steps: [read('Busy', true), write] },
  { id: 'twice', user: 'ann', time, steps: [read('old'), write, write] },
  { id: 'other user', user: 'bob', time, steps: [read('old'), write] },
  { id: 'told', user: 'ann', time, steps: [step('tell'), step('enter', { password: 'plum-42' })] },
  { id: 'long', user: 'ann', time, steps: [{ user: 'a'.repeat(2 ** 20) }, step('pay')] },
]

let root
let requests = 0
let first
const replay = (...args) => toolward(root, 'replay', 'runs.jsonl', '--runtime', RUNTIME, ...args)

beforeAll(async () => {
  const url = await httpServer((_request, response) => response.end(String(++requests)))
  root = project({
    'gateway.ts': gateway(url),
    'migrations/0001.sql': `CREATE TABLE stock (id INTEGER PRIMARY KEY, left INTEGER, twice AS (2 * left));
      INSERT INTO stock VALUES (1, 1);
      CREATE TABLE taken (id INTEGER PRIMARY KEY AUTOINCREMENT, item REFERENCES stock ON DELETE CASCADE);
      CREATE TRIGGER counted AFTER INSERT ON taken BEGIN UPDATE stock SET left = left - 1; END;`,
    'runs.jsonl': RUNS.map((run) => JSON.stringify(run)).join('\n'),
  })
  const { code, stdout, stderr } = await replay('--json', '--baseline', 'base.json', '--update')
  expect(code, stderr + stdout).toBe(0)
  first = JSON.parse(stdout)
})

it('shows what each guard stops, with each run on fresh state, and touches nothing real', () => {
  expect(
    first.stops.map(({ run, call, code, guards }) => `${run} ${call} ${code} ${guards}`),
  ).toEqual([
    'again 2 rule_failed once',
    'again 3 rule_failed handler',
    'locked 2 rule_failed rule(unlocked)',
    'late 2 null shadow(rule(early))',
    'blind 1 read_required readFirst(file)',
    'failed read 2 read_required readFirst(file)',
    'twice 3 read_required readFirst(file)',
    'other user 2 invalid_arguments schema',
    'told 1 rule_failed handler',
    'told 2 invalid_arguments schema',
    'long 1 too_large schema',
  ])
  expect([first.calls, first.skipped, requests]).toEqual([23, { think: 1 }, 0])
})

it('says where the recording could not stand in', () => {
  expect(first.doubts.map(({ run, doubt }) => `${run}: ${doubt}`)).toEqual([
    expect.stringContaining('blind: The recording does not show what files_read'),
    expect.stringContaining('blind: Its code tried to reach 127.0.0.1'),
    expect.stringContaining('twice: The recording does not show'),
    expect.stringContaining('long: With its whole conversation'),
  ])
})

it('gives its reasons redacted', () => {
  expect(first.stops.find(({ run }) => run === 'told').message).toBe('Try password=[redacted]')
  expect(JSON.stringify(first)).not.toContain('plum-42')
  expect(first.stops.findLast(({ run }) => run === 'told').message).toContain('password')
})

it('fails when a change to a rule, or the model, moves it off its baseline', async () => {
  expect(readFileSync(join(root, 'base.json'), 'utf8')).not.toContain('Locked files')
  const same = await replay('--baseline', 'base.json')
  expect([same.code, same.stdout]).toEqual([
    0,
    expect.stringContaining('locked, call 2, write: Locked files stay.'),
  ])

  const path = join(root, 'gateway.ts')
  writeFileSync(path, readFileSync(path, 'utf8').replace("'LOCKED'", "'FROZEN'"))
  const content = '{"verdict":"deny","reason":"No."}'
  const judge = await jsonServer(() => ({ choices: [{ message: { content } }] }))
  writeFileSync(join(root, '.dev.vars'), `JUDGE_URL=${judge}\nJUDGE_MODEL=scripted`)
  const { code, stdout } = await replay('--baseline', 'base.json', '--judge')
  expect(code).toBe(1)
  expect(stdout).toMatch(
    /locked, call 2, write\n +was: rule_failed, rule\(unlocked\)\n +now: preflight_denied, judge/,
  )
})

it.each([
  [['--baseline', 'none.json'], 'There is no none.json'],
  [['--baseline', 'runs.jsonl'], 'not a baseline'],
  [['--baseline', 'gateway.ts', '--update'], 'not a baseline'],
  [['--time', 'noon'], 'ISO 8601'],
])('refuses %j before it starts anything', async (args, problem) => {
  expect(await replay(...args)).toMatchObject({ code: 1, stderr: expect.stringContaining(problem) })
})
