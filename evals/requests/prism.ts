import { spawn } from 'node:child_process'
import { writeFile } from 'node:fs/promises'
import { createRequire } from 'node:module'
import { join } from 'node:path'
import { createInterface } from 'node:readline'
import { isRecord } from '../../shared/core/json.ts'

const PRISM = createRequire(import.meta.url).resolve('@stoplight/prism-cli/dist/index.js')

/** No credential is sent, so the parameters that hold one are left out, as `security` is. */
function without(credentials: readonly string[]): (key: string, value: unknown) => unknown {
  return (key, value) =>
    key === 'parameters' && Array.isArray(value)
      ? value.filter(({ name }) => !credentials.includes(name))
      : value
}

/** The named schemas that `rest` refers to, however indirectly. */
function used(schemas: Record<string, unknown>, rest: object): object {
  const namesIn = (value: unknown): string[] =>
    JSON.stringify(value ?? '').match(/(?<=#\/components\/schemas\/)[^"/]+/g) ?? []
  const names = new Set(namesIn(rest))
  for (const name of names) for (const next of namesIn(schemas[name])) names.add(next)
  return Object.fromEntries(Object.entries(schemas).filter(([name]) => names.has(name)))
}

/** Only requests are judged. Without its answers, a large document loads in seconds. */
function requestsOnly({ paths, components, ...document }: Record<string, unknown>): object {
  const responses = { 200: { description: 'Valid' } }
  const trimmed = (item: unknown): unknown => {
    if (!isRecord(item) || !('responses' in item)) return item
    const { operationId, parameters, requestBody, consumes } = item
    return { operationId, parameters, requestBody, consumes, responses }
  }
  const mapped = (holder: unknown, change: (value: unknown) => unknown): object =>
    Object.fromEntries(Object.entries(Object(holder)).map(([key, value]) => [key, change(value)]))
  const kept = {
    ...document,
    paths: mapped(paths, (item) => mapped(item, trimmed)),
    security: undefined,
    webhooks: undefined,
    'x-webhooks': undefined,
  }
  if (!isRecord(components)) return kept
  const { schemas, responses: _answers, ...others } = components
  return { ...kept, components: { ...others, schemas: used(Object(schemas), [kept, others]) } }
}

/** Prism, on loopback. It answers 200 to a request that the document allows, and says what is wrong with another. */
export async function startPrism(
  document: Record<string, unknown>,
  folder: string,
  credentials: readonly string[],
): Promise<{ url: string; stop(): void }> {
  const path = join(folder, 'for-prism.json')
  await writeFile(path, JSON.stringify(requestsOnly(document), without(credentials)))
  const args = [PRISM, 'mock', path, '--host', '127.0.0.1', '--port', '0']
  const prism = spawn(process.execPath, args, { stdio: ['ignore', 'pipe', 'inherit'] })
  let last = ''
  for await (const line of createInterface(prism.stdout)) {
    const [, url] = /listening on (http:\S+)/.exec(line) ?? []
    last = line
    if (!url) continue
    prism.stdout.resume()
    return { url, stop: () => prism.kill() }
  }
  throw new Error(`Prism did not start: ${last}`)
}
