// Times as people read them, by the local clock or in UTC.
import { MINUTE } from '../../base/units.js'

/** As `2026-03-10 14:30:00.000`. */
export function clockReading(time: number, utc: boolean = false): string {
  const offset = utc ? 0 : new Date(time).getTimezoneOffset() * MINUTE
  return (new Date(time - offset).toJSON() ?? '').replace('T', ' ').slice(0, -1)
}

/** As `2026-03-10T14:30:00.000+01:00`, by the local clock. A time beyond all dates is given as it is. */
export function zonedTime(time: number): string {
  const ahead = -new Date(time).getTimezoneOffset()
  if (Number.isNaN(ahead)) return String(time)
  const offset = new Date(Math.abs(ahead) * MINUTE).toISOString().slice(11, 16)
  return clockReading(time).replace(' ', 'T') + (ahead === 0 ? 'Z' : `${ahead < 0 ? '-' : '+'}${offset}`)
}

export function zoneName(utc: boolean = false): string {
  return utc ? 'UTC' : (new Intl.DateTimeFormat().resolvedOptions().timeZone ?? 'local')
}
