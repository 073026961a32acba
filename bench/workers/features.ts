import {
  contract,
  policy,
  record,
  resource,
  type ToolWorker,
  toolWorker,
  ui,
  versioned,
  viewKit,
} from 'toolward'
import { type Gateway, gateway } from 'toolward/gateway'
import { httpApi, importContract, proxyWorker } from 'toolward/upstream'
import * as v from 'valibot'
import { hashOf } from '../../shared/upstream/upstream.ts'
import { Input, lookUp } from './order.ts'
import { orderContract } from './tools.ts'

// Rules, views, wrapped tools and approvals, at `TIMES` their usual size.

function some<T>(count: number, make: (n: number) => T): T[] {
  return Array.from({ length: count }, (_, n) => make(n))
}

function ruled(count: number): ToolWorker {
  const tool = orderContract('ruled')
  const order = resource({
    name: 'order',
    read: { tool, arguments: (id: string) => ({ order_id: id }) },
    load: async () => versioned({ total: count }, 1),
  })
  const given = { order: record(order, (args: { order_id: string }) => args.order_id) }
  const rules = some(count, (n) => ({
    name: `rule ${n}`,
    says: `An order's total is above ${n}.`,
    holds: ({ order }: { order: { total: number } }) => order.total > n,
  }))
  return toolWorker(tool, {
    guards: [policy({ given, rules })],
    run: (args, { session }) => lookUp(args, session.user),
  })
}

function wrapped(n: number, url: string): ToolWorker {
  const tool = {
    name: `wrapped_${n}`,
    description: 'Look up a thing.',
    inputSchema: { type: 'object', properties: {}, additionalProperties: false },
    details: { method: 'GET', path: `/things/${n}`, parameters: [] },
  }
  const options = { scopes: ['orders'], risk: 'read' as const }
  return proxyWorker(importContract({ ...tool, hash: hashOf(tool) }, options), httpApi({ url }))
}

function build(times: number, upstream: string): Gateway {
  const output = v.strictObject({
    items: v.array(v.strictObject({ name: v.string(), price: v.number() })),
  })
  const lists = some(5 * times, (n) =>
    contract({
      name: `list_${n}`,
      description: 'List the items.',
      scopes: ['orders'],
      risk: 'read',
      versions: { '1.0.0': { input: Input, output } },
    }),
  )
  const items = some(20 * times, (n) => ({ name: `Item ${n}`, price: n }))
  const kit = viewKit({ hosts: [] })
  return gateway({
    tools: [
      ruled(10 * times),
      toolWorker(orderContract('asking', 'write'), {
        approval: true,
        run: (args, { session }) => lookUp(args, session.user),
      }),
      ...lists.map((tool) => toolWorker(tool, { run: () => ({ items }) })),
      ...some(50 * times, (n) => wrapped(n, upstream)),
    ],
    views: lists.map((tool, n) =>
      kit.view(tool, {
        name: `list-${n}`,
        sample: { items: [] },
        layout: (result) =>
          ui.each(result.items, (item) =>
            ui.text(ui.concat(item.name, ': ', ui.money(item.price, 'USD'))),
          ),
      }),
    ),
  })
}

let built: Gateway | undefined

export default {
  fetch(request: Request, env: { TIMES: number; UPSTREAM: string }): Promise<Response> {
    built ??= build(env.TIMES, env.UPSTREAM)
    return built.fetch(request, env)
  },
}
