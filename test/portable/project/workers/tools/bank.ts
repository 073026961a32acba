import {
  budget,
  combine,
  readFirst,
  reads,
  resource,
  toolWorker,
  variable,
  versioned,
} from 'toolward'
import { gift, job, look, move, send } from '../../schemas.ts'

const bindings = { BANK_URL: variable() }
const tell = async (env, what) => (await fetch(`${env.BANK_URL}/${what}`)).json()
function run({ ref }, { env }) {
  if (ref === 'careless') {
    void Promise.reject(new Error('s3cret'))
    setTimeout(() => JSON.parse('s3cret'))
  }
  return tell(env, ref)
}
const account = resource({
  name: 'account',
  read: { tool: look, arguments: (ref) => ({ ref }) },
  version: () => 1,
})
const refOf = ({ ref }) => ref

export default combine([
  toolWorker(look, { guards: [reads(account, refOf)], run: () => versioned('seen', 1) }),
  toolWorker(move, {
    bindings,
    guards: [readFirst(account, refOf), budget({ name: 'moves', limit: 2, per: '1d' })],
    run: async (args, context) => versioned(await run(args, context), 1),
  }),
  toolWorker(send, { bindings, timeout: '20s', run }),
  toolWorker(gift, { bindings, approval: () => true, approver: 'user', run }),
  toolWorker(job, {
    bindings,
    async run({ ref }, { env, step }) {
      await step('first', () => tell(env, `${ref}-first`))
      await tell(env, `${ref}-between`)
      return step('second', () => tell(env, `${ref}-second`))
    },
  }),
])
