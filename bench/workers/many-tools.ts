import { budget, remember, repeats, seen, toolWorker } from 'toolward'
import { type Gateway, gateway } from 'toolward/gateway'
import { lookUp } from './order.ts'
import { orderContract } from './tools.ts'

function build(count: number): Gateway {
  const plain = Array.from({ length: count - 1 }, (_, n) =>
    toolWorker(orderContract(n === 0 ? 'look_up' : `tool_${n}`), {
      run: (args, { session }) => lookUp(args, session.user),
    }),
  )
  const tracked = orderContract('tracked')
  const onLedger = toolWorker(tracked, {
    guards: [
      repeats(),
      budget({ name: 'calls', limit: 1e9, per: '1d', scope: 'session' }),
      seen('note', { from: [tracked, 'user'] }),
      remember({ results: ['order_id'] }),
    ],
    run: (args, { session }) => lookUp(args, session.user),
  })
  return gateway({ tools: [...plain, onLedger] })
}

let built: Gateway | undefined

export default {
  fetch(request: Request, env: { TOOLS: number }): Promise<Response> {
    built ??= build(env.TOOLS)
    return built.fetch(request, env)
  },
}
