// Matches over time, by level, in about as many bars as a window has room for.

import { DAY, HOUR, MINUTE, SECOND } from '../../base/units.js'
import type { Bar, Histogram, Tone } from './shown.js'

const MOST_BARS = 160
const BAR_WIDTHS = [
  ...[1, 2, 5, 10, 20, 50, 100, 200, 500],
  ...[1, 2, 5, 10, 15, 30].map((count) => count * SECOND),
  ...[1, 2, 5, 10, 15, 30].map((count) => count * MINUTE),
  ...[1, 2, 3, 6, 12].map((count) => count * HOUR),
]

export interface ToneCount {
  /** NaN for records that have none. */
  time: number
  tone: Tone
  count: number
}

function barWidthFor(span: number): number {
  return BAR_WIDTHS.find((width) => span / width <= MOST_BARS) ?? Math.ceil(span / MOST_BARS / DAY) * DAY
}

function histogramOfRows(rows: ToneCount[], step: number, ends: number[]): Histogram {
  const bars = new Map<number, Bar>()
  const totals: Histogram['totals'] = {}
  let untimed = 0
  for (const { time, tone, count } of rows) {
    totals[tone] = (totals[tone] ?? 0) + count
    if (Number.isNaN(time)) untimed += count
    else {
      const bar = bars.get(time) ?? { time, counts: {} }
      bar.counts[tone] = (bar.counts[tone] ?? 0) + count
      bars.set(time, bar)
    }
  }
  const times = [...bars.keys(), ...ends.map((time) => Math.floor(time / step) * step)].sort((a, b) => a - b)
  const [from = 0, last = -step] = [times.at(0), times.at(-1)]
  return { from, to: last + step, step, bars: [...bars.values()], totals, untimed }
}

/** `ends` are the times that the axis must reach, as far as they are known. Records may turn out to lie beyond them. */
export async function histogramOf(
  ends: number[],
  countEvery: (step: number) => Promise<ToneCount[]>,
): Promise<Histogram> {
  const guess = ends.length < 2 ? MINUTE : barWidthFor(Math.abs(ends[1] - ends[0]))
  const histogram = histogramOfRows(await countEvery(guess), guess, ends)
  const span = histogram.to - histogram.from
  if (span / guess <= 2 * MOST_BARS) return histogram
  return histogramOfRows(await countEvery(barWidthFor(span)), barWidthFor(span), ends)
}
