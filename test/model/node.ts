import { env } from 'cloudflare:workers'
import { AsyncLocalStorage } from 'node:async_hooks'
import { gateway } from 'toolward/gateway'
import { LocalState } from '../../shared/hosts/node/state.ts'
import { remoteBindings } from '../../shared/hosts/portable/remote-state.ts'
import * as worker from './worker.ts'

// The model's Worker on the state of a host of one's own. A history rings the alarms itself.

const [folder, body, runtime] = process.argv.slice(2)
// So few that files are closed and opened again all the time.
const state = new LocalState({ folder, openDatabases: 8, classes: { ...worker } })
Object.assign(env, state.bindings)

/** Puts the state endpoint between, with no socket. What a tool's own Worker asks, it asks with a tool's credential. */
function throughEndpoint() {
  const tokens = { gateway: ['g'.repeat(32)], tool: ['t'.repeat(32)] }
  const [endpoint, role] = [
    gateway({ tools: [] }),
    new AsyncLocalStorage({ defaultValue: 'gateway' }),
  ]
  const own = { ...state.bindings, STATE_ENDPOINT_TOKENS: tokens }
  globalThis.fetch = async (url, sent) => {
    const body = JSON.stringify({ ...JSON.parse(sent.body), role: role.getStore() })
    const headers = { authorization: `Bearer ${tokens[role.getStore()]}` }
    const response = await endpoint.fetch(new Request(url, { method: 'POST', headers, body }), own)
    // The pipeline would take this for an outage, which the model allows in places.
    if (!response.ok && response.status < 500)
      process.stderr.write(`${await response.text()} ${body}`, () => process.exit(1))
    return response
  }
  return {
    ...remoteBindings({ url: 'https://state.test' }),
    direct: own,
    inRole: (name, work) => role.run(name, work),
  }
}

if (runtime === 'stateless') Object.assign(env, throughEndpoint())
const response = await worker.default.fetch(
  new Request('http://model.test', { method: 'POST', body }),
)
process.stdout.write(`\n${await response.text()}`, () => process.exit(0))
