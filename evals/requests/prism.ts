import { spawn } from 'node:child_process'
import { writeFile } from 'node:fs/promises'
import { createRequire } from 'node:module'
import { join } from 'node:path'
import { createInterface } from 'node:readline'
import { isRecord } from '../../shared/core/json.ts'

const PRISM = createRequire(import.meta.url).resolve('@stoplight/prism-cli/dist/index.js')

/** Only requests are judged. Without its answers and its security, a large document loads in seconds. */
function requestsOnly({
  security: _security,
  paths,
  ...document
}: Record<string, unknown>): object {
  const responses = { 200: { description: 'Valid' } }
  const trimmed = (item: unknown): unknown =>
    isRecord(item) && 'responses' in item ? { ...item, responses, security: undefined } : item
  const mapped = (holder: unknown, change: (value: unknown) => unknown): object =>
    Object.fromEntries(Object.entries(Object(holder)).map(([key, value]) => [key, change(value)]))
  const kept = { ...document, paths: mapped(paths, (item) => mapped(item, trimmed)) }
  return { ...kept, webhooks: undefined, 'x-webhooks': undefined }
}

/** Prism, on loopback. It answers 200 to a request that the document allows, and says what is wrong with another. */
export async function startPrism(
  document: Record<string, unknown>,
  folder: string,
): Promise<{ url: string; stop(): void }> {
  const path = join(folder, 'for-prism.json')
  await writeFile(path, JSON.stringify(requestsOnly(document)))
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
