// A count as columns, for tables and CSV.

import { csvLine } from '../../csv.js'
import type { CountPlan } from './count-plan.js'
import type { CountResult, CountRow } from './count-records.js'

export function countHeader({ grouping, measures }: CountPlan): string[] {
  return [...(grouping.every ? ['time'] : []), ...grouping.by, ...measures]
}

/** One for each field in `by`. */
export function groupValuesOf(row: CountRow): unknown[] {
  return row.values ?? ('value' in row ? [row.value] : [])
}

export function* countAsCsv({ rows, plan }: CountResult): Generator<string> {
  yield csvLine(countHeader(plan))
  for (const row of rows) {
    const figures = plan.measures.map((measure) => row[measure])
    yield csvLine([...(plan.grouping.every ? [row.time] : []), ...groupValuesOf(row), ...figures])
  }
}
