import type { CallError } from '../core/refusal.ts'
import type { SignedParts } from '../identity/signature.ts'
import type { Format } from '../protocols/formats.ts'

/** Made by `callSigner`, from `toolward/signing`. */
export interface Signer {
  call(parts: SignedParts): Promise<string>
  batch(format: Format, calls: unknown, shared: Omit<SignedParts, 'tool'>): Promise<string[]>
}

export interface ClientOptions {
  signer?: Signer
  /** The gateway's base URL. */
  url: string
  /** A function is called for each request, so that it can refresh the token. */
  token: string | (() => string | Promise<string>)
  fetch?: typeof fetch
  /** How often a call is sent again after a passing fault. The default is 3. */
  retries?: number
  /** The first wait, which then doubles. The default is 250. */
  retryDelayMs?: number
  /** How long to wait for a call that is still running. The default is 5 minutes, or 0 with no retries. */
  waitMs?: number
}

/** A request as a whole was refused. A refused tool call is a value, and never this. */
export class ToolwardError extends Error {
  override name = 'ToolwardError'
  readonly status: number
  readonly error: CallError | undefined

  constructor(status: number, error: CallError | undefined) {
    super(error?.message ?? `The gateway answered ${status}`)
    this.status = status
    this.error = error
  }
}

export interface Exchange {
  path: string
  body?: object
  /** The fields that sign the body. It is called for each attempt, as a signature works once. */
  sign?(
    signer: Signer,
    headers: Pick<SignedParts, 'authorization' | 'idempotencyKey'>,
  ): Promise<object>
  idempotencyKey?: string
  turn?: string
  signal?: AbortSignal
}

/** The parsed answer, which is either what was asked for or a refusal. */
export type Answer<T> = { status: number; body: T; error: CallError | undefined }

export async function exchange<T>(options: ClientOptions, request: Exchange): Promise<Answer<T>> {
  const { url, token, fetch: send = fetch } = options
  const headers = new Headers({
    authorization: `Bearer ${typeof token === 'string' ? token : await token()}`,
  })
  if (request.body) headers.set('content-type', 'application/json')
  if (request.idempotencyKey !== undefined) headers.set('idempotency-key', request.idempotencyKey)
  if (request.turn !== undefined) headers.set('toolward-turn', request.turn)
  const signed = {
    authorization: headers.get('authorization'),
    idempotencyKey: headers.get('idempotency-key'),
  }
  const signature = options.signer && (await request.sign?.(options.signer, signed))
  const response = await send(url.replace(/\/+$/, '') + request.path, {
    method: request.body ? 'POST' : 'GET',
    headers,
    body: request.body && JSON.stringify({ ...request.body, ...signature }),
    signal: request.signal,
  })
  const { status } = response
  const text = await response.text()
  const body = response.headers.get('content-type')?.includes('json') ? JSON.parse(text) : undefined
  // Anything else came from something in between, such as a proxy's error page.
  if (!body || (!response.ok && !(body.ok === false && body.callId && body.error?.code)))
    throw new ToolwardError(status, undefined)
  return { status, body, error: response.ok ? undefined : body.error }
}

export function expectOk<T>({ status, body, error }: Answer<T>): T {
  if (error) throw new ToolwardError(status, error)
  return body
}
