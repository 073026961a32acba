import { pipeline } from 'node:stream/promises'
import { setTimeout as pause } from 'node:timers/promises'
import type { StoredEvent, Verification } from '../../shared/state/audit/event.ts'
import type { Io } from '../io.ts'
import { connect, OPERATOR, type Target } from '../running.ts'

const FOLLOW_MS = 1000

interface Options
  extends Target,
    Partial<
      Record<'tool' | 'code' | 'outcome' | 'session' | 'guard' | 'since' | 'export', string>
    > {
  limit: string
  follow?: boolean
  verify?: string | true
}

function line({ at, outcome, code, tool, route, user, message, issues }: StoredEvent): string {
  const cause =
    message ?? issues?.map(({ path, message }) => `${path}: ${message}`).join('; ') ?? ''
  return [at, outcome.padEnd(8), tool ?? route, user, code, cause]
    .filter(Boolean)
    .join('  ')
    .replaceAll('\n', ' ')
}

export async function audit(options: Options, io: Io): Promise<void> {
  const { get } = await connect(io, options, OPERATOR)
  const { tool, code, outcome, session, guard, since, limit, verify } = options
  const query = (values: object): URLSearchParams =>
    new URLSearchParams(Object.entries(values).filter(([, value]) => value !== undefined))
  const filters = { tool, code, outcome, session, guard, since }
  const read = async <T>(path: string): Promise<T> => JSON.parse(await (await get(path)).text())

  if (verify) {
    const chain = await read<Verification>(
      `/v1/audit/verify?${query({ anchor: verify === true ? undefined : verify })}`,
    )
    io.print(
      chain,
      chain.ok
        ? `${chain.events} events verify. Keep this anchor elsewhere: ${chain.anchor}`
        : `The chain is broken at event ${chain.position}.`,
    )
    return chain.ok ? undefined : io.fail()
  }
  if (options.export) {
    const { body } = await get(`/v1/audit/export?${query({ ...filters, format: options.export })}`)
    return pipeline(body ?? [], process.stdout)
  }

  type Page = { events: StoredEvent[]; cursor: string | null }
  let { events } = await read<Page>(`/v1/audit?${query({ ...filters, limit })}`)
  if (events.length === 0) io.tell(options.follow ? 'No events yet. Waiting…' : 'No events match.')
  events.reverse()
  for (let after = 0; ; ) {
    for (const event of events) io.print(event, line(event))
    if (!options.follow) return
    after = events.at(-1)?.position ?? after
    if (events.length < 1000) await pause(FOLLOW_MS)
    events = (await read<Page>(`/v1/audit?${query({ ...filters, after, limit: 1000 })}`)).events
  }
}
