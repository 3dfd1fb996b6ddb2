// What is to be erased, and what one erasure remembers from file to file.

import type { DataChunk } from '../../query/data-chunk.js'
import { ScreeningReader } from '../../query/foreign-forms.js'
import { conjunctsOf } from '../../query/language/expression.js'
import type { Filter } from '../../query/language/filter.js'
import { type Filtered, filterRowGroup } from '../../query/select.js'
import { SourceNames } from '../../query/source-names.js'
import type { Carry } from '../../record/inheritance.js'
import { isDamage, type RowGroup, rawBytesOf } from '../../storage/row-groups.js'
import { Mask } from './mask.js'
import { PartedLines } from './parted-lines.js'

export type Erasure =
  /** `sources` gives `@source` as a query over several folders does. Related ids must be resolved already. */
  { filter: Filter; sources?: SourceNames } | { mask: Buffer }

export interface Rewrite {
  /** Those that were removed or masked. */
  records: number
  /** Blocks, headers and runs of format 1 rows. With none, the new bytes are the old ones. */
  changedBlocks: number
  /** What was kept though it may hold the data, each as a phrase that does not name the file. */
  uncleaned: string[]
}

/** What a block hands on to its writer's next: as it was, and as it is now. */
export interface Carries {
  before: Carry
  after: Carry
}

export const NO_CARRIES: Carries = { before: {}, after: {} }

const SPLIT_LINES =
  'lines that Docker or Kubernetes split may match, and cannot be erased whole; first pack the output of pygmylog cat --join FILE'

const ACROSS_BATCHES =
  'the text runs from one block, journal or file into another; mask each of its lines, or if Docker or Kubernetes split a line, first pack the output of pygmylog cat --join FILE...'

const erasers = new WeakMap<Erasure, Eraser>()

export class Eraser {
  readonly filter: Filter | undefined
  readonly mask: Mask | undefined
  /** By the key of the block that takes them. */
  readonly carries = new Map<string, Carries>()
  readonly sources: SourceNames
  /** As the filter's keys read them, by the position of the row group that takes them. */
  readonly #filterCarries = new Map<string, Carry>()
  readonly #parted: PartedLines | undefined
  readonly #screen = new ScreeningReader(async () => [], 'answer')

  private constructor(erasure: Erasure) {
    this.filter = 'filter' in erasure ? erasure.filter : undefined
    this.#parted = this.filter && new PartedLines(this.filter)
    this.mask = 'mask' in erasure ? new Mask(erasure.mask) : undefined
    this.sources = ('filter' in erasure && erasure.sources) || new SourceNames()
  }

  static of(erasure: Erasure): Eraser {
    const eraser = erasers.get(erasure) ?? new Eraser(erasure)
    erasers.set(erasure, eraser)
    return eraser
  }

  /** What shows only once every file has been searched. */
  lateProblems(): { path: string; problem: string }[] {
    if (this.#parted) return this.#parted.problems()
    return Array.from(this.mask?.splitTexts.pathsWithOpenText() ?? [], (path) => ({ path, problem: ACROSS_BATCHES }))
  }

  /** As a query's scan does it, with what the row group before it handed on. Give a writer's row groups in order. */
  #filtered(rowGroup: RowGroup, filter: Filter): Filtered {
    const { origin, content, path } = rowGroup
    const { writer, sequence, row, countsBytes } = origin
    const carry = this.#filterCarries.get(`${writer} ${sequence} ${row}`) ?? {}
    const filtered = filterRowGroup({ rowGroup, filter, source: this.sources.of(path), carry, mindsSplits: true })
    const next = countsBytes ? `${writer} 0 ${row + rawBytesOf(rowGroup)}` : `${writer} ${sequence + 1} 0`
    // A copy that is erased already no longer knows what the next block used to take.
    const isSpent = 'summary' in content && content.summary.erased && filtered.rows?.length === 0
    if (!isSpent || !this.#filterCarries.has(next)) this.#filterCarries.set(next, filtered.chunk.carry)
    return filtered
  }

  /** The records that the filter takes. A log whose lines are not its records gives none, and is named. */
  async matchesIn(rowGroup: RowGroup, uncleaned: Set<string>): Promise<{ rows: Int32Array; chunk: DataChunk }> {
    const filter = this.filter as Filter
    let isAnswered = false
    for await (const found of this.#screen.read({ kind: 'rowGroup', rowGroup })) {
      if (isDamage(found)) uncleaned.add(found.reason)
      else isAnswered = true
    }
    const {
      chunk,
      split,
      rows = Int32Array.from({ length: chunk.count }, (_, row) => row),
    } = this.#filtered(rowGroup, filter)
    if (!isAnswered) return { rows: new Int32Array(0), chunk }
    const takesAllParts = conjunctsOf(filter.predicate).every(({ kind }) => kind === 'level')
    if (takesAllParts || !split) {
      this.#parted?.note(rowGroup, chunk, rows)
      return { rows, chunk }
    }
    uncleaned.add(SPLIT_LINES)
    // Without its first part, nothing would show that the rest of a line is still there.
    const firstParts = new Set(chunk.splitRows)
    return { rows: rows.filter((row) => !firstParts.has(row)), chunk }
  }
}
