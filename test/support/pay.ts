import { project } from './e2e.ts'

/** A project with one tool, whose user must confirm any sum but "0". Its result counts its runs. */
export const payProject = () =>
  project({
    'schemas.ts': `
      import { contract } from 'toolward'
      import * as v from 'valibot'
      export const pay = contract({
        name: 'pay', description: 'Pays.', scopes: ['pay'], risk: 'write',
        versions: { '1.0.0': { input: v.strictObject({ sum: v.string() }), output: v.strictObject({ runs: v.number() }) } },
      })`,
    'gateway.ts': `
      import { gateway } from 'toolward/gateway'
      import { pay } from './schemas.ts'
      export default gateway({ tools: [pay] })`,
    'workers/tools/pay.ts': `
      import { toolWorker } from 'toolward'
      import { pay } from '../../schemas.ts'
      const runs = {}
      export default toolWorker(pay, {
        approval: ({ sum }) => sum !== '0', approver: 'user', preview: ({ sum }) => 'Pay ' + sum + ' now.',
        run: ({ sum }, { session: { user } }) => ({ runs: (runs[user + sum] = (runs[user + sum] ?? 0) + 1) }),
      })`,
  })
