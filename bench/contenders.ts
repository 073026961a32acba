import { join } from 'node:path'
import { definesBeside, definesFor } from '../cli/plan.ts'
import { serviceBinding } from '../shared/serve/gateway/forward.ts'
import type { BareWorker } from './runtime.ts'
import type { Kind } from './traffic.ts'
import guarded from './workers/guarded.ts'
import readWrite from './workers/read-write.ts'

/** `deploy` turns the log line on, and every baseline writes one too. */
function ours(file: string, { vars, ...more }: Partial<BareWorker> = {}): Omit<BareWorker, 'name'> {
  const main = join(import.meta.dirname, `workers/${file}.ts`)
  return { main, vars: { LOG_CALLS: true, ...vars }, ...more }
}

function baseline(file: string, more?: Partial<BareWorker>): Omit<BareWorker, 'name'> {
  return { main: join(import.meta.dirname, `workers/baselines/${file}.ts`), ...more }
}

const WORKERS = {
  guarded: ours('guarded', { define: definesFor(guarded) }),
  gateway: ours('gateway', {
    define: definesBeside([]),
    services: { [serviceBinding('look_up')]: 'guarded' },
  }),
  'read-write': ours('read-write', { define: definesFor(readWrite) }),
  'ledger-only': ours('read-write', {
    define: definesFor(readWrite),
    vars: { RECEIPTS: 'ledger' },
  }),
  'many-tools': ours('many-tools', { define: definesBeside([]), vars: { TOOLS: 16 } }),
  bare: baseline('bare'),
  'hand-written': baseline('hand-written'),
  revocable: baseline('revocable'),
  cached: baseline('cached'),
  hop: baseline('hop', { services: { TOOL: 'cached' } }),
  'guarded-by-hand': baseline('guarded-write', { objects: ['UserState', 'TenantLog'] }),
  'mcp-sdk': baseline('mcp-sdk'),
  'mcp-low-level': baseline('mcp-low-level'),
  fastmcp: { main: join(import.meta.dirname, 'fastmcp/worker.ts') },
}

/** A Worker, and the traffic that it is sent. */
export type Contender = `${keyof typeof WORKERS} ${Kind}`

/** Ours, and then its baselines, of which the fastest counts. */
export type Ratios = Record<string, [Contender, ...Contender[]]>

export const QUICK: Ratios = {
  callVsBare: ['guarded calls', 'bare calls'],
  callVsCached: ['guarded calls', 'cached calls'],
  gatewayVsCached: ['gateway calls', 'cached calls'],
  firstSightVsHandWritten: ['guarded newTokens', 'hand-written newTokens'],
  guardedWriteVsHandWritten: ['read-write guardedWrite', 'guarded-by-hand guardedWrite'],
  mcpVsFastest: ['many-tools mcp', 'fastmcp mcp', 'mcp-low-level mcp'],
  callVsHandWritten: ['guarded calls', 'hand-written calls'],
  readWriteVsHandWritten: ['read-write readWrite', 'hand-written readWrite'],
  mcpVsSdk: ['many-tools mcp', 'mcp-sdk mcp'],
}

export const ALL: Ratios = {
  ...QUICK,
  newSessionVsHandWritten: ['guarded newSessions', 'revocable newSessions'],
  ledgerOnlyVsHandWritten: ['ledger-only guardedWrite', 'guarded-by-hand guardedWrite'],
  routedMcpVsFastest: ['gateway mcp', 'fastmcp mcp', 'mcp-low-level mcp'],
  mcpVsLowLevel: ['many-tools mcp', 'mcp-low-level mcp'],
  gatewayVsHop: ['gateway calls', 'hop calls'],
  gatewayVsHandWritten: ['gateway calls', 'hand-written calls'],
  gatewayVsDirect: ['gateway calls', 'guarded calls'],
  rejectionVsCall: ['guarded invalid', 'guarded calls'],
}

export function partsOf(contender: string): { worker: string; kind: string } {
  const [worker = '', kind = ''] = contender.split(' ')
  return { worker, kind }
}

/** The Workers of these contenders, and those that they call. */
export function workersFor(contenders: readonly string[]): BareWorker[] {
  const all = Object.entries(WORKERS).map(([name, worker]): BareWorker => ({ name, ...worker }))
  const names = contenders.map((contender) => partsOf(contender).worker)
  const callees = all.flatMap(({ name, services = {} }) =>
    names.includes(name) ? Object.values(services) : [],
  )
  return all.filter(({ name }) => [...names, ...callees].includes(name))
}
