import { existsSync } from 'node:fs'
import { readdir } from 'node:fs/promises'
import { join } from 'node:path'
import * as v from 'valibot'
import { canonical, clip, isRecord } from '../../shared/core/json.ts'
import type { PinnedTool } from '../../shared/upstream/upstream.ts'
import { readText } from '../text.ts'
import { Source } from './survey.ts'

// The one file that `wrap` owns, and writes anew each time.

const ENDING = '.pinned.json'
const MAX_DIFFERENCES = 8

const Pins = v.object({
  format: v.literal(1),
  source: Source,
  /** Every tool that the upstream had, taken or not. */
  offered: v.array(v.string()),
  tools: v.custom<Record<string, PinnedTool>>(
    (tools) =>
      isRecord(tools) && Object.values(tools).every((tool) => isRecord(tool) && 'hash' in tool),
  ),
})

export type Pins = v.InferOutput<typeof Pins>

export function pinsPath(name: string): string {
  return `schemas/${name}${ENDING}`
}

/** What has been wrapped in this project, by name. */
export async function readPins(root: string): Promise<Map<string, Pins>> {
  const folder = join(root, 'schemas')
  const files = existsSync(folder) ? await readdir(folder) : []
  const found = new Map<string, Pins>()
  for (const file of files.filter((name) => name.endsWith(ENDING)).sort()) {
    const pins = v.safeParse(
      v.pipe(v.string(), v.parseJson(), Pins),
      await readText(join(folder, file)),
    )
    if (!pins.success)
      throw new Error(
        `schemas/${file} cannot be read, or is of a later format. Restore it from version control.`,
      )
    found.set(file.slice(0, -ENDING.length), pins.output)
  }
  return found
}

function* differences(path: string, old: unknown, now: unknown): Generator<string> {
  if (canonical(old) === canonical(now)) return
  if (isRecord(old) && isRecord(now)) {
    for (const key of new Set([...Object.keys(old), ...Object.keys(now)]))
      yield* differences(path ? `${path}.${key}` : key, old[key], now[key])
  } else if (now === undefined) yield `${path} is gone`
  else yield `${path} is ${old === undefined ? 'new:' : 'now'} ${clip(canonical(now), 300)}`
}

export function changesIn(old: PinnedTool, now: PinnedTool): string[] {
  const parts = ({ description, inputSchema, outputSchema, details }: PinnedTool): object => ({
    description,
    inputSchema,
    outputSchema,
    details,
  })
  const all = [...differences('', parts(old), parts(now))]
  const more = all.length - MAX_DIFFERENCES
  return more > 0 ? [...all.slice(0, MAX_DIFFERENCES), `and ${more} more`] : all
}

/** A changed definition is a new version, so that a client with the old schema is told. */
export function repinned(old: PinnedTool, now: PinnedTool): PinnedTool {
  const { version = '1.0.0', retired = [] } = old
  if (old.hash === now.hash) return { ...old, largeDocument: now.largeDocument }
  return {
    ...now,
    version: `${Number.parseInt(version, 10) + 1}.0.0`,
    retired: [...retired, version],
  }
}
