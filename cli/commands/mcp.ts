import { resolve } from 'node:path'
import { createInterface } from 'node:readline'
import { stringify } from 'lossless-json'
import type { Io } from '../io.ts'
import { connect, type Target } from '../running.ts'
import { type Message, readMessage } from '../stdio/child.ts'

type Options = Target & Partial<Record<'project' | 'search' | 'limit' | 'session', string>>

const VERSION = 'io.modelcontextprotocol/protocolVersion'

/** A header holds plain ASCII, and MCP has this form for all else. */
function inHeader(text: string): string {
  return /^[!-~]+$/.test(text) ? text : `=?base64?${Buffer.from(text).toString('base64')}?=`
}

/** Over HTTP, a message of 2026 repeats in its headers what it is. */
function headersFor({ method, params }: Message): Record<string, string> {
  const { _meta, name = Object(params).taskId } = Object(params)
  const version = Object(_meta)[VERSION]
  return {
    'content-type': 'application/json',
    accept: 'application/json, text/event-stream',
    ...(typeof version === 'string' && {
      'mcp-protocol-version': inHeader(version),
      'mcp-method': inHeader(String(method)),
      ...(typeof name === 'string' && { 'mcp-name': inHeader(name) }),
    }),
  }
}

/** Serves a gateway on standard input and output. Messages pass as text, so that nothing in them changes. */
export async function mcp(options: Options, io: Io): Promise<void> {
  const { project = '.', session = crypto.randomUUID(), search, limit } = options
  const here = { root: resolve(io.root, project), env: io.env }
  const query = new URLSearchParams({ ...(search && { q: search }), ...(limit && { limit }) })

  async function answer(line: string, message: Message): Promise<string | undefined> {
    // Found anew each time, as `dev` may start after this does, or on another port.
    const { send } = await connect(here, options, { session })
    const response = await send(`/mcp?${query}`, {
      method: 'POST',
      headers: headersFor(message),
      body: line,
    })
    const text = await response.text()
    const reply = readMessage(text)
    if (reply) return stringify({ ...reply, id: message.id ?? null })
    if (response.status === 202) return undefined
    const said = /"message":\s*"((?:[^"\\]|\\.)*)"/.exec(text)?.[1]
    throw new Error(`The gateway answered ${response.status}. ${said ?? ''}`.trim())
  }

  async function relay(line: string): Promise<void> {
    const message = readMessage(line)
    const failure = (code: number, text: string): string | undefined =>
      stringify({ jsonrpc: '2.0', id: message?.id ?? null, error: { code, message: text } })
    const reply = message
      ? await answer(line, message).catch((error: Error) => failure(-32603, error.message))
      : failure(-32700, 'Send one JSON-RPC message on each line.')
    // A notification gets no answer, not even an error.
    if (reply && (!message || 'id' in message)) console.log(reply)
  }

  for await (const line of createInterface(process.stdin)) if (line.trim()) relay(line)
}
