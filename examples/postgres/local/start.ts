import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { resolve } from 'node:path'
import { startPostgres } from './postgres.ts'

await using postgres = await startPostgres(resolve('.postgres')).catch(({ message }: Error) => {
  console.error(message)
  process.exit(1)
})
await postgres.admin.end()

const dev = spawn('toolward', ['dev', ...process.argv.slice(2)], {
  env: { ...process.env, ...postgres.env },
  stdio: 'inherit',
})
for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(signal, () => dev.kill())
const [code] = await once(dev, 'exit')
process.exitCode = code ?? 1
