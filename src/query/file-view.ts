// A file as the tools see it: what is known without reading it, and its row groups with the rows that pass the filter.

import type { Header } from '../format/blocks/messages.js'
import { instantsOf } from '../format/blocks/time-range.js'
import { type Damage, damageFrom } from '../format/damage.js'
import type { Profile } from '../record/profile.js'
import { isCompressedName } from '../storage/names.js'
import { countOf, isDamage, type RowGroup, recordsToRead } from '../storage/row-groups.js'
import { type ListedFile, type Segment, segmentPath } from '../storage/segments.js'
import { WholeRowGroups } from '../storage/whole-row-groups.js'
import { type DataChunk, openRowGroup } from './data-chunk.js'
import { passesAll } from './language/filter.js'
import { mayMatch, vouchesForTimes } from './language/skipping.js'
import { tellOfDamage } from './query.js'
import { findingsOf } from './scan/diagnostics.js'
import { LookBack } from './scan/look-back.js'
import type { Scan } from './scan/scan.js'
import { select, splitAmong } from './select.js'

export interface RowGroupView {
  rowGroup: RowGroup
  chunk: DataChunk
  /** The rows that pass the filter. Undefined means all. */
  rows: Int32Array | undefined
}

export interface VisitOptions {
  /** Joins the records of a plain or format 1 log into row groups of a block's size. */
  wholeRowGroups?: boolean
  /** For a first pass, whose damage the second will report. */
  ignoresDamage?: boolean
}

export class FileView {
  readonly path: string
  /** The name of its log. */
  readonly source: string
  readonly header: Header | undefined
  /** With its journals. Undefined for a pipe, which can be read only once. */
  readonly storedBytes: number | undefined
  /** Those of its blocks and journals. */
  readonly profiles: Profile[]
  /** Whether it may hold records of other profiles, as format 1 does. */
  readonly mayHideProfiles: boolean
  readonly #scan: Scan
  readonly #segments: Segment[]

  constructor(scan: Scan, { path, name, header, source, segments }: ListedFile) {
    const isStream = segments[0]?.kind === 'stream'
    const journals = segments.filter((segment) => segment.kind === 'journal')
    const summaries = segments.flatMap((segment) => (segment.kind === 'block' ? [segment.frame.summary] : []))
    this.path = path
    this.source = scan.known.sources.of(path)
    this.header = header
    this.storedBytes =
      isStream && !source ? undefined : journals.reduce((sum, { size }) => sum + size, source?.size ?? 0)
    this.profiles = [...summaries, ...journals].map(({ profile }) => profile)
    this.mayHideProfiles = isStream && !isCompressedName(name)
    this.#scan = scan
    for (const summary of summaries) scan.diagnostics.noteSummary(summary)
    this.#segments = segments.filter(
      (segment) => segment.kind !== 'block' || mayMatch(scan.query.filter, segment.frame.summary),
    )
  }

  /** The blocks, journals and streams that a visit reads. */
  get segmentCount(): number {
    return this.#segments.length
  }

  /** The earliest time of its first segment, or the latest of its last. NaN unless a summary tells. */
  timeAtEnd(isLast: boolean): number {
    const segment = this.#segments.at(isLast ? -1 : 0)
    const times = segment?.kind === 'block' ? segment.frame.summary.times : undefined
    return times && vouchesForTimes(this.#scan.query.filter, times) ? instantsOf(times)[Number(isLast)] : Number.NaN
  }

  /** If `visit` finds a row group malformed before it returns, the row group is reported as damaged. */
  async visit(
    visit: (view: RowGroupView) => unknown,
    { wholeRowGroups, ignoresDamage }: VisitOptions = {},
  ): Promise<void> {
    const { reader, scanner, diagnostics, query, mindsSplits } = this.#scan
    const report = (damage: Damage, path: string): void => {
      if (!ignoresDamage) tellOfDamage(query, damage, path)
    }
    const { filter } = query
    const surroundings = { keys: filter.keys, source: this.source }
    const lookBack = new LookBack(reader, filter.keys, this.#scan.known.predecessors)
    const show = async (rowGroup: RowGroup, segment: Segment): Promise<void> => {
      let rest: unknown
      try {
        let chunk = openRowGroup(rowGroup, surroundings)
        const wants = wholeRowGroups || !passesAll(filter) ? chunk.allWants() : undefined
        const carry = await lookBack.pass(rowGroup, segment, wants)
        if (carry) chunk = chunk.within({ ...surroundings, carry })
        const selection = select(chunk, filter, recordsToRead(rowGroup))
        diagnostics.noteProfile(rowGroup.profile)
        const split = mindsSplits ? splitAmong(chunk, filter, recordsToRead(rowGroup)) : undefined
        const asked = { rowGroup, filter, unseen: diagnostics.unseen() }
        if (!ignoresDamage) diagnostics.noteFindings({ ...findingsOf(chunk, selection, asked), split })
        rest = visit({ rowGroup, chunk, rows: selection.rows })
      } catch (error) {
        report(damageFrom(error, rowGroup.offset, countOf(rowGroup)), rowGroup.path)
      }
      await rest
    }
    const joiner = wholeRowGroups ? new WholeRowGroups() : undefined
    for (const segment of this.#segments) {
      if (segment.kind === 'block') lookBack.interrupt()
      for await (const found of reader.read(segment)) {
        await scanner.pause()
        if (isDamage(found)) report(found, segmentPath(segment))
        else for (const rowGroup of joiner?.add(found) ?? [found]) await show(rowGroup, segment)
      }
      for (const rowGroup of joiner?.end() ?? []) await show(rowGroup, segment)
    }
  }
}
