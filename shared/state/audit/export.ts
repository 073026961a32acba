import { stringify } from 'csv-stringify/browser/esm/sync'
import type { AuditStore } from './audit-log.ts'
import type { AuditQuery, StoredEvent } from './event.ts'

const PAGE = 500

const COLUMNS = [
  'position',
  'at',
  'callId',
  'tenant',
  'user',
  'session',
  'tool',
  'version',
  'outcome',
  'code',
  'guard',
  'message',
  'detail',
  'reason',
  'verdict',
  'approval',
  'issues',
  'arguments',
  'hash',
]

export const EXPORTS = {
  jsonl: {
    type: 'application/x-ndjson',
    encode: (events: StoredEvent[]): string =>
      events.map((event) => `${JSON.stringify(event)}\n`).join(''),
  },
  csv: {
    type: 'text/csv; charset=utf-8',
    // A cell that a spreadsheet would take for a formula gets a leading apostrophe.
    encode: (events: StoredEvent[], first: boolean): string =>
      stringify(events, {
        columns: COLUMNS,
        header: first,
        bom: first,
        escape_formulas: true,
        quoted_string: true,
        record_delimiter: 'windows',
      }),
  },
}

/** Oldest first, up to the newest event as it begins. It holds one page at a time, fetched on demand. */
export async function exportEvents(
  log: AuditStore,
  query: AuditQuery,
  format: keyof typeof EXPORTS,
): Promise<ReadableStream<Uint8Array>> {
  const read = async (own: AuditQuery): Promise<{ events: StoredEvent[]; cursor: string | null }> =>
    JSON.parse(await log.page(own))
  const cursor = ((await read({ limit: 1 })).events[0]?.position ?? 0) + 1
  const encoder = new TextEncoder()
  let after = query.after ?? 0
  let first = true
  return new ReadableStream({
    async pull(controller) {
      const page = await read({ ...query, after, cursor, limit: PAGE })
      controller.enqueue(encoder.encode(EXPORTS[format].encode(page.events, first)))
      first = false
      if (page.cursor === null) controller.close()
      else after = Number(page.cursor)
    },
  })
}
