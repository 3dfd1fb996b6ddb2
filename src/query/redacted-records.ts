// A row group's records with their secrets replaced, for a query that must not see them.
import type { Batch } from '../base/batch.js'
import { asBuffer } from '../base/bytes.js'
import { openRecords, type Records } from '../format/blocks/open-block.js'
import type { RedactionRules } from '../record/profile.js'
import { markerLine, Redactor, unsearchedMessage } from '../redaction/redactor.js'
import type { RowGroup } from '../storage/row-groups.js'

/** What redaction did to a row group, besides changing its records. */
export interface Redacted {
  /** In place of the row group's own `edges.lead`. */
  lead?: Batch
  /** How many records were replaced by a marker, and why the last of them was. */
  unsearched?: { count: number; reason: string }
}

/** A block with no secret keeps its columns, so the query need not parse it again. */
export function redactedRecords({ content, edges }: RowGroup, rules: RedactionRules): Redacted & { records: Records } {
  let unsearched: Redacted['unsearched']
  const onUnsearchable = (reason: string, bytes: number): string => {
    unsearched = { count: (unsearched?.count ?? 0) + 1, reason }
    return markerLine(unsearchedMessage(reason, bytes), bytes)
  }
  const records = openRecords(content)
  const stored = records.build()
  const storedLead = edges?.lead && { ...edges.lead, data: asBuffer(edges.lead.data) }
  const redactor = new Redactor(rules, { onUnsearchable }).startAt(storedLead ?? stored)
  const lead = storedLead && redactor.inBatch(storedLead)
  const batch = redactor.inBatch(stored)
  return { records: batch === stored ? records : openRecords({ batch }), lead, unsearched }
}
