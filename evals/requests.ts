import { readFile } from 'node:fs/promises'
import { resolve } from 'node:path'
import { gunzipSync } from 'node:zlib'
import { parse } from 'yaml'
import { propose } from '../cli/wrap/proposal.ts'
import { survey } from '../cli/wrap/survey.ts'
import { clip } from '../shared/core/json.ts'
import { dataFolder, documentsIn } from './data.ts'
import { sendThroughProxy } from './requests/send.ts'
import { compareWithStripe } from './requests/stripe.ts'

/** As published, and not as we upgrade it, so that Prism's reading is its own. */
async function published(path: string): Promise<Record<string, unknown>> {
  const bytes = await readFile(path)
  const text = (path.endsWith('.gz') ? gunzipSync(bytes) : bytes).toString()
  return path.includes('.json') ? JSON.parse(text) : parse(text, { merge: true, maxAliasCount: -1 })
}

const only = process.argv.slice(3)
for (const [name, path] of await documentsIn(resolve(dataFolder()))) {
  if (only.length > 0 && !only.includes(name)) continue
  const sent = await sendThroughProxy(path, await published(path))
  const { valid = [], invalid = [], unsent = [] } = Object.groupBy(sent, ({ verdict }) => verdict)
  console.log(
    `\n${name}: ${valid.length} valid, ${invalid.length} invalid, ${unsent.length} with no arguments to send`,
  )
  for (const { tool, verdict, cause = '' } of [...invalid, ...unsent])
    console.log(`  ${verdict} ${tool}: ${clip(cause.replace(/^.*?"validation":/s, ''), 400)}`)
  if (name !== 'stripe') continue
  const { proposals } = propose(await survey({ openapi: path }, { root: '.', env: {} }))
  const tools = proposals.map(({ pinned }) => pinned)
  const compared = await compareWithStripe(tools, sent)
  const unlike = compared.filter(({ ours, theirs }) => ours !== theirs)
  console.log(
    `  ${compared.length - unlike.length} of ${compared.length} as the stripe package sends them`,
  )
  for (const { name, ours, theirs } of unlike) console.log(`  ${name}: ${ours}, and not ${theirs}`)
}
