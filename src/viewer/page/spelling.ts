// Numbers and times as the page spells them.

const ONE_DAY = 86_400_000
const MONTH_LABELS = ['Jan', 'Feb', 'Mar', 'Apr', 'May', 'Jun', 'Jul', 'Aug', 'Sep', 'Oct', 'Nov', 'Dec']
const LENGTH_UNITS: [number, string][] = [
  [ONE_DAY, 'd'],
  [3_600_000, 'h'],
  [60_000, 'min'],
  [1000, 's'],
  [1, 'ms'],
]
const SIZE_UNITS: [number, string][] = [
  [1e12, 'TB'],
  [1e9, 'GB'],
  [1e6, 'MB'],
  [1000, 'kB'],
  [1, 'B'],
]

export function wholeNumber(count: number): string {
  return count.toLocaleString('en-US')
}

export function counted(count: number, noun: string): string {
  return `${wholeNumber(count)} ${noun}${count === 1 ? '' : 's'}`
}

export function measureLabel(value: number): string {
  return value.toLocaleString('en-US', { maximumFractionDigits: Math.abs(value) < 1 ? 6 : 2 })
}

/** An amount of milliseconds or bytes, in the unit that suits it. */
export function quantityLabel(amount: number, dimension: 'duration' | 'size'): string {
  const units = dimension === 'size' ? SIZE_UNITS : LENGTH_UNITS
  const [unit, name] = units.find(([size]) => Math.abs(amount) >= size) ?? units[units.length - 1]
  return `${measureLabel(amount / unit)} ${name}`
}

export function shortNumber(value: number): string {
  return value.toLocaleString('en-US', { notation: 'compact', maximumSignificantDigits: 3 })
}

/** 0% and 100% are kept for none and all. */
export function percentLabel(share: number): string {
  if (share > 0 && share < 0.005) return '<1%'
  return share < 1 && share >= 0.995 ? '>99%' : `${Math.round(share * 100)}%`
}

export function lengthLabel(milliseconds: number): string {
  const [unit, name] = LENGTH_UNITS.find(([size]) => milliseconds >= size) ?? [1, 'ms']
  return `${Math.round(milliseconds / unit)} ${name}`
}

export function zoneShift(time: number, isUtc: boolean): number {
  return isUtc ? 0 : -new Date(time).getTimezoneOffset() * 60_000
}

/** `2026-03-10T14:00:10.000`, on the chosen clock. */
export function isoOnClock(time: number, isUtc: boolean): string {
  return new Date(time + zoneShift(time, isUtc)).toJSON()?.slice(0, -1) ?? ''
}

export function dayLabel(time: number, isUtc: boolean): string {
  const date = new Date(time + zoneShift(time, isUtc))
  const year = Math.abs(Date.now() - time) > 330 * ONE_DAY ? ` ${date.getUTCFullYear()}` : ''
  return `${MONTH_LABELS[date.getUTCMonth()]} ${String(date.getUTCDate()).padStart(2, '0')}${year}`
}

/** With as many digits as times that are `step` apart need. */
export function clockLabel(time: number, isUtc: boolean, step: number = 1): string {
  const clock = isoOnClock(time, isUtc).split('T')[1] ?? ''
  if (step >= 60_000) return clock.slice(0, 5)
  return step >= 1000 ? clock.slice(0, 8) : clock
}

export function timeLabel(time: number, isUtc: boolean, step?: number): string {
  return `${dayLabel(time, isUtc)} ${clockLabel(time, isUtc, step)}`
}

export function tickLabel(time: number, isUtc: boolean, step: number): string {
  const isMidnight = (time + zoneShift(time, isUtc)) % ONE_DAY === 0
  return isMidnight || step >= ONE_DAY ? dayLabel(time, isUtc) : clockLabel(time, isUtc, step)
}
