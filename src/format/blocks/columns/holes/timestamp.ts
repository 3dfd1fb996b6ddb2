// `2026-12-24T20:10:08.168`, as a count of its last digit's unit since 1970. Width: the digits after the point.
import { malformed } from '../../../../errors.js'
import type { ByteList } from '../../../bytes.js'
import { parseDigits, printDigits } from './decimal.js'
import { endOfDigits, found, type Hole, isDigit, type NumberKind, TIME_WITH_SPACE, TIME_WITH_T } from './hole.js'

const PATTERN = Buffer.from('0000-00-00T00:00:00')
const MAX_FRACTION = 6
const UNITS = [1, 10, 100, 1e3, 1e4, 1e5, 1e6]
const DAY = 86_400
/** 2100-01-01. Until then, a step between two times in microseconds stays below 2^52. */
const LAST_DAY = 47_482

/** Neighbouring times nearly always share their date, and Date is slow. */
const lastParsed = { digits: -1, day: -1 }
const lastPrinted = { day: -1, text: '' }

function dateText(day: number): string {
  if (day !== lastPrinted.day)
    Object.assign(lastPrinted, { day, text: new Date(day * DAY * 1000).toISOString().slice(0, 10) })
  return lastPrinted.text
}

/** Days since 1970, or -1 for a date that would not print back the same. */
function dayAt(bytes: Buffer, start: number): number {
  const year = parseDigits(bytes, start, start + 4)
  const month = parseDigits(bytes, start + 5, start + 7)
  const date = parseDigits(bytes, start + 8, start + 10)
  const digits = year * 10_000 + month * 100 + date
  if (digits !== lastParsed.digits) {
    const day = Date.UTC(year, month - 1, date) / 1000 / DAY
    const isReal = day >= 0 && day < LAST_DAY && dateText(day) === bytes.toString('latin1', start, start + 10)
    Object.assign(lastParsed, { digits, day: isReal ? day : -1 })
  }
  return lastParsed.day
}

export function findTimestamp(bytes: Buffer, start: number, end: number, hole: Hole): boolean {
  const seconds = start + PATTERN.length
  if (seconds > end || bytes[start + 4] !== 0x2d) return false
  const kind = bytes[start + 10] === 0x20 ? TIME_WITH_SPACE : TIME_WITH_T
  for (let i = 0; i < PATTERN.length; i++) {
    const matches = PATTERN[i] === 0x30 ? isDigit(bytes[start + i]) : bytes[start + i] === PATTERN[i]
    if (!matches && !(i === 10 && kind === TIME_WITH_SPACE)) return false
  }
  if (parseDigits(bytes, start + 11, start + 13) > 23 || bytes[start + 14] > 0x35 || bytes[start + 17] > 0x35)
    return false
  if (dayAt(bytes, start) < 0) return false
  const hasPoint = seconds < end && bytes[seconds] === 0x2e
  const width = hasPoint ? endOfDigits(bytes, seconds + 1, Math.min(end, seconds + 1 + MAX_FRACTION)) - seconds - 1 : 0
  return found(hole, kind, width, width > 0 ? seconds + 1 + width : seconds)
}

export function timestamp(separator: string): NumberKind {
  const separatorByte = separator.charCodeAt(0)
  return {
    parse(bytes: Buffer, start: number, end: number): number {
      const hours = dayAt(bytes, start) * 24 + parseDigits(bytes, start + 11, start + 13)
      const minutes = hours * 60 + parseDigits(bytes, start + 14, start + 16)
      const seconds = minutes * 60 + parseDigits(bytes, start + 17, start + 19)
      return seconds * UNITS[Math.max(0, end - start - 20)] + parseDigits(bytes, start + 20, end)
    },
    print(value: number, width: number, output: ByteList): void {
      const seconds = Math.floor(value / UNITS[width])
      const day = Math.floor(seconds / DAY)
      if (!(day >= 0 && day < LAST_DAY)) throw malformed('a time is out of range')
      const ofDay = seconds - day * DAY
      output.pushAscii(dateText(day))
      output.push(separatorByte)
      printDigits((ofDay / 3600) | 0, 2, output)
      output.push(0x3a)
      printDigits(((ofDay / 60) | 0) % 60, 2, output)
      output.push(0x3a)
      printDigits(ofDay % 60, 2, output)
      if (width === 0) return
      output.push(0x2e)
      printDigits(value - seconds * UNITS[width], width, output)
    },
  }
}
