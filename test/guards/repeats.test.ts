import { repeats, shadow } from 'toolward'
import { describe, expect, it } from 'vitest'
import { setUp } from '../support/guarded.ts'
import { advance } from '../support/workerd.ts'

describe('repeats', () => {
  const failing = ['act', { fail: 'rule_failed' }]
  const times = (count, ...calls) => Array(count).fill(calls).flat()

  it('stops the fourth identical failure, until something new happens or time passes', async () => {
    const { codes } = setUp([repeats()])
    expect(await codes(...times(5, failing))).toEqual([
      ...times(3, 'rule_failed'),
      ...times(2, 'repeated_call'),
    ])
    expect(await codes(['web'], failing)).toEqual(['ok', 'rule_failed'])
    expect((await codes(...times(3, ['web'], failing))).at(-1)).toBe('repeated_call')
    advance(120_000)
    expect(await codes(failing)).toEqual(['rule_failed'])
  })

  it('stops a loop of invalid arguments with their issues, and runs the corrected call', async () => {
    const { codes, call } = setUp([repeats()])
    const invalid = ['act', { id: 1 }]
    expect(await codes(...times(60, invalid))).toEqual([
      ...times(3, 'invalid_arguments'),
      ...times(57, 'repeated_call'),
    ])
    expect((await call(...invalid)).error.issues).toEqual([
      { path: 'id', message: 'Expected string' },
    ])
    expect(await codes(['act', { id: 2 }], ['act', { id: '1' }])).toEqual([
      'invalid_arguments',
      'ok',
    ])
    expect((await codes(...times(4, ['act', '{"id":']))).at(-1)).toBe('repeated_call')
    expect((await codes(...times(4, ['act', {}, { version: '9' }]))).at(-1)).toBe('repeated_call')
    expect(await setUp([shadow(repeats())]).codes(...times(5, invalid))).toEqual(
      times(5, 'invalid_arguments'),
    )
  })

  it('counts a read that was also made before the failures as new', async () => {
    const { codes } = setUp([repeats()])
    expect((await codes(['web'], ...times(3, failing), ['web'], failing)).at(-1)).toBe(
      'rule_failed',
    )
  })

  it('stops writes that undo each other', async () => {
    const { codes } = setUp([repeats()])
    expect(
      await codes(...times(3, ['act', { id: 'on' }], ['act', { id: 'off' }]), [
        'act',
        { id: 'on' },
      ]),
    ).toEqual([...times(6, 'ok'), 'repeated_call'])
  })

  it.each([
    ['polling', times(12, ['web'])],
    ['polling two things in turn', times(8, ['web'], ['contacts'])],
    ['retries after a passing fault', times(8, ['act', { fail: 'unavailable' }])],
    ['one write that keeps succeeding', times(12, ['act'])],
    [
      'different calls with one answer',
      Array.from({ length: 8 }, (_, n) => ['act', { id: `${n}`, fail: 'rule_failed' }]),
    ],
  ])('lets %s be', async (_name, calls) => {
    expect(await setUp([repeats()]).codes(...calls)).not.toContain('repeated_call')
  })
})
