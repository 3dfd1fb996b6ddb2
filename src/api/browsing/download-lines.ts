// Records as the lines of a file.

import { NEWLINE, recordAt } from '../../base/batch.js'
import { ByteList } from '../../base/bytes.js'
import { csvLine } from '../../query/csv.js'
import { type Projected, projectedCsv } from '../../query/projection.js'
import type { Run } from '../../query/runs.js'

/** A heading that starts with `@` is guarded as a formula would be, so it goes without where that is clear. */
export function csvHeading(fields: string[]): string {
  const bare = (name: string): string => name.replace(/^@/, '')
  return csvLine(fields.map((name) => (fields.includes(bare(name)) ? name : bare(name))))
}

/** The original lines, or rows of the fields that the query asked for. */
export function downloadOf(runs: Run[], isCsv: boolean): Uint8Array {
  const chunk = new ByteList()
  for (const { selected, from, to } of runs) {
    for (let index = from; index < to; index++) {
      const bytes = isCsv
        ? Buffer.from(projectedCsv((selected.fields as Projected[])[index]))
        : recordAt(selected.batch, index)
      chunk.pushBytes(bytes)
      if (bytes.at(-1) !== NEWLINE) chunk.pushBytes(Buffer.of(NEWLINE))
    }
  }
  return chunk.contents()
}
