import type { CallError } from '../../shared/core/refusal.ts'
import type { Io } from '../io.ts'
import { connect, type Target } from '../running.ts'

function explain({ code, message, issues = [], remedy, approval }: CallError): string {
  const lines = [
    `Refused: ${code}. ${message}`,
    ...issues.slice(1).map(({ path, message }) => `  ${path}: ${message}`),
  ]
  if (remedy)
    lines.push(
      `Next: toolward call ${remedy.tool} '${JSON.stringify(remedy.arguments).replaceAll("'", '\\u0027')}'`,
    )
  if (approval) lines.push(`Next: toolward approve ${approval.id}`)
  return lines.join('\n')
}

/** The arguments go as the text that was typed, so that the worker decodes them as it would a model's. */
export async function call(
  name: string,
  args: string | undefined,
  options: Target & { reason?: string; key?: string; session: string },
  io: Io,
): Promise<void> {
  const { client } = await connect(io, options, { session: options.session })
  const tool = (await client.tools()).find((listed) => listed.name === name) ?? {
    name,
    version: '',
  }
  const reply = await client.call(tool, args, {
    reason: options.reason,
    idempotencyKey: options.key,
  })
  io.print(reply, reply.ok ? JSON.stringify(reply.result, null, 2) : explain(reply.error))
  if (!reply.ok) io.fail()
}
