import type { Run } from '../runs.js'
import { endOfRuns } from '../runs.js'

/** Keeps the matches in a stream of runs, and the records within `size` of one. */
export class ContextWindow {
  readonly #size: number
  #before: Run[] = []
  #afterLeft = 0
  /** How many records have gone by since the last that was kept. */
  #passed = 0

  constructor(size: number) {
    this.#size = size
  }

  /** For a stream that starts midway, with this many records between it and the match before it. */
  startAfterMatch(distance: number): void {
    this.#afterLeft = Math.max(0, this.#size - distance)
  }

  apply(runs: Run[]): Run[] {
    if (this.#size === 0) return runs
    const kept: Run[] = []
    for (const run of runs) {
      const { matches } = run.selected
      if (!matches) kept.push(run)
      for (let at = run.from; matches && at < run.to; ) {
        const found = matches.subarray(at, run.to).indexOf(1)
        const match = found < 0 ? run.to : at + found
        const after = Math.min(match, at + this.#afterLeft)
        if (after > at) kept.push({ ...run, from: at, to: after })
        this.#afterLeft -= after - at
        if (match > after) this.#before = endOfRuns([...this.#before, { ...run, from: after, to: match }], this.#size)
        this.#passed += match - after
        if (found >= 0) {
          if (this.#passed > this.#size) this.#before[0].followsGap = true
          this.#passed = 0
          for (const earlier of this.#before.splice(0)) kept.push(earlier)
          kept.push({ ...run, from: match, to: match + 1 })
          this.#afterLeft = this.#size
        }
        at = match + 1
      }
    }
    return kept
  }
}
