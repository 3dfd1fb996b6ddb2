// What is to be erased, and what one erasure remembers from file to file.

import type { Carry } from '../../format/blocks/inheritance.js'
import type { DataChunk } from '../../query/data-chunk.js'
import { ScreeningReader } from '../../query/foreign-forms.js'
import { conjunctsOf } from '../../query/language/expression.js'
import type { Filter } from '../../query/language/filter.js'
import { select, splitAmong } from '../../query/select.js'
import { SourceNames } from '../../query/source-names.js'
import { isDamage, type RowGroup } from '../../storage/row-groups.js'
import { PartedLines } from './parted-lines.js'
import { Mask } from './text-mask.js'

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

/** What a block hands on to its writer's next: as the filter's keys read it, as it was, and as it is now. */
export interface Carries {
  asked: Carry
  before: Carry
  after: Carry
}

export const NO_CARRIES: Carries = { asked: {}, before: {}, after: {} }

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
    return Array.from(this.mask?.seams.pathsWithOpenText() ?? [], (path) => ({ path, problem: ACROSS_BATCHES }))
  }

  /** The records that the filter takes. A log whose lines are not its records gives none, and is named. */
  async matchesIn(rowGroup: RowGroup, chunk: DataChunk, uncleaned: Set<string>): Promise<Int32Array> {
    let isAnswered = false
    for await (const found of this.#screen.read({ kind: 'rowGroup', rowGroup })) {
      if (isDamage(found)) uncleaned.add(found.reason)
      else isAnswered = true
    }
    if (!isAnswered || !this.filter) return new Int32Array(0)
    const rows = select(chunk, this.filter).rows ?? Int32Array.from({ length: chunk.count }, (_, row) => row)
    const takesAllParts = conjunctsOf(this.filter.predicate).every(({ kind }) => kind === 'level')
    if (takesAllParts || !splitAmong(chunk, this.filter)) {
      this.#parted?.note(rowGroup, chunk, rows)
      return rows
    }
    uncleaned.add(SPLIT_LINES)
    // Without its first part, nothing would show that the rest of a line is still there.
    const firstParts = new Set(chunk.splitRows)
    return rows.filter((row) => !firstParts.has(row))
  }
}
