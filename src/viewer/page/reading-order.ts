import type { ShownRecord } from '../../api/browsing/shown.js'

function goesOnFrom(newer: ShownRecord, older: ShownRecord | undefined): boolean {
  return newer.isContinuation && newer.time !== null && newer.time === older?.time && newer.source === older.source
}

/** Still newest first, but the lines of a stack trace are the right way up, under the line that began it. */
export function inReadingOrder(newestFirst: ShownRecord[]): ShownRecord[] {
  const ordered: ShownRecord[] = []
  const lines: ShownRecord[] = []
  for (const [at, record] of newestFirst.entries()) {
    lines.unshift(record)
    if (!goesOnFrom(record, newestFirst[at + 1])) ordered.push(...lines.splice(0))
  }
  return ordered
}
