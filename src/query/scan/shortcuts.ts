// The ways to a block's result that do not open it: the cache, its summary, and a look for an id in its stored bytes.
// Unless its summary rules it out, the body is still checked, so that damage is reported as a scan would report it.

import type { Summary } from '../../format/blocks/messages.js'
import { isFamiliarBlock } from '../../format/blocks/open-block.js'
import { instantsOf } from '../../format/blocks/time-range.js'
import { damageFrom } from '../../format/damage.js'
import { NO_BYTES } from '../../format/reading.js'
import { type RowGroup, recordsToRead } from '../../storage/row-groups.js'
import type { BlockSegment } from '../../storage/segments.js'
import { keyOfRecords, type Summariser } from '../aggregate/aggregate.js'
import { functionOf } from '../aggregate/functions.js'
import type { ScreeningReader } from '../foreign-forms.js'
import type { Query } from '../query.js'
import { asksForIds, countsOfField, mayHaveLooseLines, mayMatch } from '../skipping.js'
import type { Watches } from './diagnostics.js'
import type { EdgeFinder } from './event-edges.js'
import type { KeptResults } from './result-cache.js'
import type { ScanResult } from './scan-job.js'

export function keysOfSummary({ times }: Summary): ScanResult {
  const [first, lastKey] = instantsOf(times)
  return { firstKey: first < Infinity ? first : undefined, lastKey }
}

/** A block as one scan meets it. */
export interface BlockVisit {
  block: BlockSegment
  watches: Watches
  /** Set if an event may reach past the block's ends. */
  edges: EdgeFinder | undefined
  /** The name of its log, with its aliases. */
  source: unknown
  /** Whether its result needs the time of its first record, which no shortcut has. */
  needsOrder: boolean | undefined
}

/** A summary and a kept result are of the whole block, and have no order. */
function mayUseWholeResult({ block, needsOrder }: BlockVisit): boolean {
  return !block.skip && !block.hidden && !needsOrder
}

export class Shortcuts {
  readonly #query: Query
  readonly #reader: ScreeningReader
  readonly #kept: KeptResults | undefined
  /** Set for an aggregate that summaries may answer. */
  readonly #summarise: Summariser<unknown> | undefined

  constructor(query: Query, reader: ScreeningReader, kept: KeptResults | undefined) {
    const { aggregate, filter } = query
    this.#query = query
    this.#reader = reader
    this.#kept = kept
    // A summary lists values as they are stored, secrets included.
    if (aggregate && !filter.keys.redact)
      this.#summarise = functionOf(aggregate.job).summariser?.(aggregate.job, filter)
  }

  /** False if the block is likely to need no scan, so that no worker should be started for it. */
  mayNeedScan(visit: BlockVisit): boolean {
    const { block } = visit
    const { summary, offset } = block.frame
    const surroundings = this.#surroundingsOf(visit)
    if (
      (surroundings && this.#kept?.has(block, surroundings)) ||
      !mayMatch(this.#query.filter, summary, { storedBody: NO_BYTES })
    )
      return false
    return !this.#summarised(summary, offset, { unseen: [] })
  }

  /** For a block that its summary does not rule out. */
  async beforeReading(visit: BlockVisit): Promise<ScanResult | undefined> {
    const { block, watches } = visit
    const surroundings = this.#surroundingsOf(visit)
    const kept =
      surroundings && (await this.#kept?.find(block, surroundings, watches, () => this.#reader.isIntact(block)))
    if (kept) return kept
    const result = (await this.#ruledOut(visit)) ?? (await this.#fromSummary(visit))
    if (result && surroundings) this.#kept?.keep(block, surroundings, watches, result)
    return result
  }

  afterReading(rowGroup: RowGroup, watches: Watches): ScanResult | undefined {
    const { content, edges, offset } = rowGroup
    const partial = this.#query.aggregate?.known?.(keyOfRecords(rowGroup))
    if (partial !== undefined) return { partial }
    return 'summary' in content && !edges && !recordsToRead(rowGroup)
      ? this.#summarised(content.summary, offset, watches)
      : undefined
  }

  /** Keeps the result of a block that was read with no damage, unless it owes something to the blocks around it. */
  keep(visit: BlockVisit, rowGroup: RowGroup, result: ScanResult): void {
    const job = this.#query.aggregate?.job
    if (!job || !functionOf(job).mayKeep?.(job)) return
    // A journal or a newer copy can stand in for the block that was listed.
    if (rowGroup.id !== visit.block.frame.summary || rowGroup.edges || result.wants || result.damage) return
    const surroundings = this.#surroundingsOf(visit)
    if (surroundings) this.#kept?.keep(visit.block, surroundings, visit.watches, result)
  }

  /** What a block's partial depends on, apart from the block's own bytes. Undefined if it is not to be kept. */
  #surroundingsOf(visit: BlockVisit): string | undefined {
    if (!this.#kept || !mayUseWholeResult(visit)) return undefined
    const { block, edges, source } = visit
    const near = edges ? edges.surroundingsOf(block) : ''
    return near === undefined ? undefined : JSON.stringify([near, block.source.path, source])
  }

  async #fromSummary(visit: BlockVisit): Promise<ScanResult | undefined> {
    const { block, watches, edges } = visit
    if (!this.#summarise || !mayUseWholeResult(visit) || edges || this.#reader.mayRefuse(block)) return undefined
    const result = this.#summarised(block.frame.summary, block.frame.offset, watches)
    return result && (await this.#reader.isIntact(block)) ? result : undefined
  }

  /** No block is ruled out until each name in the query has been seen, so that a misspelt one still gets its note. */
  async #ruledOut({ block, watches }: BlockVisit): Promise<ScanResult | undefined> {
    const { filter } = this.#query
    const { summary } = block.frame
    if (filter.context > 0 || watches.unseen.length > 0 || watches.together?.length) return undefined
    if (summary.valueCounts !== undefined && !mayMatch(filter, summary, {})) return keysOfSummary(summary)
    const lacksIds = (storedBody: Buffer): boolean => !mayMatch(filter, summary, { storedBody })
    return asksForIds(filter, summary) && (await this.#reader.isIntact(block, lacksIds))
      ? keysOfSummary(summary)
      : undefined
  }

  #summarised(summary: Summary, offset: number, { unseen, together }: Watches): ScanResult | undefined {
    const { filter } = this.#query
    if (!this.#summarise || summary.records === 0 || together?.length) return undefined
    if (summary.hasCutLines || mayHaveLooseLines(summary) || !isFamiliarBlock(summary)) return undefined
    // Of any other name, only a scan can tell whether a record has it, and offer the nearest ones.
    const isVouchedFor = (name: string): boolean =>
      /^@?level$/.test(name) ? summary.levels.length > 0 : countsOfField(filter, summary, name) !== undefined
    if (!unseen.every(isVouchedFor)) return undefined
    try {
      const found = this.#summarise(summary)
      return (
        found && { partial: found.partial, findings: { matches: found.matches, seen: unseen, names: [], unjudged: {} } }
      )
    } catch (error) {
      // The records still give the right answer.
      if (!(error instanceof SyntaxError)) damageFrom(error, offset)
      return undefined
    }
  }
}
