import autocannon from 'autocannon'

export interface Sample {
  perSecond: number
  /** In milliseconds. */
  latencies: number[]
}

export interface Traffic {
  /** Each connection sends these in order, round and round. With `staggered`, each starts elsewhere. */
  requests: autocannon.Request[]
  staggered?: boolean
  status: number
  /** What every reply must hold, as MCP answers 200 to a failure too. */
  text: string
}

export const CONNECTIONS = 16

/** Sends the traffic for a time, or longer if that gave too few replies to go by. It throws unless every reply is the expected one. */
export async function load(url: URL, traffic: Traffic, seconds: number): Promise<Sample> {
  const sample = await send(url, traffic, seconds)
  return sample.latencies.length >= 4 * CONNECTIONS ? sample : load(url, traffic, 2 * seconds)
}

function send(
  url: URL,
  { requests, staggered, status, text }: Traffic,
  seconds: number,
): Promise<Sample> {
  const latencies: number[] = []
  let [start, wrong] = [0, 0]
  const verifyBody = (body: unknown): boolean => String(body).includes(text)
  let clients = 0
  function setupClient(client: autocannon.Client): void {
    const at = Math.floor((clients++ * requests.length) / CONNECTIONS)
    if (staggered) client.setRequests([...requests.slice(at), ...requests.slice(0, at)])
  }
  return new Promise((resolve, reject) => {
    const options = {
      url: url.href,
      requests,
      verifyBody,
      setupClient,
      connections: CONNECTIONS,
      duration: seconds,
      sampleInt: 50,
    }
    autocannon(options, (error: unknown, result) => {
      if (error || wrong + result.errors + result.mismatches > 0) {
        reject(
          error ??
            new Error(`Unexpected replies from ${url}: ${JSON.stringify(result.statusCodeStats)}`),
        )
      } else
        resolve({ perSecond: (1000 * latencies.length) / (performance.now() - start), latencies })
    })
      .on('start', () => {
        start = performance.now()
      })
      .on('response', (_client, code, _bytes, milliseconds) => {
        wrong += Number(code !== status)
        latencies.push(milliseconds)
      })
  })
}
