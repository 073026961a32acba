import { httpApi, mcpServer } from '../../shared/upstream/index.ts'
import { hashOf } from '../../shared/upstream/upstream.ts'

type Options = Partial<Record<'mcp' | 'openapi' | 'secret' | 'header', string>>

/** The chosen tools of an upstream, with their hashes, as the JSON to review and commit. */
export async function pin(
  names: string[],
  { mcp, openapi, secret, header }: Options,
  env: NodeJS.ProcessEnv,
): Promise<string> {
  const url = mcp ?? openapi
  if (!url) throw new Error('Give --mcp or --openapi.')
  if (secret && !env[secret]) throw new Error(`Set ${secret} in the environment.`)

  const connection = { url, credential: secret ? { secret, header } : undefined }
  const upstream = mcp ? mcpServer(connection) : httpApi({ ...connection, document: url })
  const found = await upstream.describe(names, env, AbortSignal.timeout(30_000))
  const missing = names.filter((name) => !found.some((tool) => tool.name === name))
  if (missing.length > 0) throw new Error(`The upstream has no tool ${missing.join(', ')}`)
  const tools = Object.fromEntries(
    found.map((tool) => [tool.name, { hash: hashOf(tool), ...tool }]),
  )
  return JSON.stringify({ format: 1, tools }, null, 2)
}
