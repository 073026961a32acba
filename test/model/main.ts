import { availableParallelism } from 'node:os'
import { parseArgs } from 'node:util'
import { MUTANTS } from './mutants.ts'
import { runModel } from './run.ts'

/** Each run has a seed and a runtime of its own. */
const PER_RUN = 200

const { values } = parseArgs({
  options: {
    histories: { type: 'string', default: '10000' },
    seed: { type: 'string', default: '1' },
    path: { type: 'string' },
    runtime: { type: 'string' },
    mutants: { type: 'boolean' },
    only: { type: 'string', default: '' },
  },
})
const [histories, firstSeed] = [values.histories, values.seed].map(Number)
if (![histories, firstSeed].every((number) => Number.isInteger(number) && number > 0))
  throw new Error('--histories and --seed take whole numbers above 0')

async function inLanes(jobs, work) {
  const queue = jobs.values()
  const lane = async () => {
    for (const job of queue) await work(job)
  }
  await Promise.all(Array.from({ length: availableParallelism() }, lane))
}

async function explore() {
  const totals = {}
  const runs = Array.from(
    { length: values.path ? 1 : Math.ceil(histories / PER_RUN) },
    (_, index) => ({
      seed: firstSeed + index,
      histories: Math.min(PER_RUN, histories - index * PER_RUN),
      path: values.path,
      runtime: values.runtime,
    }),
  )
  let [total, violations] = [0, 0]
  await inLanes(runs, async (run) => {
    const { played, outcomes, violation } = await runModel(run)
    total += played
    for (const [outcome, count] of Object.entries(outcomes))
      totals[outcome] = (totals[outcome] ?? 0) + count
    if (!violation) return
    violations++
    console.log(violation.message)
    console.log(
      values.path
        ? JSON.stringify(violation.history)
        : `Shrink it with --seed ${run.seed} --path ${violation.path}`,
    )
  })
  console.table(totals)
  console.log(`${total} histories, ${violations} violations`)
  return violations
}

/** A mutant has survived if it outlives as many histories as the product must. */
async function findMutants() {
  const survivors = []
  const wanted = Object.keys(MUTANTS).filter((name) => name.includes(values.only))
  if (wanted.length === 0) throw new Error(`No mutant's name has "${values.only}" in it`)
  await inLanes(wanted, async (mutant) => {
    for (let index = 0; index * PER_RUN < histories; index++) {
      const { played, violation } = await runModel({
        seed: firstSeed + index,
        histories: PER_RUN,
        mutant,
        runtime: values.runtime,
      })
      if (violation)
        return console.log(
          `${mutant}: history ${index * PER_RUN + played}, "${violation.message.split(':')[0]}"`,
        )
    }
    survivors.push(mutant)
  })
  console.log(survivors.length > 0 ? `Not found: ${survivors.join('; ')}` : 'Each was found')
  return survivors.length
}

process.exitCode = (await (values.mutants ? findMutants() : explore())) > 0 ? 1 : 0
