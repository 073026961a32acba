// How the time of one request grows with the tools, the batch and the session's past.
import { join } from 'node:path'
import { startLocal } from '../cli/local.ts'
import { withScratch } from '../cli/scratch.ts'
import { compare, limitHeap, type Send, senderTo } from './compare.ts'
import { withBareRuntime } from './runtime.ts'

const main = join(import.meta.dirname, 'workers/many-tools.ts')
const workers = [50, 500].map((TOOLS) => ({ name: `tools-${TOOLS}`, main, vars: { TOOLS } }))

limitHeap()

await withBareRuntime(workers, async ({ urlOf, key }) => {
  const sender = async (worker: string, path: string, body?: () => object): Promise<Send> =>
    senderTo(new URL(path, await urlOf(worker)), key, body)

  await compare('Listing tools', [50, 500], (size) => sender(`tools-${size}`, '/v1/tools'))
  await compare('Listing them for OpenAI', [50, 500], (size) =>
    sender(`tools-${size}`, '/v1/tools?format=openai-chat'),
  )
  await compare('A call, by kilobytes of context', [90, 900], (size) => {
    const context = Array(size).fill({ role: 'user', content: 'x'.repeat(970) })
    return sender('tools-50', '/v1/tools/look_up', () => ({
      version: '1.0.0',
      arguments: { order_id: '#W1' },
      context,
    }))
  })
  await compare('A call on the ledger, by tenants', [10, 100], async (size) => {
    const url = new URL('/v1/tools/tracked', await urlOf('tools-50'))
    const body = (): object => ({ version: '1.0.0', arguments: { order_id: '#W1' } })
    const senders = await Promise.all(
      Array.from({ length: size }, (_, n) => senderTo(url, key, body, { tenant: `t${n}` })),
    )
    for (const send of senders) await send()
    let turn = 0
    return async () => senders[turn++ % size]?.()
  })
  await compare('A batch of calls', [5, 25], (size) => {
    const calls = Array(size).fill({
      id: '1',
      name: 'look_up',
      input: { _version: '1.0.0', order_id: '#W1' },
    })
    return sender('tools-50', '/v1/calls', () => ({ format: 'anthropic', calls }))
  })
  await compare('A call with four ledger guards, by earlier calls', [100, 10_000], async (size) => {
    let n = 0
    const body = (): object => ({
      version: '1.0.0',
      arguments: { order_id: `#W${++n}`, note: n > size ? '#W1' : undefined },
    })
    const send = await sender('tools-50', '/v1/tools/tracked', body)
    while (n < size) await Promise.all(Array.from({ length: 20 }, send))
    return send
  })
})

await withScratch(async (STATE_DIR) => {
  const local = await startLocal({
    root: join(import.meta.dirname, 'workers/isolates'),
    env: { PORT: '0', STATE_DIR },
    direct: true,
  })
  const url = await local.runtime?.unsafeGetDirectURL('isolates-both')
  if (!url) throw new Error('Isolates need workerd')
  const body = (): object => ({ version: '1.0.0', arguments: { order_id: '#W1' } })
  await compare('A plain call', ['shared', 'isolated'], (tool) =>
    senderTo(new URL(`/v1/tools/${tool}`, url), local.key, body),
  ).finally(local.stop)
})
