import { printable } from '../io.ts'
import { chooser } from '../wrap/plan.ts'
import { foreignServer, propose } from '../wrap/proposal.ts'
import { leftOutLines, toolLines } from '../wrap/report.ts'
import { type Source, survey } from '../wrap/survey.ts'

interface Options extends Partial<Record<'mcp' | 'openapi' | 'secret' | 'header', string>> {
  command?: string[]
  all?: boolean
  hashes?: boolean
}

function sourceOf({ mcp, openapi, command, secret, header }: Options): Source {
  if (mcp) return { mcp, secret, header }
  if (openapi) return { openapi, secret, header }
  if (command?.length) return { command }
  throw new Error('Give --mcp, --openapi, or -- and a command.')
}

/** The chosen tools of an upstream, with their hashes, as the JSON to review and commit. With none chosen, a list. */
export async function pin(
  names: string[],
  options: Options,
  env: NodeJS.ProcessEnv,
): Promise<string> {
  const tell = (line: string): void => console.error(printable(line))
  const found = await survey(sourceOf(options), { root: '.', env })
  const isNamed = names.length > 0 && !options.all
  const { proposals, leftOut } = propose(found, isNamed ? chooser(found, names) : undefined)
  const [first] = leftOut
  if (isNamed && first) throw new Error(`${first.name} cannot be imported: ${first.cause}`)
  for (const line of leftOutLines(leftOut)) tell(`Left out ${line}`)
  if (!isNamed && !options.all && !options.hashes) {
    tell('Name the tools to pin, or give --all.')
    return printable(toolLines(proposals).join('\n'))
  }

  const tools = proposals.map(({ pinned }) => pinned)
  for (const tool of tools) {
    const origin = foreignServer(tool, found.server)
    if (origin) tell(`${tool.name} is served by ${origin}, and needs an httpApi with that url.`)
  }
  if (options.hashes)
    return JSON.stringify({
      format: 1,
      hashes: Object.fromEntries(tools.map(({ name, hash }) => [name, hash])),
    })
  if (found.largeDocument)
    tell(
      found.largeDocument.stamp
        ? 'No Worker can read a document this large, so with `document`, any change in it turns these tools off. See --hashes.'
        : 'No Worker can read a document this large, or tell whether it has changed. See --hashes.',
    )
  return JSON.stringify(
    { format: 1, tools: Object.fromEntries(tools.map((tool) => [tool.name, tool])) },
    null,
    2,
  )
}
