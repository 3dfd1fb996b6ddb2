/** The longest chain of columns that a reader must decode to get one. */
export const MAX_CHAIN = 4

/** Which columns are coded with the help of which. It refuses cycles and long chains. */
export class Dependencies {
  readonly #needs: number[][]
  readonly #neededBy: number[][]

  constructor(columnCount: number) {
    this.#needs = Array.from({ length: columnCount }, () => [])
    this.#neededBy = Array.from({ length: columnCount }, () => [])
  }

  of(column: number): number[] {
    return this.#needs[column]
  }

  tryAdd(column: number, needed: number): boolean {
    const below = longestChain(this.#needs, needed, column)
    if (below + 1 + longestChain(this.#neededBy, column, needed) > MAX_CHAIN) return false
    this.#needs[column].push(needed)
    this.#neededBy[needed].push(column)
    return true
  }
}

/** Infinity if a chain reaches `forbidden`. */
function longestChain(links: number[][], start: number, forbidden: number): number {
  let length = -1
  for (let layer = new Set([start]); layer.size > 0; length++) {
    if (layer.has(forbidden)) return Infinity
    layer = new Set([...layer].flatMap((column) => links[column]))
  }
  return length
}
