import {
  CLIENT_CAPABILITIES_META_KEY,
  type InputRequiredResult,
  inputRequired,
  UrlElicitationRequiredError,
} from '@modelcontextprotocol/server'
import { isRecord } from '../core/json.ts'
import type { ApprovalRequest, CallError } from '../core/refusal.ts'

// How an MCP client's user hears of a request for approval. Whatever the client answers only
// repeats the call, and decides nothing.

export const SESSION_HEADER = 'mcp-session-id'
/** A client of 2025 says once what it can do, and we keep nothing. So the id that it sends back says it. */
const OPENS_LINKS = 'opens-links.'

function modesIn(capabilities: unknown): { url: boolean; form: boolean } {
  const modes = isRecord(capabilities) && capabilities.elicitation
  const url = isRecord(modes) && 'url' in modes
  return { url, form: isRecord(modes) && ('form' in modes || !url) }
}

/** The id for a client of 2025, if this message begins its session and it can open a link. */
export function sessionIdFor(message: unknown): string | undefined {
  const params = isRecord(message) && message.method === 'initialize' && message.params
  return isRecord(params) && modesIn(params.capabilities).url
    ? OPENS_LINKS + crypto.randomUUID()
    : undefined
}

function invitation({ preview, approver }: ApprovalRequest): string {
  const who =
    approver === 'user'
      ? 'Open the link to confirm or deny it.'
      : 'An operator decides it at the link.'
  return `${preview ?? 'This call needs approval.'}\n\n${who}`
}

/** For a client of 2025 that can open a link, the error that asks it to. It repeats the call itself. */
export function linkRequired(
  { approval, message }: CallError,
  headers: Headers,
): Error | undefined {
  if (!approval?.url || !headers.get(SESSION_HEADER)?.startsWith(OPENS_LINKS)) return undefined
  const { url, id: elicitationId } = approval
  return new UrlElicitationRequiredError(
    [{ mode: 'url', url, elicitationId, message: invitation(approval) }],
    message,
  )
}

/** For a client of 2026, a link to open or else a prompt. It is asked once. The state is only an id to wait on, so it is not signed. */
export function approvalPrompt(
  { approval }: CallError,
  request: { envelope?: object; inputResponses?: object },
): InputRequiredResult | undefined {
  if (!approval || request.inputResponses) return undefined
  const modes = modesIn(Reflect.get(request.envelope ?? {}, CLIENT_CAPABILITIES_META_KEY))
  const { id, url, preview } = approval
  if (modes.url && url) {
    const link = inputRequired.elicitUrl({ url, message: invitation(approval) })
    return inputRequired({ inputRequests: { approval: link }, requestState: id })
  }
  if (!modes.form) return undefined
  const where = url ? ` at ${url}` : ''
  const prompt = inputRequired.elicit({
    message: `${preview ?? 'This call needs approval.'}\n\nContinue once approval ${id} has been decided${where}`,
    requestedSchema: { type: 'object', properties: {} },
  })
  return inputRequired({ inputRequests: { approval: prompt } })
}

/** Whether the client was asked to go on with a call, and its user said anything but yes. */
export function wasDeclined({ inputResponses }: { inputResponses?: object }): boolean {
  return Object.values(inputResponses ?? {}).some(
    (answer) => isRecord(answer) && answer.action !== 'accept',
  )
}
