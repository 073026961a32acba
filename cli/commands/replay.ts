import { existsSync } from 'node:fs'
import * as v from 'valibot'
import { clip } from '../../shared/core/json.ts'
import type { Io } from '../io.ts'
import type { LocalOptions } from '../local.ts'
import { type Difference, differences, readBaseline, writeBaseline } from '../replay/baseline.ts'
import { type Played, replay as play } from '../replay/play.ts'
import { readRuns, Time } from '../replay/runs.ts'

interface Options extends Pick<LocalOptions, 'runtime'> {
  baseline?: string
  update?: boolean
  judge?: boolean
  tenant?: string
  user?: string
  time?: string
}

const SAMPLES = 3

function place({ run, call, tool }: Pick<Played, 'run' | 'call' | 'tool'>): string {
  return `${run}, call ${call}, ${tool}`
}

function sampled(title: string, samples: readonly [Played, string | undefined][]): string[] {
  const lines = samples
    .slice(0, SAMPLES)
    .map(([call, why = '']) => `       ${place(call)}: ${clip(why.replaceAll('\n', ' '), 300)}`)
  return [`${String(samples.length).padStart(5)}  ${title}`, ...lines]
}

/** A call's message is its first guard's, so the calls that a guard stopped by itself come first. */
function samplesOf(guard: string, calls: readonly Played[]): [Played, string | undefined][] {
  return calls
    .toSorted((one, other) => one.guards.length - other.guards.length)
    .map((call) => {
      const others = call.guards.filter((name) => name !== guard)
      const isOwn = call.guards.find((name) => !call.code || !name.startsWith('shadow(')) === guard
      return [call, isOwn ? call.message : `along with ${others.join(', ')}`]
    })
}

function compared(changes: readonly Difference[], path: string): string[] {
  if (changes.length === 0) return [`Nothing differs from ${path}.`]
  return [
    `Calls that differ from ${path}: ${changes.length}. If that is meant, add --update.`,
    ...changes.map((one) => `  ${place(one)}\n    was: ${one.before}\n    now: ${one.now}`),
  ]
}

export async function replay(path: string, options: Options, io: Io): Promise<void> {
  const { baseline, update, judge, runtime, tenant, user } = options
  const time = v.safeParse(v.optional(Time), options.time)
  if (!time.success) throw new Error(`--time: ${time.issues[0].message}`)
  const runs = await readRuns(path)
  // It is read even for an update, which must not overwrite some other file.
  const before =
    baseline && (!update || existsSync(baseline)) ? await readBaseline(baseline) : undefined

  const defaults = { tenant, user, time: time.output }
  const { played, skipped, guards } = await play(runs, {
    ...io,
    defaults,
    judge,
    runtime,
    warn: io.tell,
  })
  const unknown = Array.from(skipped, ([tool, count]) => `${tool} (${count})`).join(', ')
  if (played.length === 0) throw new Error(`The project has none of the tools called: ${unknown}`)

  const stops = played
    .filter((one) => one.guards.length > 0)
    .map(({ brief: _brief, ...stop }) => stop)
  const doubts = played.filter((one) => one.doubt)
  const byGuard = [...new Set([...guards, ...stops.flatMap((stop) => stop.guards)])]
    .map((guard) => [guard, stops.filter((stop) => stop.guards.includes(guard))] as const)
    .sort(([, one], [, other]) => other.length - one.length)
  const stopped = stops.filter(({ code }) => code).length
  const changes =
    before && !update ? differences(before, stops, new Set(runs.map(({ id }) => id))) : undefined
  if (baseline && update) await writeBaseline(baseline, stops)

  const result = {
    format: 1,
    runs: runs.length,
    calls: played.length,
    stopped,
    skipped: Object.fromEntries(skipped),
    guards: Object.fromEntries(byGuard.map(([guard, calls]) => [guard, calls.length])),
    stops,
    doubts: doubts.map(({ run, call, tool, doubt }) => ({ run, call, tool, doubt })),
    changes,
  }
  const lines = [
    `Runs: ${runs.length}. Calls: ${played.length}. Stopped: ${stopped}. Only in shadow mode: ${stops.length - stopped}.`,
    ...(unknown ? [`Not sent, as the project has no such tool: ${unknown}.`] : []),
    ...(judge ? [] : ['No model was asked: every call that needs one was allowed.']),
    '',
    ...byGuard.flatMap(([guard, calls]) => sampled(guard, samplesOf(guard, calls))),
    ...(doubts.length > 0
      ? [
          '',
          ...sampled(
            'could not be played faithfully',
            doubts.map((one) => [one, one.doubt]),
          ),
        ]
      : []),
    ...(baseline ? ['', ...(changes ? compared(changes, baseline) : [`Wrote ${baseline}.`])] : []),
  ]
  io.print(result, lines.join('\n'))
  if (changes?.length) io.fail()
}
