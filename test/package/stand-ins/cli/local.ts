// The first release's demo starts its store with `startLocal`, which the package does not export.
// This is as much of it as the demo uses, made of the public `toolward dev` and `toolward token`.
import { execFile, spawn } from 'node:child_process'
import { once } from 'node:events'
import { createInterface } from 'node:readline'
import { promisify } from 'node:util'

export async function startLocal({ root, env }: { root: string; env: NodeJS.ProcessEnv }) {
  const options = { cwd: root, env: { ...process.env, ...env } }
  const dev = spawn('toolward', ['dev', '--json', '--no-watch'], {
    ...options,
    stdio: ['ignore', 'pipe', 'inherit'],
  })
  const exited = once(dev, 'exit')
  const [greeting] = await Promise.race([
    once(createInterface(dev.stdout), 'line'),
    exited.then(() => ['{}']),
  ])
  const { url }: { url?: string } = JSON.parse(greeting)
  if (!url) throw new Error(`toolward dev did not start: ${greeting}`)

  async function mint({
    tenant,
    user,
    scopes,
  }: {
    tenant: string
    user: string
    scopes: string[]
  }) {
    const args = ['token', '--tenant', tenant, '--user', user, '--scope', scopes.join(',')]
    return (await promisify(execFile)('toolward', args, options)).stdout.trim()
  }
  async function stop() {
    dev.kill()
    await exited
  }
  return { url, key: { mint }, stop }
}
