import { vi } from 'vitest'

// Hooks here install and remove whole projects. A hook takes its limit when it is declared, so this
// comes before the imports.
vi.setConfig({ hookTimeout: 900_000 })

// Vitest gives each test file a process of its own. One file loads these suites, so that they share
// one packing and one installation.
await import('./install.ts')
await import('./tutorial.ts')
await import('./hono.ts')
await import('./examples.ts')
await import('./release-1.ts')
