import {
  type Answer,
  type ClientOptions,
  type Exchange,
  exchange,
  ToolwardError,
} from './transport.ts'

export function pause(ms: number, signal: AbortSignal | undefined): Promise<void> {
  return new Promise((resolve, reject) => {
    signal?.throwIfAborted()
    const abort = (): void => {
      clearTimeout(timer)
      reject(signal?.reason)
    }
    const timer = setTimeout(() => {
      signal?.removeEventListener('abort', abort)
      resolve()
    }, ms)
    signal?.addEventListener('abort', abort, { once: true })
  })
}

/** Sends a call again after a passing fault. Every try carries one key, so it has one effect. */
export async function exchangeOnce<T>(
  options: ClientOptions,
  request: Exchange,
): Promise<Answer<T>> {
  const { retries = 3, retryDelayMs = 250 } = options
  const keyed = { ...request, idempotencyKey: request.idempotencyKey ?? crypto.randomUUID() }
  for (let attempt = 0; ; attempt++) {
    const last = attempt >= retries
    try {
      const answer = await exchange<T>(options, keyed)
      // A budget may take a day to free up, which is for the caller to weigh.
      if (last || !answer.error?.retryable || answer.error.code === 'budget_exceeded') return answer
    } catch (error) {
      if (last || request.signal?.aborted || (error instanceof ToolwardError && error.status < 500))
        throw error
    }
    await pause(retryDelayMs * 2 ** attempt * (0.5 + Math.random()), request.signal)
  }
}
