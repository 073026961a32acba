import { resolve } from 'node:path'
import { parseArgs } from 'node:util'
import { systemPrompt } from '../shared/judge/judge.ts'
import { dataFolder } from './data.ts'
import { printScore, readVerdicts, writeBriefs } from './judge/blind.ts'
import { scoreModel } from './judge/live.ts'
import { DOMAINS, replayWrites, type Write } from './writes.ts'

async function allWrites(data: string): Promise<Write[]> {
  return (await Promise.all(DOMAINS.map((domain) => replayWrites(data, domain)))).flat()
}

async function main(): Promise<void> {
  const options = { briefs: { type: 'string' }, verdicts: { type: 'string' } } as const
  const { values, positionals } = parseArgs({ options, allowPositionals: true })
  const data = resolve(dataFolder(positionals[0] ?? ''))
  if (!values.briefs && !values.verdicts) return scoreModel(data)

  const verdicts = values.verdicts ? await readVerdicts(values.verdicts) : undefined
  const writes = await allWrites(data)
  if (values.briefs) {
    const count = await writeBriefs(values.briefs, writes)
    console.log(`Wrote ${count} briefs to ${values.briefs}. Ask for each with this prompt:\n`)
    console.log(systemPrompt())
  }
  if (verdicts) printScore(writes, verdicts)
}

await main().catch((error: Error) => {
  console.error(error.message)
  process.exitCode = 1
})
