// A base-36 counter at the end of a value, such as the `req-1a3` of Fastify.
import type { ByteList } from '../../../bytes.js'
import type { Spans } from '../dictionary.js'
import { isDigit, type NumberKind } from './hole.js'

const MAX_DIGITS = 9
const SAMPLES = 64

function digitOf(byte: number): number {
  return isDigit(byte) ? byte - 0x30 : byte >= 0x61 && byte <= 0x7a ? byte - 0x57 : -1
}

/** Where a counter at the end of the value would start, or `end` if there is none. */
export function startOfCounter(bytes: Buffer, start: number, end: number): number {
  let at = end
  while (at > start && end - at < MAX_DIGITS && digitOf(bytes[at - 1]) >= 0) at--
  while (at < end - 1 && bytes[at] === 0x30) at++
  return at
}

export const counter: NumberKind = {
  parse(bytes: Buffer, start: number, end: number): number {
    let value = 0
    for (let at = start; at < end; at++) value = value * 36 + digitOf(bytes[at])
    return value
  },
  print(value: number, _width: number, output: ByteList): void {
    const high = Math.floor(value / 36)
    if (high > 0) counter.print(high, 0, output)
    const digit = value - high * 36
    output.push(digit < 10 ? 0x30 + digit : 0x57 + digit)
  },
}

/** Any word reads as base 36, so only a run of small steps that end in letters shows a counter. */
export function holdsCounters({ source: { bytes }, starts, ends, size }: Spans): boolean {
  if (size < SAMPLES) return false
  const valueOfEntry = (id: number): number =>
    counter.parse(bytes, startOfCounter(bytes, starts[id], ends[id]), ends[id])
  const first = (size - SAMPLES) >> 1
  let evidence = 0
  for (let id = first + 1; id < first + SAMPLES; id++) {
    const step = Math.abs(valueOfEntry(id) - valueOfEntry(id - 1))
    if (step > 0 && step < 200 && !isDigit(bytes[ends[id] - 1])) evidence++
  }
  return evidence > SAMPLES / 4
}
