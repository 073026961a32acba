// How the time of one request grows with rules, views, wrapped tools and approvals.
import { once } from 'node:events'
import { createServer } from 'node:http'
import { join } from 'node:path'
import { compare, limitHeap, type Send, senderTo } from './compare.ts'
import { withBareRuntime } from './runtime.ts'

const upstream = createServer((_request, response) =>
  response.setHeader('content-type', 'application/json').end('{"id":1}'),
)
await once(upstream.listen(0, '127.0.0.1'), 'listening')
const UPSTREAM = `http://127.0.0.1:${Object(upstream.address()).port}`

const main = join(import.meta.dirname, 'workers/features.ts')
const workers = [1, 10].map((TIMES) => ({
  name: `times-${TIMES}`,
  main,
  vars: { TIMES, UPSTREAM },
}))
const order = (): object => ({ version: '1.0.0', arguments: { order_id: crypto.randomUUID() } })

limitHeap()

await withBareRuntime(workers, async ({ urlOf, key }) => {
  async function grow(
    title: string,
    usual: number,
    path: string,
    body?: () => object,
  ): Promise<void> {
    await compare(title, [usual, 10 * usual], async (size) =>
      senderTo(new URL(path, await urlOf(`times-${size / usual}`)), key, body),
    )
  }
  await grow('A call, by its rules', 10, '/v1/tools/ruled', order)
  await grow('A call with its view, by items', 20, '/v1/tools/list_0?view=inline', order)
  await grow('A wrapped call, by wrapped tools', 50, '/v1/tools/wrapped_0', () => ({
    version: '1.0.0',
    arguments: {},
  }))
  await grow('Listing them', 50, '/v1/tools')

  const url = await urlOf('times-1')
  /** Each asks as a new user, as one user may have only so many requests waiting. */
  function asker(tenant: string): Send {
    return async () =>
      (await senderTo(new URL('/v1/tools/asking', url), key, order, { tenant, status: 428 }))()
  }
  const waiting: [number, number] = [100, 1000]
  await compare('The inbox, by requests that wait', waiting, async (size) => {
    const ask = asker(`t${size}`)
    for (let n = 0; n < size; n += 20) await Promise.all(Array.from({ length: 20 }, ask))
    return senderTo(new URL('/v1/approvals', url), key, undefined, { tenant: `t${size}` })
  })
  await compare('One more request', waiting, (size) =>
    senderTo(new URL('/v1/tools/asking', url), key, order, { tenant: `t${size}`, status: 428 }),
  )
}).finally(() => upstream.close())
