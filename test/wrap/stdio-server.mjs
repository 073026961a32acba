// A stdio server that does what each request tells it to.
import { createInterface } from 'node:readline'

console.log('A banner, which is no message.')
for await (const line of createInterface(process.stdin)) {
  const { id, method, params } = JSON.parse(line)
  if (method === 'die') process.exit(1)
  const result = {
    pid: process.pid,
    line,
    secret: process.env.BRIDGE_SECRET,
    names: Object.keys(process.env),
  }
  const answer = JSON.stringify({ jsonrpc: '2.0', id, result })
  if (id !== undefined) setTimeout(console.log, params?.wait ?? 0, answer)
}
