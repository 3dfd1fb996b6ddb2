// Whom each problem hit, and on which routes. An error's line often has neither, so they come from its request: in its
// own service, or else in another.

import type { Aggregator, Query } from '../../query.js'
import { RequestIndex } from '../../requests/request-index.js'
import { SeedSet, type Seeds } from '../../requests/seeds.js'

/** Each takes up to a kilobyte until its request has been found. */
const MAX_JOINED_ERRORS = 300_000
export const REACH_COLUMNS = [{ name: '@user' }, { name: '@route' }]

/** For each error of a row group, its problem's id, and the user and the route that its own line has. */
export interface Hits {
  problems: string[]
  users: unknown[]
  routes: unknown[]
}

export interface Reach {
  users: Set<unknown>
  routes: Map<string, number>
}

export class Reaches {
  readonly #byProblem = new Map<string, Reach>()
  readonly #seeds = new SeedSet(REACH_COLUMNS)
  readonly #waiting: (Hits & Pick<Seeds, 'lines'>)[] = []
  #joined = 0
  #unjoined = 0

  /** Whether some error has the id of a request. */
  get hasIds(): boolean {
    return this.#joined > 0
  }

  of(problem: string): Reach {
    const reach = this.#byProblem.get(problem) ?? { users: new Set(), routes: new Map() }
    this.#byProblem.set(problem, reach)
    return reach
  }

  add(hits: Hits, seeds: Seeds): void {
    const withIds = seeds.lines.filter(Boolean).length
    if (withIds > 0 && this.#joined < MAX_JOINED_ERRORS) {
      this.#joined += withIds
      this.#seeds.merge(seeds)
      this.#waiting.push({ ...hits, lines: seeds.lines })
      return
    }
    this.#unjoined += withIds
    for (const [at, problem] of hits.problems.entries()) this.#count(problem, hits.users[at], hits.routes[at])
  }

  /** Looks for the errors' requests. */
  async finish(engine: Aggregator, query: Query): Promise<void> {
    const { index } = await RequestIndex.around(engine, query, this.#seeds)
    if (this.#unjoined > 0) query.onNote?.({ kind: 'too-many-errors', count: this.#unjoined })
    const elsewhere = index.values.map((values) => {
      const byRequest = new Map<number, unknown>()
      for (const [node, value] of values.entries())
        if (value !== undefined && !byRequest.has(index.requestOf(node))) byRequest.set(index.requestOf(node), value)
      return byRequest
    })
    for (const { problems, lines, users, routes } of this.#waiting)
      for (const [at, problem] of problems.entries()) {
        const node = lines[at] === 0 ? -1 : index.lines.get(lines[at])
        const [user, route] = index.values.map(
          (values, column) => values[node] ?? elsewhere[column].get(index.requestOf(node)),
        )
        this.#count(problem, users[at] ?? user, route ?? routes[at])
      }
  }

  #count(problem: string, user: unknown, route: unknown): void {
    const { users, routes } = this.of(problem)
    if (user !== undefined) users.add(user)
    if (route !== undefined) routes.set(route as string, (routes.get(route as string) ?? 0) + 1)
  }
}
