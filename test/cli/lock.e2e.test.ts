import { contract, upgradeFrom } from 'toolward'
import * as v from 'valibot'
import { expect, it } from 'vitest'
import { compareWithLock, readLock } from '../../cli/check/lock.ts'

const tree = v.strictObject({ below: v.array(v.lazy(() => tree)) })
const INPUT = {
  id: v.pipe(v.string(), v.maxLength(10)),
  mode: v.optional(v.picklist(['a', 'b'])),
  tree: v.optional(tree),
}
const OUTPUT = {
  rows: v.array(v.strictObject({ state: v.picklist(['on', 'off']) })),
  note: v.string(),
}
const schemas = (input, output) => ({
  input: v.strictObject({ ...INPUT, ...input }),
  output: v.strictObject({ ...OUTPUT, ...output }),
})
const define = (versions) =>
  contract({ name: 't', description: 'T.', scopes: ['s'], risk: 'read', versions })
const published = compareWithLock([define({ '1.2.3': schemas() })], readLock(undefined), true).next
const errors = (versions, lock = published) =>
  compareWithLock([define(versions)], lock, true)
    .findings.filter(({ level }) => level === 'error')
    .map(({ message }) => message)
    .join('\n')

it.each([
  ['new wording', schemas({ id: v.pipe(INPUT.id, v.description('An id.')) }), '1.2.4'],
  ['an optional argument', schemas({ more: v.optional(v.number()) }), '1.3.0'],
  ['a looser bound', schemas({ id: v.pipe(v.string(), v.maxLength(20)) }), '1.3.0'],
  ['another value to send', schemas({ mode: v.optional(v.picklist(['a', 'b', 'c'])) }), '1.3.0'],
  ['an argument that may be null', schemas({ id: v.nullable(INPUT.id) }), '1.3.0'],
  ['another field in the result', schemas({}, { more: v.number() }), '1.3.0'],
  ['a required argument', schemas({ more: v.number() }), '2.0.0'],
  ['a removed argument', { ...schemas(), input: v.strictObject({ id: INPUT.id }) }, '2.0.0'],
  ['a tighter bound', schemas({ id: v.pipe(v.string(), v.maxLength(5)) }), '2.0.0'],
  ['a new pattern', schemas({ id: v.pipe(INPUT.id, v.regex(/^x/)) }), '2.0.0'],
  ['another type', schemas({ id: v.number() }), '2.0.0'],
  ['a value fewer to send', schemas({ mode: v.optional(v.picklist(['a'])) }), '2.0.0'],
  ['a new default', schemas({ mode: v.optional(v.picklist(['a', 'b']), 'b') }), '2.0.0'],
  ['a result field that may be absent', schemas({}, { note: v.optional(v.string()) }), '2.0.0'],
  ['a result field that may be null', schemas({}, { note: v.nullable(v.string()) }), '2.0.0'],
  [
    'another value to receive',
    schemas({}, { rows: v.array(v.strictObject({ state: v.picklist(['on', 'off', 'odd']) })) }),
    '2.0.0',
  ],
])('%s needs the version to be at least the right one', (_change, changed, least) => {
  expect(errors({ '1.2.3': changed })).toContain(`make it ${least}`)
  expect(errors({ '1.2.3': 'retired', [least]: changed })).toBe('')
  if (least !== '1.2.4')
    expect(errors({ '1.2.3': 'retired', '1.2.10': changed })).toContain('too low')
})

it('a published version cannot vanish, change behind an upgrade, or be edited in the lock', () => {
  expect(errors({ '2.0.0': schemas() })).toContain('vanished')
  expect(
    errors({ '1.2.3': upgradeFrom(schemas().input, (args) => args), '2.0.0': schemas() }),
  ).toBe('')
  expect(
    errors({ '1.2.3': upgradeFrom(v.strictObject({}), () => ({ id: '' })), '2.0.0': schemas() }),
  ).toContain('the same input')
  expect(
    errors({ '1.2.3': schemas() }, readLock(JSON.stringify(published).replace('10', '11'))),
  ).toContain('was edited')
})
