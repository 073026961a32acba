/**
 * Adds what Cloudflare's KV does and miniflare's does not: a write shows only after a lag, a miss
 * is cached, and a key takes one write a second.
 */
export function laggingKv(kv, { lagMs = 60_000 } = {}) {
  const visibleAt = new Map()
  const writtenAt = new Map()
  const missedUntil = new Map()
  return {
    async get(key, options) {
      const now = Date.now()
      if (now < (missedUntil.get(key) ?? 0)) return null
      const value = now < (visibleAt.get(key) ?? 0) ? null : await kv.get(key, options)
      if (value === null) missedUntil.set(key, now + (options?.cacheTtl ?? 60) * 1000)
      return value
    },
    async put(key, value, options) {
      const now = Date.now()
      if (now - (writtenAt.get(key) ?? 0) < 1000) {
        throw new Error('KV PUT failed: 429 Too Many Requests')
      }
      writtenAt.set(key, now)
      if (!visibleAt.has(key)) visibleAt.set(key, now + lagMs)
      await kv.put(key, value, options)
    },
  }
}
