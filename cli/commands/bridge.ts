import type { Io } from '../io.ts'
import { startBridge } from '../stdio/bridge.ts'

const MIN_SECRET = 24

export async function bridge(
  command: string[],
  { host, port }: { host: string; port: string },
  io: Io,
): Promise<void> {
  const { BRIDGE_SECRET: secret = '', ...env } = io.env
  if (secret.length < MIN_SECRET)
    throw new Error(
      `Set BRIDGE_SECRET, of at least ${MIN_SECRET} characters. The tools' Worker sends it.`,
    )
  if (!/^\d{1,5}$/.test(port)) throw new Error('The port must be a number from 0 to 65535')
  const options = { command, cwd: io.root, env, secret, host, port: Number(port), log: io.tell }
  const { url, stop } = await startBridge(options)
  for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.once(signal, stop)
  io.print({ url }, `The bridge is serving on ${url}`)
}
