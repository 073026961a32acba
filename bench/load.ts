import autocannon from 'autocannon'

export interface Sample {
  perSecond: number
  /** In milliseconds. */
  latencies: number[]
}

export const CONNECTIONS = 16

/** Sends the requests round and round for a time, and throws unless every reply is a 200. */
export function load(url: URL, requests: autocannon.Request[], seconds: number): Promise<Sample> {
  const latencies: number[] = []
  let [first, last] = [0, 0]
  return new Promise((resolve, reject) => {
    const options = {
      url: url.href,
      requests,
      connections: CONNECTIONS,
      duration: seconds,
      sampleInt: 50,
    }
    autocannon(options, (error: unknown, result) => {
      if (error || result.non2xx + result.errors > 0) {
        reject(error ?? new Error(`Failed requests: ${JSON.stringify(result.statusCodeStats)}`))
      } else resolve({ perSecond: (1000 * (latencies.length - 1)) / (last - first), latencies })
    }).on('response', (_client, _status, _bytes, milliseconds) => {
      last = performance.now()
      first ||= last
      latencies.push(milliseconds)
    })
  })
}
