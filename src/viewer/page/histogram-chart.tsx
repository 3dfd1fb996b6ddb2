// The histogram. Its bars are chosen with the pointer or the keys, to zoom to them.

import type { JSX, VNode } from 'preact'
import { useState } from 'preact/hooks'
import type { Bar, Histogram, Tone } from '../../api/browsing/shown.js'
import { showTimes } from './address.js'
import { counted, lengthLabel, shortNumber, tickLabel, timeLabel, wholeNumber, zoneShift } from './spelling.js'
import type { Answer } from './use-answer.js'

/** From the bottom up, so that errors share a base line. */
const STACKED_TONES: Tone[] = ['fatal', 'error', 'warn', 'info', 'debug', 'other']
const TICK_SECONDS = [0.001, 0.01, 0.1, 0.5, 1, 2, 5, 15, 30, 60, 120, 300, 900, 1800, 3600, 10_800, 21_600, 43_200]
const MOST_TICKS = 10
/** Percent. One error among a million records still shows. */
const LEAST_BAR_HEIGHT = 2.5

interface BarSpan {
  from: number
  to: number
}

interface BarChoice {
  chosen: BarSpan | undefined
  pointed: number | undefined
  /** For the element that holds the bars. */
  slider: JSX.IntrinsicElements['div']
}

function useBarChoice({ from, to, step, bars }: Histogram): BarChoice {
  /** Bars by their number: the one that is pointed at, and where a drag began. */
  const [pointed, setPointed] = useState<number>()
  const [began, setBegan] = useState<number>()
  const slots = Math.max(1, (to - from) / step)
  const within = (slot: number): number => Math.max(0, Math.min(slots - 1, slot))
  const slotAt = ({ clientX, currentTarget }: PointerEvent): number => {
    const { left, width } = (currentTarget as Element).getBoundingClientRect()
    return within(Math.floor(((clientX - left) / width) * slots))
  }
  const spanTo = (slot: number | undefined): BarSpan | undefined => {
    if (slot === undefined || bars.length === 0) return undefined
    const ends = [slot, began ?? slot]
    return { from: from + Math.min(...ends) * step, to: from + (Math.max(...ends) + 1) * step }
  }
  const leave = (): void => {
    setBegan(undefined)
    setPointed(undefined)
  }
  const zoom = (span: BarSpan | undefined): void => {
    leave()
    if (span) showTimes(span.from, span.to)
  }
  const slider: BarChoice['slider'] = {
    'aria-label': 'Records over time. Drag to zoom, or use the arrow keys, Shift and Enter',
    'aria-valuemin': 0,
    'aria-valuemax': slots - 1,
    onPointerDown(event): void {
      if (event.button !== 0) return
      event.currentTarget.setPointerCapture(event.pointerId)
      setBegan(slotAt(event))
    },
    onPointerMove: (event): void => setPointed(slotAt(event)),
    onPointerUp(event): void {
      if (began !== undefined) zoom(spanTo(slotAt(event)))
    },
    onPointerLeave: leave,
    onBlur: leave,
    onKeyDown({ key, altKey, shiftKey }): void {
      const move = Number(key === 'ArrowRight') - Number(key === 'ArrowLeft')
      if (key === 'Enter') zoom(spanTo(pointed))
      if (key === 'Escape') leave()
      if (!move || altKey) return
      setBegan(shiftKey ? (began ?? pointed) : undefined)
      setPointed(within((pointed ?? slots) + move))
    },
  }
  return { chosen: spanTo(pointed), pointed, slider }
}

interface ChartProps {
  histogram: Histogram
  isUtc: boolean
}

function sumOfTones(counts: Bar['counts']): number {
  return Object.values(counts).reduce((sum, count) => sum + count, 0)
}

function ticksOf({ from, to }: Histogram, isUtc: boolean): { times: number[]; step: number } {
  const least = (to - from) / MOST_TICKS / 1000
  const step = 1000 * (TICK_SECONDS.find((seconds) => seconds >= least) ?? Math.ceil(least / 86_400) * 86_400)
  const shift = zoneShift(from, isUtc)
  const first = Math.ceil((from + shift) / step) * step - shift
  const times = Array.from({ length: MOST_TICKS + 1 }, (_, at) => first + at * step)
  return { times: times.filter((time) => time < to - (to - from) / 30), step }
}

function Legend({ counts }: { counts: Bar['counts'] }): VNode {
  return (
    <span class="legend">
      {STACKED_TONES.filter((tone) => counts[tone]).map((tone) => (
        <span key={tone} class={tone}>
          {tone} <b>{wholeNumber(counts[tone] as number)}</b>
        </span>
      ))}
    </span>
  )
}

function Bars({ histogram: { from, to, step, bars }, tallest }: { histogram: Histogram; tallest: number }): VNode {
  const stack = ({ time, counts }: Bar): VNode[] => {
    let top = 100
    return STACKED_TONES.filter((tone) => counts[tone]).map((tone) => {
      const height = Math.max(LEAST_BAR_HEIGHT, ((counts[tone] as number) / tallest) * (100 - 2 * LEAST_BAR_HEIGHT))
      top -= height
      return (
        <rect
          key={`${time} ${tone}`}
          class={tone}
          x={(time - from) / step + 0.08}
          y={top}
          width={0.84}
          height={height}
        />
      )
    })
  }
  return (
    <svg viewBox={`0 0 ${(to - from) / step} 100`} preserveAspectRatio="none" aria-hidden="true">
      {bars.flatMap(stack)}
    </svg>
  )
}

function countsWithin(bars: Bar[], { from, to }: BarSpan): Bar['counts'] {
  const inside = bars.filter(({ time }) => time >= from && time < to)
  const sumOf = (tone: Tone): number => inside.reduce((sum, { counts }) => sum + (counts[tone] ?? 0), 0)
  return Object.fromEntries(STACKED_TONES.map((tone) => [tone, sumOf(tone)]))
}

function percentAlong({ from, to }: BarSpan, length: number): string {
  return `${(length / (to - from)) * 100}%`
}

function Ticks({ histogram, isUtc }: ChartProps): VNode {
  const { times, step } = ticksOf(histogram, isUtc)
  return (
    <div class="ticks" aria-hidden="true">
      {histogram.bars.length > 0 &&
        times.map((time) => (
          <span key={time} style={{ left: percentAlong(histogram, time - histogram.from) }}>
            {tickLabel(time, isUtc, step)}
          </span>
        ))}
    </div>
  )
}

function Chart({ histogram, isUtc }: ChartProps): VNode {
  const { step, bars, totals, untimed } = histogram
  const { chosen, pointed, slider } = useBarChoice(histogram)
  const tallest = Math.max(1, ...bars.map(({ counts }) => sumOfTones(counts)))
  const counts = chosen ? countsWithin(bars, chosen) : totals
  const total = counted(sumOfTones(counts), 'record')
  const { from, to } = chosen ?? histogram
  const range = `${timeLabel(from, isUtc, step)} – ${timeLabel(to, isUtc, step)}`
  return (
    <>
      <header>
        <strong>{total}</strong>
        <Legend counts={counts} />
        {untimed > 0 && !chosen && <span class="faint">{wholeNumber(untimed)} with no time</span>}
        {bars.length > 0 && (
          <span class="faint range">
            {range} · {lengthLabel(step)} a bar
          </span>
        )}
      </header>
      <div
        class="plot"
        role="slider"
        tabIndex={0}
        {...slider}
        aria-valuenow={pointed ?? 0}
        aria-valuetext={`${range}: ${total}`}
      >
        <Bars histogram={histogram} tallest={tallest} />
        {bars.length > 0 && <span class="scale">{shortNumber(tallest)}</span>}
        {chosen && (
          <span
            class="chosen"
            style={{ left: percentAlong(histogram, from - histogram.from), width: percentAlong(histogram, to - from) }}
          />
        )}
      </div>
      <Ticks histogram={histogram} isUtc={isUtc} />
    </>
  )
}

export function HistogramChart({ answer, isUtc }: { answer: Answer<Histogram>; isUtc: boolean }): VNode {
  const { result, error, isLoading } = answer
  return (
    <section
      class="histogram"
      aria-label="Histogram"
      data-untimed={result?.bars.length === 0 && result.untimed > 0}
      aria-busy={isLoading && result !== undefined}
    >
      {result ? (
        <Chart histogram={result} isUtc={isUtc} />
      ) : (
        <header class="faint">{error ? `No count: ${error.message}` : 'Counting…'}</header>
      )}
    </section>
  )
}
