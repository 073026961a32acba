import { reset } from 'cloudflare:test'
import { afterAll, afterEach, vi } from 'vitest'

// Test files take turns in one workerd, as starting one for each takes longer than their tests.

// The tests' state has a webhook, and nothing that is sent to it may leave this isolate.
globalThis.fetch = async () => new Response(null, { status: 503 })

afterEach(() => {
  vi.useRealTimers()
  vi.restoreAllMocks()
  vi.unstubAllGlobals()
})

afterAll(() => reset())
