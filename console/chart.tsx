import type { VNode } from 'preact'
import { useEffect, useRef } from 'preact/hooks'
import uPlot from 'uplot'
import type { Summary } from '../shared/state/audit/event.ts'
import type { Place } from './hooks.ts'
import { Empty, Link } from './parts.tsx'

/** Told apart by people with the common kinds of colour blindness too. */
const COLOURS = ['#0072b2', '#e69f00', '#009e73', '#cc79a7', '#56b4e9', '#d55e00', '#8a8f98']
const OTHERS = 'others'

type Row = Summary['calls'][number]

interface Series {
  name: string
  total: number
  counts: number[]
}

/** The six largest groups, and one for the rest. */
function toSeries(rows: Row[], nameOf: (row: Row) => string, times: number[]): Series[] {
  const sum = (some: Row[]): number => some.reduce((total, { count }) => total + count, 0)
  const ranked = [...Map.groupBy(rows, nameOf)].sort(([, a], [, b]) => sum(b) - sum(a))
  const rest = ranked.splice(COLOURS.length - 1).flatMap(([, some]) => some)
  if (rest.length > 0) ranked.push([OTHERS, rest])
  return ranked.map(([name, some]) => {
    const byTime = Map.groupBy(some, ({ at }) => at)
    return { name, total: sum(some), counts: times.map((time) => sum(byTime.get(time) ?? [])) }
  })
}

/** Stacked bars: each series is drawn as its running total, the tallest first. */
function draw(element: HTMLElement, times: number[], step: number, series: Series[]): uPlot {
  const stacks = series.map((_, level) =>
    times.map((_time, at) =>
      series.slice(0, level + 1).reduce((sum, { counts }) => sum + (counts[at] ?? 0), 0),
    ),
  )
  const axis = {
    stroke: '#7d8590',
    grid: { stroke: '#7d859022', width: 1 },
    ticks: { show: false },
  }
  const bars = series.map(
    (_, level): uPlot.Series => ({
      fill: COLOURS[level],
      width: 0,
      points: { show: false },
      paths: uPlot.paths.bars?.({ size: [0.8, 40] }),
    }),
  )
  const options: uPlot.Options = {
    width: element.clientWidth,
    height: 190,
    legend: { show: false },
    cursor: { show: false },
    scales: {
      x: { range: (_plot, min, max) => [min - step / 2000, max + step / 2000] },
      y: { range: (_plot, _min, max) => [0, max * 1.1] },
    },
    axes: [
      axis,
      {
        ...axis,
        size: 44,
        incrs: [1, 10, 100, 1e3, 1e4, 1e5, 1e6].flatMap((unit) => [unit, 2 * unit, 5 * unit]),
      },
    ],
    series: [{}, ...bars.toReversed()],
  }
  return new uPlot(options, [times.map((time) => time / 1000), ...stacks.toReversed()], element)
}

interface Props {
  title: string
  summary: Summary
  rows: Row[]
  nameOf(row: Row): string
  placeOf(name: string): Place
}

export function Chart({ title, summary: { from, to, step }, rows, nameOf, placeOf }: Props): VNode {
  const frame = useRef<HTMLDivElement>(null)
  const times = Array.from({ length: (to - from) / step + 1 }, (_, index) => from + index * step)
  const series = toSeries(rows, nameOf, times)
  useEffect(() => {
    const element = frame.current
    if (!element) return undefined
    const plot = draw(element, times, step, series)
    const observer = new ResizeObserver(() =>
      plot.setSize({ width: element.clientWidth, height: plot.height }),
    )
    observer.observe(element)
    return () => {
      observer.disconnect()
      plot.destroy()
    }
  })
  return (
    <section class="card">
      <h2>{title}</h2>
      {series.length === 0 ? (
        <Empty>None in this period.</Empty>
      ) : (
        <div ref={frame} class="plot" role="img" aria-label={`${title}, over time`} />
      )}
      <ul class="legend">
        {series.map(({ name, total }, level) => (
          <li key={name}>
            <i style={{ background: COLOURS[level] }} />
            {name === OTHERS || name === '' ? (
              name || 'no tool'
            ) : (
              <Link to={placeOf(name)}>{name}</Link>
            )}
            <b>{total.toLocaleString()}</b>
          </li>
        ))}
      </ul>
    </section>
  )
}
