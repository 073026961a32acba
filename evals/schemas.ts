import { Ajv2020 } from 'ajv/dist/2020.js'
import formats from 'ajv-formats'
import { toStrictJsonSchema } from 'openai/lib/transform'
import * as v from 'valibot'
import { validate } from '../shared/contract/arguments/decode.ts'
import { DefinitionError } from '../shared/contract/lint.ts'
import { refused } from '../shared/core/refusal.ts'
import { FORMAT_NAMES, PROVIDERS } from '../shared/protocols/formats.ts'
import { strictObstacle } from '../shared/protocols/openai.ts'
import { hashOf, type UpstreamTool } from '../shared/upstream/upstream.ts'
import { type Case, pickCall, readCases } from './bfcl.ts'
import { dataFolder, Json, readLines } from './data.ts'
import { importAsIs, importExempt } from './import.ts'

const ajv = new Ajv2020({ strict: false, logger: false, validateSchema: false })
formats.default(ajv)

const counts = new Map<string, number>()
const failures: string[] = []

function count(what: string): void {
  counts.set(what, (counts.get(what) ?? 0) + 1)
}

function flush(title: string): void {
  console.log(`\n${title}`)
  for (const [what, number] of [...counts].sort())
    console.log(`${String(number).padStart(7)}  ${what}`)
  counts.clear()
}

/** The definition, or nothing if it is refused in the proper way: naming the tool and the field. */
function attempt<T>(stage: string, define: () => T): T | undefined {
  try {
    const defined = define()
    count(`${stage}: imported`)
    return defined
  } catch (error) {
    if (!(error instanceof DefinitionError)) throw error
    const [, field = '', problem = ''] = /- (.+?): ([^.,:]+)/.exec(error.message) ?? []
    count(`${stage}: refused, as ${field.startsWith('input.') ? 'a field' : field}: ${problem}`)
    return undefined
  }
}

function checkExports(tool: UpstreamTool): void {
  attempt('1. as published', () => importAsIs(tool))
  const contract = attempt('2. exempted', () => importExempt(tool))
  if (!contract) return
  for (const format of FORMAT_NAMES)
    if (PROVIDERS[format].tools([contract]).length === 1) count(`3. exported to ${format}`)
  const [exported] = JSON.parse(JSON.stringify(PROVIDERS['openai-responses'].tools([contract])))
  if (!exported.strict) {
    count('4. OpenAI: exported with strict off')
    console.log(`  not strict: ${tool.name}: ${strictObstacle(contract)}`)
    return
  }
  try {
    toStrictJsonSchema(exported.parameters)
    count("4. OpenAI: strict, and passes the package's check")
  } catch (error) {
    failures.push(`${tool.name}: ${error}`)
  }
}

/** Ground truth is nearly all valid, so each call is also tried with one thing broken. */
function* damaged(args: Record<string, unknown>): Generator<Record<string, unknown>> {
  for (const [key, value] of Object.entries(args)) {
    const { [key]: _dropped, ...rest } = args
    yield* [
      rest,
      { ...args, [key]: null },
      { ...args, [key]: typeof value === 'string' ? 1.5 : 'text' },
    ]
  }
}

async function checkCalls({ tools, ground_truth }: Case): Promise<void> {
  for (const [name, acceptable] of ground_truth.flatMap((call) => Object.entries(call))) {
    const tool = tools.find((candidate) => candidate.name === name)
    if (!tool) continue
    const { input } = importExempt(tool)
    // Ajv gets the schema as published, without the closing of objects that an import adds.
    const theirs = ajv.compile(tool.inputSchema)
    const calls = [
      ...new Set([0, 1, 2].map((choice) => JSON.stringify(pickCall(acceptable, choice)))),
    ]
    const sets = {
      'ground truth': calls.map((text) => JSON.parse(text)),
      damaged: [...damaged(pickCall(acceptable, 0))],
    }
    for (const [kind, set] of Object.entries(sets)) {
      for (const args of set) {
        const ours = !refused(
          await validate(input, args, { coerce: false, maxDepth: 64, repairs: [] }),
        )
        if (ours === theirs(args)) count(`${kind}: both ${ours ? 'accept' : 'refuse'}`)
        else if (!ours && !ajv.validate(input.json, args))
          count(`${kind}: we refuse an unknown key, as Ajv does once the object is closed`)
        else failures.push(`${name}: we ${ours ? 'accept' : 'refuse'} ${JSON.stringify(args)}`)
      }
    }
  }
}

const data = dataFolder()
const McpLine = v.object({
  tool: v.object({
    name: v.string(),
    description: v.optional(v.string()),
    inputSchema: Json,
    outputSchema: v.optional(Json),
  }),
})
const mcp = await readLines(data, 'mcp-tools.jsonl', McpLine)
for (const { tool } of mcp) checkExports(tool)
flush(`${mcp.length} MCP tool definitions`)

const cases = (
  await Promise.all(
    (['simple', 'multiple', 'irrelevance'] as const).map((kind) => readCases(data, kind)),
  )
).flat()
const distinct = new Map(
  cases.flatMap(({ tools }) => tools.map((tool) => [hashOf(tool), tool] as const)),
)
for (const tool of distinct.values()) checkExports(tool)
flush(`${distinct.size} distinct BFCL live schemas`)

for (const item of cases) await checkCalls(item)
flush('BFCL calls, beside Ajv, with repairs off')
console.log(`\n${failures.length} failures\n${failures.join('\n')}`)
process.exitCode = failures.length > 0 ? 1 : 0
