// A row group's records with their secrets replaced, for a query that must not see them.
import type { Batch } from '../base/batch.js'
import { asBuffer } from '../base/bytes.js'
import { openRecords, type Records } from '../format/blocks/open-block.js'
import type { RedactionRules } from '../record/profile.js'
import { type OpenSecrets, Redactor } from '../redaction/redactor.js'
import { markerLine, unsearchedMessage } from '../redaction/warnings.js'
import { boundsOf, type RowGroup } from '../storage/row-groups.js'

/** What redaction did to a row group, besides changing its records. */
export interface Redacted {
  /** In place of the row group's own `edges.lead`. */
  lead?: Batch
  /** How many records were replaced by a marker, and why the last of them was. */
  unsearched?: { count: number; reason: string }
}

/**
 * For each query, the secrets that were open at the end of a row group, by the start of the next. A pipe or a followed
 * log can arrive a line at a time, and those small row groups are all opened in order on this thread.
 */
const openSecrets = new WeakMap<RedactionRules, Map<string, OpenSecrets>>()
const MAX_OPEN_PLACES = 1000

function rememberOpen(rules: RedactionRules, place: string, open: OpenSecrets): void {
  const places = openSecrets.get(rules) ?? new Map<string, OpenSecrets>()
  openSecrets.set(rules, places.set(place, open))
  if (places.size > MAX_OPEN_PLACES) places.delete(places.keys().next().value as string)
}

/** A block with no secret keeps its columns, so the query need not parse it again. */
export function redactedRecords(rowGroup: RowGroup, rules: RedactionRules): Redacted & { records: Records } {
  const { content, edges } = rowGroup
  let unsearched: Redacted['unsearched']
  const onUnsearchable = (reason: string, bytes: number): string => {
    unsearched = { count: (unsearched?.count ?? 0) + 1, reason }
    return markerLine(unsearchedMessage(reason, bytes), bytes)
  }
  const records = openRecords(content)
  const stored = records.build()
  const storedLead = edges?.lead && { ...edges.lead, data: asBuffer(edges.lead.data) }
  const redactor = new Redactor(rules, { onUnsearchable }).startAt(storedLead)
  const lead = storedLead && redactor.inBatch(storedLead)
  const { start, next } = boundsOf(rowGroup)
  const batch = redactor.startAt(stored, openSecrets.get(rules)?.get(start) ?? redactor.open).inBatch(stored)
  if (redactor.open) rememberOpen(rules, next, redactor.open)
  return { records: batch === stored ? records : openRecords({ batch }), lead, unsearched }
}
