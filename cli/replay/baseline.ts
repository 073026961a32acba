import { existsSync } from 'node:fs'
import { writeFile } from 'node:fs/promises'
import * as v from 'valibot'
import { readText } from '../text.ts'

/** It has no argument and no message, so that it can be committed. */
const Stop = v.object({
  run: v.string(),
  call: v.number(),
  tool: v.string(),
  code: v.nullable(v.string()),
  guards: v.array(v.string()),
})

const Baseline = v.object({ format: v.literal(1), stops: v.array(Stop) })

export type Stop = v.InferOutput<typeof Stop>

export interface Difference extends Pick<Stop, 'run' | 'call' | 'tool'> {
  before: string
  now: string
}

export async function readBaseline(path: string): Promise<Stop[]> {
  if (!existsSync(path)) throw new Error(`There is no ${path}. Add --update to write it.`)
  const read = v.safeParse(v.pipe(v.string(), v.parseJson(), Baseline), await readText(path))
  if (read.success) return read.output.stops
  throw new Error(`${path} is not a baseline of format 1.`)
}

/** A line for each call, so that a change reads well in a diff. */
export function writeBaseline(path: string, stops: readonly Stop[]): Promise<void> {
  const lines = stops.map((stop) => `\n  ${JSON.stringify(v.parse(Stop, stop))}`)
  return writeFile(path, `{"format": 1, "stops": [${lines.join()}\n]}\n`)
}

function told(stop: Stop | undefined): string {
  return stop ? `${stop.code ?? 'passes'}, ${stop.guards.toSorted().join(', ')}` : 'passes'
}

export function differences(
  before: readonly Stop[],
  now: readonly Stop[],
  runs: ReadonlySet<string>,
): Difference[] {
  const indexed = (stops: readonly Stop[]): Map<string, Stop> =>
    new Map(stops.map((stop) => [JSON.stringify([stop.run, stop.call, stop.tool]), stop]))
  const [old, current] = [indexed(before), indexed(now)]
  return Array.from(new Map([...old, ...current]), ([key, { run, call, tool }]) => ({
    run,
    call,
    tool,
    before: told(old.get(key)),
    now: runs.has(run) ? told(current.get(key)) : 'not in the file',
  })).filter((one) => one.before !== one.now)
}
