// Notices errors that are in two logs of one folder, as winston's usual `error.log` and `combined.log` have them.

import { dirname } from 'node:path'
import type { Note } from '../../notes.js'

const MAX_COMPARED = 20_000

/** Where some errors are, and the time of each. */
export interface ErrorTimes {
  source: string
  path: string
  times: Float64Array
}

export class Copies {
  /** By log, how often it has each problem at each time. Only its first errors are compared. */
  readonly #logs = new Map<string, { count: number; errors: Map<string, number> }>()

  add({ source, path, times }: ErrorTimes, problems: string[]): void {
    const log = this.#logs.get(source) ?? { count: 0, errors: new Map() }
    this.#logs.set(source, log)
    const folder = dirname(path)
    for (let at = 0; at < problems.length && log.count < MAX_COMPARED; at++, log.count++) {
      const key = `${problems[at]} ${times[at]} ${folder}`
      log.errors.set(key, (log.errors.get(key) ?? 0) + 1)
    }
  }

  /** Set if most of a log's errors are in another too. */
  note(): Note | undefined {
    const firsts = new Map<string, string>()
    for (const [source, { count, errors }] of this.#logs) {
      const shared = new Map<string, number>()
      for (const [key, own] of errors) {
        const other = firsts.get(key)
        if (other === undefined) firsts.set(key, source)
        else shared.set(other, (shared.get(other) ?? 0) + own)
      }
      for (const [other, copies] of shared)
        if (copies > Math.min(count, Number(this.#logs.get(other)?.count)) / 2)
          return { kind: 'copied-errors', sources: [other, source] }
    }
    return undefined
  }
}
