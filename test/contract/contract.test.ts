import { combine, readFirst, secret, toolWorker, upgradeFrom } from 'toolward'
import * as v from 'valibot'
import { describe, expect, it, vi } from 'vitest'
import { unmetDependencies } from '../../shared/tool/manifest.ts'
import { notes } from '../support/notes.ts'
import { deploy, sample } from '../support/workerd.ts'

const withField = (name, schema = v.string()) => v.strictObject({ [name]: schema })

describe('identity arguments', () => {
  it.each(['user_id', 'tenantId', 'account_id', 'USER_ID', 'userid', 'org-id', 'target_user_ids'])(
    'refuses %s',
    (name) => expect(() => sample({ input: withField(name) })).toThrow(`input.${name}: identity`),
  )

  it('finds them at any depth, and as the id of an object', () => {
    const deep = v.array(v.union([withField('a'), withField('customerId')]))
    expect(() => sample({ input: withField('rows', deep) })).toThrow('input.rows[].customerId')
    expect(() => sample({ input: withField('account', withField('id')) })).toThrow('account.id')
  })

  it.each(['order_id', 'user_note', 'valid', 'factor_id'])('lets %s be', (name) => {
    expect(sample({ input: withField(name) }).input.json.properties).toHaveProperty(name)
  })

  it('takes an exemption only with a reason', () => {
    const input = withField('user_id')
    expect(() => sample({ input, allowIdentity: { 'input.user_id': ' ' } })).toThrow('identity')
    expect(sample({ input, allowIdentity: { 'input.user_id': 'The assignee' } }).name).toBe(
      'sample',
    )
  })
})

describe('closed schemas', () => {
  it.each([
    ['v.object', v.object({ a: v.string() })],
    ['v.looseObject', v.looseObject({})],
    ['v.objectWithRest', v.objectWithRest({ a: v.string() }, v.string())],
    ['v.unknown', v.unknown()],
    ['v.date', v.date()],
    ['a nullable object', v.nullable(v.object({}))],
    ['a lazy object', v.lazy(() => v.object({}))],
  ])('refuses %s, in and out', (_name, schema) => {
    const holder = withField('list', v.array(withField('x', schema)))
    expect(() => sample({ input: holder })).toThrow('input.list[].x: is open')
    expect(() => sample({ output: holder })).toThrow('output.list[].x: is open')
  })

  it('takes a typed map, a recursive schema, and an exemption with a reason', () => {
    const tree = v.strictObject({ children: v.array(v.lazy(() => tree)) })
    const input = v.strictObject({ tree, map: v.record(v.string(), v.number()), any: v.unknown() })
    expect(sample({ input, allowOpen: { 'input.any': 'Stored as given' } }).version).toBe('1.0.0')
  })
})

describe('what would fail later fails at definition', () => {
  it.each([
    [{ name: 'orders.get' }, 'name:'],
    [{ name: 'x'.repeat(65) }, 'name:'],
    [{ description: ' ' }, 'description:'],
    [{ scopes: [] }, 'scopes:'],
    [{ risk: 'low' }, 'risk:'],
    [{ versions: {} }, 'versions:'],
    [{ versions: { v1: { input: v.strictObject({}), output: v.string() } } }, '"v1"'],
    [{ input: v.union([withField('a'), withField('b')]) }, 'one object'],
    [{ input: v.string() }, 'one object'],
    [{ input: withField('_version') }, 'reserved'],
  ])('%j', (options, problem) => expect(() => sample(options)).toThrow(problem))

  it('refuses two tools of one name, and a binding of the toolkit', () => {
    const worker = toolWorker(sample(), { run: () => '' })
    expect(() => combine([worker, worker])).toThrow('two tools')
    const bindings = { JWT_SECRET: secret() }
    expect(() => toolWorker(sample(), { bindings, run: () => '' })).toThrow('JWT_SECRET')
  })

  it('refuses a window that receipts would not last, and two versioned records', () => {
    const { note } = notes()
    expect(() => readFirst(note, () => 'a', { within: '2m' })).toThrow('do not last')
    const guards = [readFirst(note, () => 'a'), readFirst(note, () => 'b')]
    expect(() => toolWorker(sample(), { guards, run: () => '' })).toThrow('one version')
  })

  it('finds a write whose read tool is missing, or leaves no receipt', () => {
    const [read, write] = notes().worker.tools.map((tool) => tool.manifest)
    expect(unmetDependencies([read, write])).toEqual([])
    expect(unmetDependencies([write])[0]).toContain('needs read, which is missing')
    expect(unmetDependencies([{ ...read, provides: [] }, write])[0]).toContain('reads(note)')
  })
})

describe('versions', () => {
  const versions = {
    '0.9.0': 'retired',
    '1.0.0': upgradeFrom(withField('id'), ({ id }) => ({ ids: [id] })),
    '2.0.0': {
      input: withField('ids', v.array(v.pipe(v.string(), v.nonEmpty()))),
      output: v.string(),
    },
  }
  const setUp = () => {
    const run = vi.fn((args) => args.ids.join())
    return { run, ...deploy(toolWorker(sample({ versions }), { run })) }
  }

  it.each([
    [undefined, 'No version'],
    ['0.9.0', 'retired'],
    ['3.0.0', 'unknown'],
    ['constructor', 'unknown'],
    [2, 'unknown'],
  ])('refuses %s, naming the current one', async (version, cause) => {
    const { call, run } = setUp()
    const { status, code, error } = await call('sample', { ids: ['a'] }, { version })
    expect([status, code]).toEqual([409, 'version_mismatch'])
    expect(error.message).toContain(cause)
    expect(error.message).toContain('2.0.0')
    expect(run).not.toHaveBeenCalled()
  })

  it('upgrades an active older version, and holds it to both schemas', async () => {
    const { call } = setUp()
    expect((await call('sample', { id: 'a' })).result).toBe('a')
    expect((await call('sample', { ids: ['a'] })).code).toBe('invalid_arguments')
    expect((await call('sample', { id: '' })).code).toBe('invalid_arguments')
  })

  it('holds older versions to the same rules', () => {
    const old = upgradeFrom(withField('user_id'), () => ({ ids: [] }))
    expect(() => sample({ versions: { ...versions, '1.0.0': old } })).toThrow('(version 1.0.0)')
  })
})
