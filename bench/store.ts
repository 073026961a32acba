// A write to the reference store with all of its guards, one at a time, through the gateway.
import { join } from 'node:path'
import { testDeployment } from 'toolward/testing'
import { getOrderDetails, modifyPendingOrderAddress } from '../schemas/index.ts'
import { quantile } from './statistics.ts'

const address = {
  order_id: '#W1001',
  address2: '',
  city: 'Salem',
  state: 'OR',
  country: 'USA',
  zip: '97301',
}
await using tools = await testDeployment({ root: join(import.meta.dirname, '..') })
const times: number[] = []

// The store allows a session 120 writes a minute.
for (let session = 0; session < 6; session++) {
  const agent = tools.session()
  await agent.call(getOrderDetails, { order_id: address.order_id })
  for (let n = 0; n < 100; n++) {
    const start = performance.now()
    const reply = await agent.call(modifyPendingOrderAddress, {
      ...address,
      address1: `${n} New Road`,
    })
    if (!reply.ok) throw new Error(reply.error.message)
    if (session > 0) times.push(performance.now() - start)
  }
}
console.log(
  `A keyed store write: p50 ${quantile(times, 0.5).toFixed(1)} ms, p99 ${quantile(times, 0.99).toFixed(1)} ms`,
)
