import { execFileSync } from 'node:child_process'
import { toStrictJsonSchema } from 'openai/lib/transform'
import { type LeftOut, propose } from '../cli/wrap/proposal.ts'
import { survey } from '../cli/wrap/survey.ts'
import { FORMAT_NAMES, PROVIDERS } from '../shared/protocols/formats.ts'
import { UPLOAD } from '../shared/upstream/openapi/body.ts'
import { dataFolder, documentsIn } from './data.ts'

interface Row {
  figures: Record<string, number | string>
  leftOut: LeftOut[]
  share: number
}

const TARGET = 0.95

/** Pins each operation, makes its contract as `wrap` would write it, and exports that. */
async function evaluate(path: string): Promise<Row> {
  const found = await survey({ openapi: path }, { root: '.', env: {} })
  const { proposals, leftOut } = propose(found)
  const exported = proposals.filter(({ pinned: { name }, contract }) => {
    try {
      for (const format of FORMAT_NAMES) JSON.stringify(PROVIDERS[format].tools([contract]))
      const [own] = JSON.parse(JSON.stringify(PROVIDERS['openai-responses'].tools([contract])))
      if (own.strict) toStrictJsonSchema(own.parameters)
      return true
    } catch (error) {
      leftOut.push({ name, cause: `It cannot be exported: ${error}` })
      return false
    }
  })
  const uploads = leftOut.filter(({ cause }) => cause.startsWith(UPLOAD)).length
  const share = exported.length / (found.operations.length - uploads)
  const figures = {
    operations: found.operations.length,
    uploads,
    exported: exported.length,
    share: `${(100 * share).toFixed(1)}%`,
    'with an exemption': exported.filter(
      ({ identities, open }) => identities.length + open.length > 0,
    ).length,
    seconds: Number(process.uptime().toFixed(1)),
    'peak MB': Math.round(process.resourceUsage().maxRSS / 1024),
  }
  return { figures, leftOut, share }
}

const { DOCUMENT } = process.env
if (DOCUMENT) console.log(JSON.stringify(await evaluate(DOCUMENT)))
else {
  const rows = new Map<string, Row>()
  // A process for each, so that its time and its memory are its own.
  for (const [name, path] of await documentsIn(dataFolder())) {
    const env = { ...process.env, DOCUMENT: path }
    rows.set(
      name,
      JSON.parse(execFileSync(process.execPath, [import.meta.filename], { env, encoding: 'utf8' })),
    )
  }
  console.table(Object.fromEntries(Array.from(rows, ([name, { figures }]) => [name, figures])))
  for (const [document, { leftOut }] of rows)
    for (const { name, cause } of leftOut) console.log(`${document}: ${name}: ${cause}`)
  process.exitCode = rows.values().every(({ share }) => share >= TARGET) ? 0 : 1
}
