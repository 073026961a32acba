import { expect, it } from 'vitest'
import { edited, MUTANTS } from './mutants.ts'
import { runModel } from './run.ts'

it('the pipeline agrees with the reference model', async () => {
  const { played, outcomes, violation } = await runModel({ seed: 1, histories: 100 })
  expect([violation, played]).toEqual([false, 100])
  // A run in which nothing happened would prove nothing.
  expect(Object.keys(outcomes)).toEqual(
    expect.arrayContaining([
      'ok',
      'task run',
      'approved',
      'denied',
      'approved by its user',
      'approval_denied',
      'budget_exceeded',
      'read_required',
      'paused',
      'resumed',
    ]),
  )
})

it('the model notices a fix that is taken out', async () => {
  const { violation } = await runModel({
    seed: 1,
    histories: 100,
    mutant: 'a sensitive value is hidden wherever it turns up',
  })
  expect(violation.message).toContain('Nothing planted')
})

it('every mutant still fits the source', () => {
  for (const [name, edit] of Object.entries(MUTANTS))
    expect(() => edited(edit[0], [edit]), name).not.toThrow()
})

it.runIf(process.env.TEST_RUNTIME === 'node')(
  'it agrees through the state endpoint too',
  async () => {
    const { played, violation } = await runModel({ seed: 2, histories: 100, runtime: 'stateless' })
    expect([violation, played]).toEqual([false, 100])
  },
)
