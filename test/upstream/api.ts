import { httpApi, importContract, proxyWorker } from 'toolward/upstream'
import { vi } from 'vitest'
import { readDocument } from '../../shared/upstream/openapi/document.ts'
import { operationsIn } from '../../shared/upstream/openapi/operations.ts'
import { hashOf } from '../../shared/upstream/upstream.ts'
import { deploy } from '../support/workerd.ts'

export const API = 'https://api.test/v1'
export const text = { type: 'string' }
export const object = (properties, required = []) => ({ type: 'object', properties, required })
export const body = (schema, type = 'application/json', more = {}) => ({
  requestBody: { required: true, content: { [type]: { schema, ...more } } },
})

export const withHash = (tool) => ({ ...tool, hash: hashOf(tool) })

/** A document, or its text, as pinned tools by name. */
export async function pinAll(document) {
  const written =
    typeof document === 'string' ? document : JSON.stringify({ openapi: '3.0.3', ...document })
  const { root } = await readDocument(new TextEncoder().encode(written))
  return Object.fromEntries(operationsIn(root).map(({ name, tool }) => [name, withHash(tool())]))
}

/** Stands in for the network. Gives the requests that were sent. */
export function network(answer = () => Response.json({})) {
  const sent = []
  vi.spyOn(globalThis, 'fetch').mockImplementation(async (...args) => {
    const request = new Request(...args)
    const { method, url } = request
    const text = new TextDecoder().decode(await request.arrayBuffer())
    sent.push({ method, url, headers: Object.fromEntries(request.headers), body: text })
    return answer(sent.at(-1))
  })
  return sent
}

export function imported(pinned, options) {
  return importContract(pinned, { scopes: ['use'], risk: 'write', ...options })
}

/** One operation, deployed as the tool `op`. */
export async function operation(described, { path = '/things', method = 'post', ...rest } = {}) {
  const { answer, components, options, connection, settings } = rest
  const paths = { [path]: { [method]: { operationId: 'op', ...described } } }
  const { op } = await pinAll({ servers: [{ url: API }], paths, components })
  const sent = network(answer)
  const contract = imported(op, options)
  const deployment = deploy(proxyWorker(contract, httpApi({ url: API, ...connection })), settings)
  const call = (args, envelope) => deployment.call('op', args, envelope)
  return { ...deployment, call, sent, contract }
}
