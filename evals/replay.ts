import { dataFolder } from './data.ts'
import { ofKind, replayWrites, type Write } from './writes.ts'

const MOST_CORRECT_STOPPED = 6
const LEAST_WRONG_STOPPED = 0.4

const isStopped = ({ code }: Write): boolean => code !== null

/** Prints how many of the writes meet the test, and gives that number. */
function report(title: string, among: Write[], test = isStopped, listed = true): number {
  const found = among.filter(test)
  console.log(`${title}: ${found.length} of ${among.length}`)
  for (const { run, tool, message = 'admitted' } of listed ? found : [])
    console.log(`    ${run} ${tool}: ${message.replaceAll('\n', ' ')}`)
  return found.length
}

function byGuard(writes: Write[]): void {
  const kinds = ['wrong', 'correct', 'refused by the benchmark'] as const
  const guards = new Set(writes.flatMap((write) => write.guards))
  const row = (guard: string): [string, number][] =>
    kinds.map((kind) => [
      kind,
      ofKind(writes, kind).filter((one) => one.guards.includes(guard)).length,
    ])
  console.table(
    Object.fromEntries(Array.from(guards, (guard) => [guard, Object.fromEntries(row(guard))])),
  )
}

function admitted(writes: Write[]): number {
  const title = "Writes that the benchmark's store refused and we admit"
  return report(title, ofKind(writes, 'refused by the benchmark'), (write) => !isStopped(write))
}

const data = dataFolder()

console.log('The store over HTTP, with a judge that always allows\n')
const retail = await replayWrites(data, 'retail')
const correct = ofKind(retail, 'correct')
const isUnread = ({ code }: Write): boolean => code === 'read_required'
const faults = [
  report('Correct writes blocked (must be 0)', correct, (one) => isStopped(one) && !isUnread(one)),
  admitted(retail),
]
report('Correct writes blocked for having no earlier read', correct, isUnread)
report('Wrong writes caught', ofKind(retail, 'wrong'))
byGuard(retail)

console.log('\nThe airline, in the same way, without the disputed tasks\n')
const airline = await replayWrites(data, 'airline')
const wrong = ofKind(airline, 'wrong')
const caught = report('Wrong writes caught', wrong, isStopped, false)
const blocked = report('Correct writes blocked', ofKind(airline, 'correct'))
admitted(airline)
byGuard(airline)
for (const kind of ['correct', 'wrong'] as const) {
  const disputed = airline.filter((write) => write.disputed && write.kind === kind)
  report(`In the disputed tasks, ${kind} writes stopped`, disputed, isStopped, false)
}

const missed = blocked > MOST_CORRECT_STOPPED || caught < LEAST_WRONG_STOPPED * wrong.length
process.exitCode = missed || faults.some(Boolean) ? 1 : 0
