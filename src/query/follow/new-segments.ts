import type { PygmyLogError } from '../../base/errors.js'
import { writtenRecords } from '../../format/blocks/erased-rows.js'
import type { Damage } from '../../format/damage.js'
import { readJournal } from '../../storage/journals.js'
import { isDamage, type RowGroup } from '../../storage/row-groups.js'
import type { ListedFile, Segment } from '../../storage/segments.js'
import { GapWatch } from './gaps.js'
import { PlainProgress } from './plain-progress.js'
import { Progress } from './progress.js'

/** Cuts each look at a log down to what a follower has not yet given out. */
export class NewSegments {
  /** Set when a journal moved before it could be read, so that another look is due at once. */
  isBehind = false
  readonly #progress = new Progress()
  readonly #plain = new PlainProgress()
  readonly #reported = new Set<string>()
  readonly #gaps = new GapWatch()
  readonly #onGap: (gap: PygmyLogError) => void
  #isFirstLook = true

  constructor(onGap: (gap: PygmyLogError) => void) {
    this.#onGap = onGap
  }

  /** The files with only what is new in them, which from now on is not. */
  async take(files: ListedFile[]): Promise<ListedFile[]> {
    for (const gap of this.#gaps.look(files)) this.#onGap(gap)
    const journals = this.#readJournals(files)
    for (const file of files) this.#passPackedCopy(file)
    const fresh: ListedFile[] = []
    for (const file of files) {
      const segments: Segment[] = []
      for (const segment of file.segments) segments.push(...(journals.get(segment) ?? (await this.#newIn(segment))))
      fresh.push({ ...file, segments })
    }
    this.#isFirstLook = false
    return fresh
  }

  /** What was given out from an original is not new in its copy. */
  #passPackedCopy({ header, segments }: ListedFile): void {
    const left = header?.original && this.#plain.leftOf(header.original)
    if (left === undefined) return
    const summaries = segments.flatMap((segment) => (segment.kind === 'block' ? segment.frame.summary : []))
    for (const summary of summaries) {
      const records = writtenRecords(summary) - (summary === summaries.at(-1) ? left : 0)
      if (this.#progress.markOf(summary)) this.#progress.readPart(summary, { offset: 0, records })
    }
  }

  /** A writer's later records must wait for a journal that moved, whichever file they are in. */
  #readJournals(files: ListedFile[]): Map<Segment, Segment[]> {
    const stalled = new Set<string>()
    const read = new Map<Segment, Segment[]>()
    const journals = files.flatMap(({ segments }) => segments).filter((segment) => segment.kind === 'journal')
    for (const journal of journals.sort((a, b) => (a.id?.sequence ?? 0) - (b.id?.sequence ?? 0))) {
      const { id, path } = journal
      const mark = id && !stalled.has(id.writerId) ? this.#progress.markOf(id) : undefined
      if (!id || !mark) continue
      const reading = readJournal(journal, mark)
      if (!reading) {
        stalled.add(id.writerId)
        continue
      }
      this.#progress.readPart(id, reading.end)
      this.#gaps.read(id, reading.end.records)
      const asSegment = (found: RowGroup | Damage): Segment =>
        isDamage(found) ? { kind: 'damage', path, damage: found } : { kind: 'rowGroup', rowGroup: found }
      read.set(journal, reading.found.map(asSegment))
    }
    this.isBehind = stalled.size > 0
    return read
  }

  async #newIn(segment: Segment): Promise<Segment[]> {
    if (segment.kind === 'lines' || segment.kind === 'stream') return this.#plain.newIn(segment, this.#isFirstLook)
    if (segment.kind === 'block') {
      const { summary } = segment.frame
      const skip = this.#progress.markOf(summary)?.records
      if (skip === undefined) return []
      this.#progress.readWhole(summary)
      this.#gaps.read(summary, writtenRecords(summary))
      return skip < writtenRecords(summary) ? [{ ...segment, skip }] : []
    }
    if (segment.kind !== 'damage') return []
    const key = `${segment.path} ${segment.damage.offset}`
    // The end of a file that is still being written looks cut.
    if (segment.damage.isShort || this.#reported.has(key)) return []
    this.#reported.add(key)
    return [segment]
  }
}
