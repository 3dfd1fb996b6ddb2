// Sets of rows that are one request, and the linking of rows that share a trace id or a random id.

import { grownTo } from '../../base/arrays.js'
import { IntList } from '../../base/bytes.js'
import { HashTable } from '../hash-table.js'
import { MAX_OPEN_MS } from './belonging.js'

/** Sets of nodes, which are numbered from 0. */
export class Links {
  /** For each node, its parent plus one, or 0. */
  #parents = new Int32Array(1024)

  /** The node that stands for the whole set. */
  rootOf(node: number): number {
    const parents = this.#parents
    let root = node
    while (parents[root] > 0) root = parents[root] - 1
    for (let step = node; step !== root; ) {
      const next = parents[step] - 1
      parents[step] = root + 1
      step = next
    }
    return root
  }

  link(node: number, other: number): void {
    const [first, second] = [this.rootOf(node), this.rootOf(other)]
    if (first === second) return
    const later = Math.max(first, second)
    if (later >= this.#parents.length) this.#parents = grownTo(this.#parents, 2 * later)
    this.#parents[later] = Math.min(first, second) + 1
  }
}

/** The uses of ids that mean the same in every process. */
export class SharedIds {
  /** By an id, its last use. Each use leads to the one that was added before it, or to -1. */
  readonly #lastUses = new HashTable()
  readonly #earlier = new IntList()
  readonly #nodes = new IntList()
  readonly #starts: number[] = []
  readonly #areServed = new IntList()

  /** `isServed` is for a row that shows a request of its own. */
  add(id: number, node: number, start: number, isServed: boolean): void {
    this.#earlier.push(this.#lastUses.get(id))
    this.#lastUses.set(id, this.#nodes.length)
    this.#nodes.push(node)
    this.#starts.push(start)
    this.#areServed.push(Number(isServed))
  }

  /**
   * A job may use an id at any later time. But a request that comes with it over an hour later is another, since a
   * client can send any id.
   */
  linkInto(links: Links): void {
    const [earlier, nodes, areServed, starts] = [
      this.#earlier.items,
      this.#nodes.items,
      this.#areServed.items,
      this.#starts,
    ]
    this.#lastUses.visit((_, last) => {
      if (earlier[last] < 0) return
      const uses: number[] = []
      for (let use = last; use >= 0; use = earlier[use]) uses.push(use)
      uses.sort((a, b) => (starts[a] || 0) - (starts[b] || 0))
      let servedAt = Number.NaN
      for (const [at, use] of uses.entries()) {
        const isOther = areServed[use] && starts[use] - servedAt > MAX_OPEN_MS
        if (at > 0 && !isOther) links.link(nodes[use], nodes[uses[at - 1]])
        if (areServed[use]) servedAt = starts[use]
      }
    })
  }
}
