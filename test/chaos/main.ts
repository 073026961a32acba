import { parseArgs } from 'node:util'
import { runChaos } from './run.ts'

const option = (fallback) => ({ type: 'string', default: fallback })
const { values } = parseArgs({
  options: {
    calls: option('100000'),
    seed: option('1'),
    kills: option('20'),
    receipts: option('kv'),
    runtime: option('workerd'),
  },
})
const [calls, seed, kills] = [values.calls, values.seed, values.kills].map(Number)
if (
  ![calls, seed, kills].every(
    (number) => Number.isInteger(number) && number >= 0 && number <= 300_000,
  )
) {
  throw new Error('--calls, --seed and --kills take whole numbers up to 300,000')
}

const run = await runChaos({ calls, seed, kills, receipts: values.receipts, host: values.runtime })
const { sent, ways, effects, writes, cutOff, outcomes, violations } = run
console.log(`${sent} calls, ${effects} writes landed, ${run.kills} kills`)
console.log(`Through the client: ${ways.call} by call, ${ways.run} by run`)
console.log(
  `Writes that reached the backend, as logged: ${writes.ok} ok, ${writes.unknown} unknown, ${writes.refused} refused`,
)
console.log(
  `Kills whose write was logged as unknown with no further call from its user: ${cutOff.filter((outcome) => outcome === 'unknown').length}`,
)
console.table(outcomes)
for (const [kind, examples] of violations)
  console.log(`${examples.length} × ${kind}, such as ${examples[0]}`)
console.log(`${violations.size} kinds of violation`)
process.exitCode = violations.size > 0 ? 1 : 0
