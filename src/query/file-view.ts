// A file as the tools see it: what is known without reading it, and its row groups with the rows that pass the filter.

import type { Header } from '../format/blocks/messages.js'
import { instantsOf } from '../format/blocks/time-range.js'
import { damageFrom } from '../format/damage.js'
import type { Profile } from '../record/profile.js'
import { isCompressedName } from '../storage/names.js'
import { countOf } from '../storage/row-groups.js'
import type { ListedFile, Segment } from '../storage/segments.js'
import { tellOfDamage } from './query.js'
import type { Scan } from './scan/scan.js'
import type { Filtered } from './select.js'
import { mayMatch, vouchesForTimes } from './skipping.js'

export type RowGroupView = Pick<Filtered, 'rowGroup' | 'chunk' | 'among' | 'rows'>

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
  readonly #all: Segment[]
  /** Those that no summary rules out. */
  readonly #segments: Segment[]

  constructor(scan: Scan, { path, name, header, source, segments }: ListedFile) {
    const isStream = segments[0]?.kind === 'stream'
    const journals = segments.filter((segment) => segment.kind === 'journal')
    const summaries = segments.flatMap((segment) => (segment.kind === 'block' ? [segment.frame.summary] : []))
    this.path = path
    this.source = scan.sourceOf(path)
    this.header = header
    this.storedBytes =
      isStream && !source ? undefined : journals.reduce((sum, { size }) => sum + size, source?.size ?? 0)
    this.profiles = [...summaries, ...journals].map(({ profile }) => profile)
    this.mayHideProfiles = isStream && !isCompressedName(name)
    this.#scan = scan
    this.#all = segments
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
    const scan = ignoresDamage ? this.#scan.silent : this.#scan
    for await (const opened of scan.open(this.#all, wholeRowGroups === true)) {
      const { rowGroup } = opened
      let rest: unknown
      try {
        rest = visit(opened)
      } catch (error) {
        const damage = damageFrom(error, rowGroup.offset, countOf(rowGroup))
        tellOfDamage(scan.query, damage, rowGroup.path)
      }
      await rest
    }
  }
}
