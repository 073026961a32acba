import {
  budget,
  combine,
  d1,
  policy,
  readFirst,
  reads,
  record,
  repeats,
  resource,
  toolWorker,
  versioned,
} from 'toolward'
import type * as v from 'valibot'
import { type Input, lookUp } from './order.ts'
import { orderContract } from './tools.ts'

// `RECORDS` is for the guards and `OWN` for the handlers, so that their queries can be told apart.

const read = orderContract('read')
const idOf = (args: v.InferOutput<typeof Input>): string => args.order_id
const order = resource({
  name: 'order',
  read: { tool: read, arguments: (id: string) => ({ order_id: id }) },
  bindings: { RECORDS: d1('orders') },
  load: async (_id, { env }) => versioned(await env.RECORDS.prepare('SELECT 1 AS open').first(), 1),
})

const bindings = { OWN: d1('orders') }

function write(
  name: string,
  risk: 'write' | 'high',
  approval = false,
): ReturnType<typeof toolWorker> {
  const isOpen = { name: 'open', says: 'Only an open order can be changed.' }
  return toolWorker(orderContract(name, risk), {
    bindings,
    approval,
    guards: [
      readFirst(order, idOf),
      policy({
        given: { order: record(order, idOf) },
        rules: [{ ...isOpen, holds: ({ order }) => !!order?.open }],
      }),
      repeats(),
      budget({ name: 'writes', limit: 1000, per: '1h', scope: 'user' }),
    ],
    async run(args, { session, env }) {
      await env.OWN.prepare('SELECT 1').first()
      return versioned(lookUp(args, session.user), 2)
    },
  })
}

export default combine([
  toolWorker(orderContract('look_up'), { run: (args, { session }) => lookUp(args, session.user) }),
  toolWorker(read, {
    bindings,
    guards: [reads(order, idOf)],
    async run(args, { session, env }) {
      await env.OWN.prepare('SELECT 1').first()
      return versioned(lookUp(args, session.user), 1)
    },
  }),
  write('write', 'write'),
  write('risky', 'high'),
  write('asking', 'write', true),
])
