// A file as the tools see it: what is known without reading it, and its pieces with the rows that pass the filter.

import type { Header } from '../format/blocks/messages.js'
import { instantsOf } from '../format/blocks/time-range.js'
import { type Damage, damageFrom } from '../format/damage.js'
import type { Profile } from '../record/profile.js'
import { isCompressedName } from '../storage/names.js'
import { countOf, isDamage, type Piece, recordsOf, recordsToRead } from '../storage/row-groups.js'
import { type ListedFile, type Segment, segmentPath } from '../storage/segments.js'
import { WholePieces } from '../storage/whole-row-groups.js'
import { Matcher } from './data-chunk.js'
import { passesAll } from './language/filter.js'
import { mayMatch, vouchesForTimes } from './language/skipping.js'
import { tellOfDamage } from './query.js'
import { findingsOf } from './scan/diagnostics.js'
import { LookBack } from './scan/look-back.js'
import type { Inquiry } from './scan/scan.js'
import { select, splitAmong } from './select.js'

export interface PieceView {
  piece: Piece
  matcher: Matcher
  /** The rows that pass the filter. Undefined means all. */
  rows: Int32Array | undefined
}

export interface VisitOptions {
  /** Joins the records of a plain or format 1 log into pieces of a block's size. */
  wholePieces?: boolean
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
  readonly #inquiry: Inquiry
  readonly #segments: Segment[]

  constructor(inquiry: Inquiry, { path, name, header, source, segments }: ListedFile) {
    const isStream = segments[0]?.kind === 'stream'
    const journals = segments.filter((segment) => segment.kind === 'journal')
    const summaries = segments.flatMap((segment) => (segment.kind === 'block' ? [segment.frame.summary] : []))
    this.path = path
    this.source = inquiry.sources.of(path)
    this.header = header
    this.storedBytes =
      isStream && !source ? undefined : journals.reduce((sum, { size }) => sum + size, source?.size ?? 0)
    this.profiles = [...summaries, ...journals].map(({ profile }) => profile)
    this.mayHideProfiles = isStream && !isCompressedName(name)
    this.#inquiry = inquiry
    for (const summary of summaries) inquiry.hints.noteSummary(summary)
    this.#segments = segments.filter(
      (segment) => segment.kind !== 'block' || mayMatch(inquiry.question.filter, segment.frame.summary),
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
    return times && vouchesForTimes(this.#inquiry.question.filter, times)
      ? instantsOf(times)[Number(isLast)]
      : Number.NaN
  }

  /** If `visit` finds a piece malformed before it returns, the piece is reported as damaged. */
  async visit(visit: (view: PieceView) => unknown, { wholePieces, ignoresDamage }: VisitOptions = {}): Promise<void> {
    const { reader, scanner, hints, question, mindsSplits } = this.#inquiry
    const report = (damage: Damage, path: string): void => {
      if (!ignoresDamage) tellOfDamage(question, damage, path)
    }
    const { filter } = question
    const surroundings = { keys: filter.keys, source: this.source }
    const lookBack = new LookBack(reader, filter.keys)
    const show = async (piece: Piece, segment: Segment): Promise<void> => {
      let rest: unknown
      try {
        let matcher = new Matcher(recordsOf(piece), piece.profile, surroundings)
        const wants = wholePieces || !passesAll(filter) ? matcher.parts.allWants() : undefined
        const carry = await lookBack.pass(piece, segment, wants)
        if (carry) matcher = new Matcher(matcher.records, piece.profile, { ...surroundings, carry })
        const selection = select(matcher, filter, recordsToRead(piece))
        hints.noteProfile(piece.profile)
        const split = mindsSplits ? splitAmong(matcher, filter, recordsToRead(piece)) : undefined
        const asked = { piece, filter, unseen: hints.unseen() }
        if (!ignoresDamage) hints.noteFindings({ ...findingsOf(matcher, selection, asked), split })
        rest = visit({ piece, matcher, rows: selection.rows })
      } catch (error) {
        report(damageFrom(error, piece.offset, countOf(piece)), piece.path)
      }
      await rest
    }
    const joiner = wholePieces ? new WholePieces() : undefined
    for (const segment of this.#segments) {
      if (segment.kind === 'block') lookBack.interrupt()
      for await (const found of reader.read(segment)) {
        await scanner.pause()
        if (isDamage(found)) report(found, segmentPath(segment))
        else for (const piece of joiner?.add(found) ?? [found]) await show(piece, segment)
      }
      for (const piece of joiner?.end() ?? []) await show(piece, segment)
    }
  }
}
