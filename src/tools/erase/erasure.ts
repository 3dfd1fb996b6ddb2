// What is to be erased, and what one erasure remembers from file to file: the times and levels that blocks hand on, and
// the lines that a container runtime split.

import type { DataChunk } from '../../query/data-chunk.js'
import { ScreeningReader } from '../../query/foreign-forms.js'
import { conjunctsOf, type Filter } from '../../query/language/predicate.js'
import { everyRowOf } from '../../query/row-sets.js'
import { type Filtered, filterRowGroup } from '../../query/select.js'
import { SourceNames } from '../../query/source-names.js'
import type { Carry } from '../../record/inheritance.js'
import { MAX_ROTATION_MS } from '../../record/split-lines.js'
import { boundsOf, isDamage, type RowGroup } from '../../storage/row-groups.js'
import type { Mask } from './mask.js'
import type { SecretMask } from './secret-mask.js'
import { TextMask } from './text-mask.js'

export const NO_CARRIES: Carries = { before: {}, after: {} }
const SPLIT_LINES =
  'lines that Docker or Kubernetes split may match, and cannot be erased whole; first pack the output of pygmylog cat --join FILE'

export type Erasure =
  /** `sources` gives `@source` as a query over several folders does. Related ids must be resolved already. */
  { filter: Filter; sources?: SourceNames } | { mask: Buffer } | { secrets: SecretMask }

export interface EraseOptions {
  isDryRun: boolean
  recursive: boolean
  patienceMs: number
}

/** The erasure of one file. */
export interface FileErasure {
  eraser: Eraser
  path: string
  /** Gathers `Rewrite.uncleaned`. */
  uncleaned: Set<string>
}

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
    if ('mask' in erasure) this.mask = new TextMask(erasure.mask)
    else if ('secrets' in erasure) this.mask = erasure.secrets
    this.sources = ('filter' in erasure && erasure.sources) || new SourceNames()
  }

  static of(erasure: Erasure): Eraser {
    const eraser = erasers.get(erasure) ?? new Eraser(erasure)
    erasers.set(erasure, eraser)
    return eraser
  }

  /** What shows only once every file has been searched. */
  lateProblems(): { path: string; problem: string }[] {
    return this.#parted?.problems() ?? this.mask?.lateProblems() ?? []
  }

  /** As a query's scan does it, with what the row group before it handed on. Give a writer's row groups in order. */
  #filtered(rowGroup: RowGroup, filter: Filter): Filtered {
    const { content, path } = rowGroup
    const { start, next } = boundsOf(rowGroup)
    const carry = this.#filterCarries.get(start) ?? {}
    const filtered = filterRowGroup({ rowGroup, filter, ...this.sources.of(path), carry, mindsSplits: true })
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
    const { chunk, split, rows = everyRowOf(chunk.count) } = this.#filtered(rowGroup, filter)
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

interface SeenPart {
  path: string
  stream: string
  time: number
  isTaken: boolean
  /** So it starts a line, and any before it is another container's or has lost its end. */
  hasOwnLevel: boolean
}

/** How one stream starts in a block, and the part that it leaves unfinished. */
interface StreamEdges {
  first: SeenPart
  open?: SeenPart
}

function areParted(part: SeenPart, next: SeenPart): boolean {
  return part.isTaken !== next.isTaken || (part.isTaken && next.hasOwnLevel)
}

function problemOf({ stream, time }: SeenPart): string {
  const when = Number.isNaN(time) ? '' : ` at ${new Date(time).toISOString()}`
  const line = `a line that Docker or Kubernetes split${when} in ${stream}`
  return `${line} may have parts that do not match, here or in the next file; erase those by their time`
}

/** Finds the split lines of which a filter takes only some parts. Blocks may come in any order, and more than once. */
class PartedLines {
  readonly #filter: Filter
  /** By writer and stream, and then by sequence. */
  readonly #edges = new Map<string, Map<number, StreamEdges>>()
  /** The first of each file. */
  readonly #parted = new Map<string, SeenPart>()

  constructor(filter: Filter) {
    this.#filter = filter
  }

  note({ path, origin }: RowGroup, chunk: DataChunk, rows: Int32Array): void {
    if (chunk.sources.length === 0) return
    const taken = new Set(rows)
    const streams = new Map<string, StreamEdges>()
    for (const [row, { stream, isCut } = {}] of chunk.sources.entries()) {
      if (!stream) continue
      const known = streams.get(stream)
      if (known && !known.open && !isCut) continue
      const part = {
        path,
        stream,
        time: chunk.times[row],
        isTaken: taken.has(row),
        hasOwnLevel: chunk.hasOwnLevel(row),
      }
      if (known?.open && areParted(known.open, part)) this.#name(known.open)
      streams.set(stream, { first: known?.first ?? part, open: isCut ? part : undefined })
    }
    for (const [stream, edges] of streams) {
      const key = `${origin.writer} ${stream}`
      const blocks = this.#edges.get(key) ?? new Map<number, StreamEdges>()
      // A later look is at what is left. Logs with no blocks have one sequence for all their row groups.
      if (origin.countsBytes && edges.open?.isTaken) this.#name(edges.open)
      else if (!origin.countsBytes && !blocks.has(origin.sequence)) blocks.set(origin.sequence, edges)
      this.#edges.set(key, blocks)
    }
  }

  #name(part: SeenPart): void {
    if (!this.#parted.has(part.path)) this.#parted.set(part.path, part)
  }

  /** Whether its time alone takes the rest of the line, in whichever file that is. */
  #takesRestOf({ time }: SeenPart): boolean {
    const filter = this.#filter
    return !filter.predicate && time + MAX_ROTATION_MS < filter.until
  }

  /** Ask once every file has been searched. */
  problems(): { path: string; problem: string }[] {
    for (const blocks of this.#edges.values()) {
      const inOrder = [...blocks].sort((a, b) => a[0] - b[0]).map(([, edges]) => edges)
      for (const [at, { open }] of inOrder.entries()) {
        const next = inOrder[at + 1]?.first
        if (open && (next ? areParted(open, next) : open.isTaken && !this.#takesRestOf(open))) this.#name(open)
      }
    }
    return Array.from(this.#parted, ([path, part]) => ({ path, problem: problemOf(part) }))
  }
}
