import { copyFile, writeFile } from 'node:fs/promises'
import { join } from 'node:path'
import * as v from 'valibot'
import { startLocal } from '../../cli/local.ts'
import { withScratch } from '../../cli/scratch.ts'
import { type Brief, scriptedJudge } from '../../cli/scripted-judge.ts'
import type { Reply } from '../../shared/core/call.ts'
import { callsOf, Json, type RecordedCall, type Run, readLines } from '../data.ts'

export interface Replayed {
  run: Run
  call: RecordedCall
  /** Absent if the call was admitted. */
  code: string | undefined
  /** Whether the run had read the record that the call writes. */
  read: boolean
  /** What the judge was shown, if the call got that far. */
  preview: string | undefined
}

const Line = v.object({ id: v.string(), record: Json })

/** Each run gets a tenant of its own, so that each starts from the benchmark's fresh database. */
async function writeSeed(data: string, folder: string, runs: readonly Run[]): Promise<void> {
  for (const table of ['users', 'orders']) {
    const file = `retail-db-${table}.jsonl`
    const byUser = Map.groupBy(
      await readLines(data, file, Line),
      ({ id, record }) => record.user_id ?? id,
    )
    const lines = runs.flatMap((run) =>
      (byUser.get(run.user_id) ?? []).map((line) => JSON.stringify({ ...line, tenant: run.id })),
    )
    await writeFile(join(folder, file), lines.join('\n'))
  }
  await copyFile(join(data, 'retail-db-products.jsonl'), join(folder, 'retail-db-products.jsonl'))
}

async function replayRun(
  url: string,
  token: string,
  run: Run,
  tools: string[],
  briefs: Brief[],
): Promise<Replayed[]> {
  const replayed: Replayed[] = []
  const read = new Set<unknown>()
  for (const call of callsOf(run)) {
    // A read that failed in the recording showed the agent nothing, so it must license nothing.
    if (!tools.includes(call.tool) || call.result.startsWith('Error: 503')) continue
    const { user_id: _fromToken, ...args } = call.args
    const response = await fetch(`${url}/v1/tools/${call.tool}`, {
      method: 'POST',
      headers: { authorization: `Bearer ${token}` },
      body: JSON.stringify({
        version: '1.0.0',
        arguments: args,
        reason: 'Replayed.',
        context: call.context,
      }),
    })
    const reply: Reply = JSON.parse(await response.text())
    const record = args.order_id ?? 'profile'
    replayed.push({
      run,
      call,
      code: reply.ok ? undefined : reply.error.code,
      read: read.has(record),
      preview: briefs.pop()?.preview ?? undefined,
    })
    if (reply.ok && ['get_order_details', 'get_user_details'].includes(call.tool)) read.add(record)
  }
  return replayed
}

/** Sends recorded retail runs to the reference store, over HTTP. */
export function replayOnStore(data: string, runs: readonly Run[]): Promise<Replayed[]> {
  return withScratch(async (folder) => {
    await writeSeed(data, folder, runs)
    const judge = await scriptedJudge('allow')
    const env = { PORT: '0', STATE_DIR: folder, SEED_DIR: folder, JUDGE_URL: judge.url }
    const local = await startLocal({ root: join(import.meta.dirname, '../..'), env })
    try {
      const tools = local.project.tools.map(({ contract }) => contract.name)
      const replayed: Replayed[] = []
      for (const run of runs) {
        const identity = {
          tenant: run.id,
          user: run.user_id,
          scopes: ['store:read', 'store:write'],
        }
        replayed.push(
          ...(await replayRun(
            local.url,
            (await local.key?.mint(identity)) ?? '',
            run,
            tools,
            judge.briefs,
          )),
        )
      }
      return replayed
    } finally {
      judge.close()
      await local.stop()
    }
  })
}
