// Brotli's top qualities gain a tenth or more on text, at about a megabyte a second. So each block has a budget.
import { type PackedSection, repackSection, type Steps } from './sections.js'

/** How many bytes of a block may be compressed at those qualities. */
export const EFFORT = {
  /** More blocks are waiting. */
  none: 0,
  /** A thread or an exit is waiting for the block. */
  brief: 48 * 1024,
  /** A quiet log's block, in the background. */
  ample: 1024 * 1024,
  /** The only block of a file that is being packed. */
  most: 4 * 1024 * 1024,
}

const HIGH_QUALITY = 10
const TOP_QUALITY = 11
const TOP_COST = 3

export class EffortBudget {
  #bytes: number

  constructor(effort: number) {
    this.#bytes = effort
  }

  /** Each section as small as what is left allows. */
  *tighten(sections: PackedSection[]): Steps<PackedSection[]> {
    const tightened: PackedSection[] = []
    for (const section of sections) {
      const quality = this.#take(section.rawBytes)
      tightened.push(quality === undefined ? section : yield* repackSection(section, quality))
    }
    return tightened
  }

  #take(bytes: number): number | undefined {
    if (bytes > this.#bytes) return undefined
    const affordsTop = TOP_COST * bytes <= this.#bytes
    this.#bytes -= affordsTop ? TOP_COST * bytes : bytes
    return affordsTop ? TOP_QUALITY : HIGH_QUALITY
  }
}
