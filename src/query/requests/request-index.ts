// Says which whole request each line belongs to, across services, for `--related @request`, `explain` and `errors`.

import { IntList } from '../../base/bytes.js'
import { HashTable, hashOfText } from '../hash-table.js'
import type { Aggregator, Query } from '../query.js'
import { type CounterSpan, CounterSpans, Role } from './counter-spans.js'
import { Origin } from './ids.js'
import type { JoinedSource } from './join.js'
import { joinLines } from './join-lines.js'
import { Kind } from './kinds.js'
import type { ColumnPlan, RequestLines } from './lines.js'
import { Links, SharedIds } from './links.js'
import { type Doubt, resolveCounter } from './passed-counters.js'
import { type RequestRows, State } from './request-rows.js'
import type { SeedSet } from './seeds.js'

/** Each reading follows the ids one service further. */
const MAX_READINGS = 5

type HeldLines = { hashes: Float64Array; times: Float64Array; serials: Int32Array }

/** A node is a request in one service, or one line that was passed a counter. */
export class RequestIndex {
  /** By a line's hash, its node. */
  readonly lines = new HashTable()
  /** For each of the columns, the value of each node. */
  readonly values: unknown[][]
  /** One more than the highest node. */
  #size = 0
  readonly #links = new Links()
  readonly #sharedIds = new SharedIds()
  readonly #doubts: Doubt[] = []
  readonly #held: HeldLines[] = []
  #spans = new CounterSpans()
  /** The loose rows, by their nodes. */
  readonly #loose = new Map<number, { counter: number; span: CounterSpan }>()
  /** Each id of each node. Only a search keeps them. */
  readonly #ids: { nodes: IntList; hashes: number[] } | undefined

  private constructor(columns: ColumnPlan[], keepsIds: boolean) {
    this.values = columns.map(() => [])
    this.#ids = keepsIds ? { nodes: new IntList(), hashes: [] } : undefined
  }

  /** Indexes all the requests within an hour of the query's times. */
  static async ofAll(engine: Aggregator, query: Query): Promise<RequestIndex> {
    const index = await RequestIndex.#read(engine, query)
    index.#noteDoubts(query)
    return index
  }

  /**
   * With seeds, it takes only the requests that have one of their ids. The notes on the logs are left to another
   * reading.
   */
  static async #read(engine: Aggregator, query: Query, seeds?: SeedSet): Promise<RequestIndex> {
    const columns = seeds?.job.columns ?? []
    const index = new RequestIndex(columns, seeds !== undefined)
    if (seeds?.ids.size === 0) return index
    await joinLines(
      engine,
      { ...query, onNote: undefined },
      {
        columns,
        wanted: seeds?.ids.slots,
        known: seeds?.knownLines(),
        givesLineHashes: true,
        onRequests: (rows, released, source) => index.#addRequests(rows, released, source),
        onLines: ({ lineHashes, times }: RequestLines, serials) =>
          index.#held.push({ hashes: lineHashes as Float64Array, times, serials }),
      },
    )
    index.#finish()
    return index
  }

  /** Indexes the seeds' requests, and any others with the same ids. Each new id that it finds is added to `seeds`. */
  static async around(
    engine: Aggregator,
    query: Query,
    seeds: SeedSet,
  ): Promise<{ index: RequestIndex; requests: Set<number> }> {
    for (let readings = 1; ; readings++) {
      const index = await RequestIndex.#read(engine, query, seeds)
      const requests = new Set<number>()
      seeds.lines.visit((hash) => requests.add(index.requestOf(index.lines.get(hash))))
      requests.delete(-1)
      const known = seeds.ids.size
      for (const [at, hash] of index.#ids?.hashes.entries() ?? [])
        if (requests.has(index.requestOf(index.#ids?.nodes.items[at] ?? -1))) seeds.ids.set(hash)
      if (seeds.ids.size > known) {
        if (readings < MAX_READINGS) continue
        query.onNote?.({ kind: 'unfollowed-ids', changes: MAX_READINGS })
      }
      index.#noteDoubts(query, requests)
      return { index, requests }
    }
  }

  /** The node that stands for the whole request. -1 stays -1. */
  requestOf(node: number): number {
    return node < 0 ? node : this.#links.rootOf(node)
  }

  /** Gives a note if some uses of a counter may or may not belong to one of these requests, or to any. */
  #noteDoubts({ onNote }: Query, requests?: Set<number>): void {
    const isWanted = (node: number): boolean => requests?.has(this.requestOf(node)) ?? true
    const count = this.#doubts.filter(({ node, candidates }) => isWanted(node) || candidates.some(isWanted)).length
    if (count > 0) onNote?.({ kind: 'unsure-counters', count })
  }

  #addRequests(rows: RequestRows, released: Int32Array, source: JoinedSource): void {
    const service = hashOfText(source.source.replace(/^.*[\\/]/, ''))
    const vectors = rows.columns.map((column) => column.vectorOf(released))
    for (const [index, row] of released.entries()) {
      const node = rows.serial[row]
      this.#size = Math.max(this.#size, node + 1)
      for (const [at, { ids, values }] of vectors.entries()) this.values[at][node] = values[ids[index]]
      const ids = [rows.ownId[row], rows.secondId[row], rows.thirdId[row]]
      const isHttp = rows.isHttp(row) && !(rows.state[row] & State.sequel)
      for (const [place, id] of ids.entries()) {
        if (id === 0) continue
        this.#ids?.nodes.push(node)
        this.#ids?.hashes.push(Math.abs(id))
        if (id > 0) {
          this.#sharedIds.add(id, node, rows.start[row], isHttp)
          continue
        }
        const hasEnded = rows.state[row] & Kind.end || !rows.isUnfinished(row)
        const origin = place === 0 ? rows.origin[row] : Origin.header
        const isLoose = !isHttp && !ids.some((other) => other > 0)
        if (isLoose && place > 0) continue
        const span: CounterSpan = {
          role: isLoose ? Role.looseRow : isHttp && origin !== Origin.header ? Role.issuer : Role.passed,
          node,
          row: node,
          origin,
          key: place === 0 ? rows.key[row] : 0,
          service,
          process: rows.process[row],
          fingerprint: rows.fingerprint[row],
          from: rows.start[row],
          to: hasEnded ? rows.endedAt[row] || rows.last[row] : Infinity,
          isHttp,
        }
        this.#spans.add(-id, span)
        if (isLoose) this.#loose.set(node, { counter: -id, span })
      }
    }
  }

  #finish(): void {
    this.#sharedIds.linkInto(this.#links)
    for (const { hashes, times, serials } of this.#held.splice(0))
      for (let line = 0; line < hashes.length; line++) {
        const loose = this.#loose.size > 0 ? this.#loose.get(serials[line]) : undefined
        if (serials[line] < 0 || (loose && this.lines.get(hashes[line]) >= 0)) continue
        const node = loose ? this.#size++ : serials[line]
        this.lines.set(hashes[line], node)
        if (loose)
          this.#spans.add(loose.counter, {
            ...loose.span,
            role: Role.looseLine,
            node,
            from: times[line],
            to: times[line],
          })
      }
    this.#loose.clear()
    this.#spans.visitRepeated((spans) => {
      for (const doubt of resolveCounter(this.#links, spans)) this.#doubts.push(doubt)
    })
    // The index is used for much longer than the spans are.
    this.#spans = new CounterSpans()
  }
}
