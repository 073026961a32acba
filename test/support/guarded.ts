import { combine, refuse, remember, repeats, toolWorker } from 'toolward'
import * as v from 'valibot'
import { vi } from 'vitest'
import { deploy, sample } from './workerd.ts'

export const input = v.strictObject({
  id: v.optional(v.string()),
  to: v.optional(v.array(v.string())),
  amount: v.optional(v.number()),
  fail: v.optional(v.picklist(['rule_failed', 'unavailable'])),
})
export const output = v.strictObject({ emails: v.array(v.string()), note: v.string() })
export const [contacts, web] = ['contacts', 'web'].map((name) => sample({ name, input, output }))
const RESULTS = {
  contacts: { emails: ['ann@a.test'], note: 'note@evil.test' },
  web: { emails: ['web@evil.test'], note: '' },
}

export function setUp(guards, settings) {
  const answer = (result) => (args) => (args.fail ? refuse(args.fail, 'No') : result)
  const run = vi.fn(answer('done'))
  const sources = [contacts, web].map((contract) =>
    toolWorker(contract, {
      guards: [repeats(), remember({ arguments: ['id'], results: ['emails[]'] })],
      run: answer(RESULTS[contract.name]),
    }),
  )
  const worker = combine([
    ...sources,
    toolWorker(sample({ name: 'act', risk: 'write', input }), { guards, run }),
  ])
  const deployment = deploy(worker, settings)
  const codes = async (...calls) => {
    const found = []
    for (const call of calls) found.push((await deployment.call(...call)).code ?? 'ok')
    return found
  }
  return { run, worker, codes, ...deployment }
}
