import { Client, ToolwardError } from 'toolward/client'

const HANG_MS = 30_000
const REASON = 'Asked for.'

/** Follows the runtime across restarts, and now and then hangs up or loses a whole reply. */
function unreliableFetch({ runtime, violate, failedAppends }, { hasLeft }, random) {
  return async (address, init) => {
    const { pathname } = new URL(address)
    const url = await runtime.url()
    if (hasLeft()) throw new Error('This user has left')
    const roll = random()
    const impatient = roll < 0.02
    const signal = AbortSignal.timeout(impatient ? Math.ceil(random() * 30) : HANG_MS)
    try {
      const response = await fetch(url + pathname, { ...init, signal })
      const body = await response.text()
      for (const failed of JSON.parse(response.headers.get('x-failed-appends') ?? '[]'))
        failedAppends.set(...failed)
      if (roll > 0.97) throw new Error('The reply was lost')
      return new Response(body, response)
    } catch (error) {
      if (error.name === 'TimeoutError' && !impatient) violate('a hang', pathname)
      throw error
    }
  }
}

/** The ways in which one session calls. Each gives the reply, or nothing if none came. */
export function callersFor(scene, session, random) {
  const { token } = session
  const send = unreliableFetch(scene, session, random)
  const url = 'http://127.0.0.1'
  const client = new Client({ url, token, fetch: send, retryDelayMs: 20 })
  return {
    /** One request, with the write's `ref` as its key. */
    http: (tool, args) =>
      send(`${url}/v1/tools/${tool}`, {
        method: 'POST',
        headers: {
          authorization: `Bearer ${token}`,
          ...(args.ref && { 'idempotency-key': args.ref }),
        },
        body: JSON.stringify({ version: '1.0.0', arguments: args, reason: REASON }),
      }).then(
        (response) => response.json().catch(() => undefined),
        () => undefined,
      ),

    call: (name, args) =>
      client.call({ name, version: '1.0.0' }, args, { reason: REASON }).catch(() => undefined),

    /** Takes pairs of a tool and its arguments, and gives a reply for each. */
    async run(calls) {
      const items = calls.map(([name, args], index) => ({
        id: `call_${index}`,
        name,
        input: { ...args, _version: '1.0.0', ...(name === 'risky' && { _reason: REASON }) },
      }))
      try {
        return (await client.run('anthropic', items)).map(({ content, is_error }) =>
          is_error ? JSON.parse(content) : { ok: true, result: JSON.parse(content) },
        )
      } catch (thrown) {
        const error = thrown instanceof ToolwardError ? thrown.error : undefined
        return calls.map(() => error && { ok: false, error })
      }
    },
  }
}
