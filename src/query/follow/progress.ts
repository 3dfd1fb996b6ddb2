// How much of each writer's blocks and journals has been read.
import type { BlockId } from '../../format/blocks/messages.js'
import type { JournalMark } from '../../storage/journals.js'

const UNREAD: JournalMark = { offset: 0, records: 0 }

interface WriterProgress {
  /** The sequences that were read whole, as runs of first and last, in order. Without gaps there is one run. */
  whole: [number, number][]
  /** Journals are counted in records too, because their place is taken by a block with the same ones. */
  partial: Map<number, JournalMark>
}

export class Progress {
  readonly #writers = new Map<string, WriterProgress>()

  /** Where to go on in a block or its journal. Undefined if all of it was read. */
  markOf({ writerId, sequence }: Omit<BlockId, 'fileId'>): JournalMark | undefined {
    const writer = this.#writers.get(writerId)
    if (writer?.whole.some(([first, last]) => first <= sequence && sequence <= last)) return undefined
    return writer?.partial.get(sequence) ?? UNREAD
  }

  readPart({ writerId, sequence }: Omit<BlockId, 'fileId'>, mark: JournalMark): void {
    this.#of(writerId).partial.set(sequence, mark)
  }

  readWhole({ writerId, sequence }: Omit<BlockId, 'fileId'>): void {
    const writer = this.#of(writerId)
    const touches = ([first, last]: [number, number]): boolean => first - 1 <= sequence && sequence <= last + 1
    const joined = [sequence, ...writer.whole.filter(touches).flat()]
    const run: [number, number] = [Math.min(...joined), Math.max(...joined)]
    writer.whole = [...writer.whole.filter((other) => !touches(other)), run].sort((a, b) => a[0] - b[0])
    writer.partial.delete(sequence)
  }

  #of(writerId: string): WriterProgress {
    const writer = this.#writers.get(writerId) ?? { whole: [], partial: new Map() }
    this.#writers.set(writerId, writer)
    return writer
  }
}
