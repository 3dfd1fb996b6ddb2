// Answers a query for records, with its direction, its start, its sorting and its limit.

import { PygmyLogError } from '../../base/errors.js'
import { invalidOption, plural, show } from '../../base/text.js'
import type { Query } from '../query.js'
import { type Run, startOfRuns } from '../runs.js'
import type { Scan } from '../scan/scan.js'
import { checkAnchor } from './anchor.js'
import type { Place } from './cuts.js'
import { sortedRecords } from './sorting.js'
import { recordsFrom } from './walk-lanes.js'

function placeOf({ after, from, reverse = false }: Query): Place | undefined {
  if (after !== undefined) {
    if (from !== undefined) throw invalidOption('from', from, "nothing, where there is 'after'")
    checkAnchor('after', after)
    return { anchor: after, isPastIt: !reverse }
  }
  if (from === undefined) return undefined
  if (typeof from === 'number' && !Number.isNaN(from)) return { time: from }
  checkAnchor('from', from as Exclude<typeof from, number>)
  return { anchor: from as Exclude<typeof from, number>, isPastIt: reverse }
}

function unsortedNote(count: number, field: string): PygmyLogError {
  const leftOut = `${plural(count, 'record')} ${count === 1 ? 'was' : 'were'} left out`
  return new PygmyLogError('PYGMYLOG_UNJUDGED', `${leftOut} for having no value in ${show(field)} to sort by`)
}

export async function* orderedRecords(scan: Scan): AsyncGenerator<Run[]> {
  const { query, sorting, scanner } = scan
  const { reverse = false, limit = Infinity } = query
  const place = placeOf(query)
  const files = await scan.list()
  if (limit === 0) return
  if (sorting) {
    yield* sortedRecords(scan.records(files), sorting)
    if (scanner.unsorted > 0) query.onNote?.(unsortedNote(scanner.unsorted, sorting.field))
    return
  }
  let left = limit
  for await (const runs of place || reverse ? recordsFrom(scan, files, place, reverse) : scan.records(files)) {
    yield startOfRuns(runs, left)
    for (const { from, to } of runs) left -= to - from
    if (left <= 0) return
  }
}
