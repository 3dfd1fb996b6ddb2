// Choosing bars of the histogram with the pointer or the keys, and zooming to them.

import type { JSX } from 'preact'
import { useState } from 'preact/hooks'
import type { Histogram } from '../../api/browsing/shown.js'
import { showTimes } from './address.js'

export interface BarSpan {
  from: number
  to: number
}

interface BarChoice {
  chosen: BarSpan | undefined
  pointed: number | undefined
  /** For the element that holds the bars. */
  slider: JSX.IntrinsicElements['div']
}

export function useBarChoice({ from, to, step, bars }: Histogram): BarChoice {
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
