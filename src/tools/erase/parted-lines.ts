// Finds the lines that a runtime split, and of which a filter takes only some parts. Blocks may come in any order, and again.

import type { DataChunk } from '../../query/data-chunk.js'
import type { Filter } from '../../query/language/filter.js'
import { MAX_ROTATION_MS } from '../../record/split-lines.js'
import type { RowGroup } from '../../storage/row-groups.js'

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

export class PartedLines {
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
