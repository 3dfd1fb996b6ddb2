// Keeps each block's partial result for the next time that the same question is asked. A result is kept under the
// checksums of its block, so one that an erasure has changed is never found again.

import { createHash } from 'node:crypto'
import { Deserializer, Serializer } from 'node:v8'
import { quietly } from '../../base/disk.js'
import { MINUTE } from '../../base/units.js'
import { exactSpanOf } from '../../format/blocks/time-range.js'
import { type BlockSegment, contentKey } from '../../storage/segments.js'
import { stateOfSource } from '../../storage/sources.js'
import { coversSpan, type Filter } from '../language/predicate.js'
import type { Watches } from './diagnostics.js'
import type { ScanResult } from './scan-job.js'

const MAX_KEPT_BYTES = 192 * 1024 * 1024
/** A result that nobody asks for is dropped after this long, or at most twice as long. */
const IDLE_MS = 5 * MINUTE
/** What an entry takes beside its key and its result. */
const ENTRY_BYTES = 600

interface Entry {
  /** As bytes, since those have a size and cannot be changed by whoever merges the result. */
  result: Uint8Array
  /** What its scan looked out for. */
  watches: Watches
  /** The state of the block's file when the block was last found intact. */
  fileState: string
  /** The number of the last scan that used it. */
  scan: number
}

function covers(kept: Watches, { unseen, together, watchesRuns }: Watches): boolean {
  const hasRest = (!together?.length || kept.together !== undefined) && (!watchesRuns || kept.watchesRuns !== undefined)
  return hasRest && unseen.every((name) => kept.unseen.includes(name))
}

function sizeOf(key: string, { result }: Entry): number {
  return ENTRY_BYTES + 2 * key.length + result.length
}

/** As a message between threads is packed. Node's `serialize` would give lists back as views of these bytes. */
function packed(data: unknown): Uint8Array {
  const serializer = new Serializer()
  serializer.writeHeader()
  serializer.writeValue(data)
  // A copy, since the serializer's own buffer can be twice as long.
  return new Uint8Array(serializer.releaseBuffer())
}

function unpacked(bytes: Uint8Array): ScanResult {
  const deserializer = new Deserializer(bytes)
  deserializer.readHeader()
  return deserializer.readValue()
}

function digestOf(data: unknown): string {
  return createHash('sha256').update(packed(data)).digest('base64')
}

export class ResultCache {
  readonly #maxBytes: number
  /** The least recently used first. */
  readonly #entries = new Map<string, Entry>()
  #bytes = 0
  #scans = 0
  #sweeper: NodeJS.Timeout | undefined

  constructor(maxBytes: number = MAX_KEPT_BYTES) {
    this.#maxBytes = maxBytes
  }

  /**
   * `question` is plain data with all else but the filter that the scan's results depend on. Undefined if either has a
   * table in shared memory, as for whole requests, since that cannot be packed.
   */
  forScan(filter: Filter, question: unknown): KeptResults | undefined {
    return quietly(() => new KeptResults(this, ++this.#scans, filter, question))
  }

  get(key: string): Entry | undefined {
    return this.#entries.get(key)
  }

  /** A scan never evicts its own results. Otherwise a question that is too large for the cache would find none of them again. */
  put(key: string, entry: Entry): void {
    this.#remove(key)
    const size = sizeOf(key, entry)
    for (const [oldest, { scan }] of this.#entries) {
      if (this.#bytes + size <= this.#maxBytes || scan >= entry.scan) break
      this.#remove(oldest)
    }
    if (this.#bytes + size > this.#maxBytes) return
    this.#entries.set(key, entry)
    this.#bytes += size
    if (!this.#sweeper) this.#sweepLater()
  }

  /** After IDLE_MS, drops the results that no newer scan has used. */
  #sweepLater(): void {
    const lastScan = this.#scans
    const sweep = (): void => {
      for (const [key, { scan }] of this.#entries) if (scan <= lastScan) this.#remove(key)
      this.#sweeper = undefined
      if (this.#entries.size > 0) this.#sweepLater()
    }
    this.#sweeper = setTimeout(sweep, IDLE_MS).unref()
  }

  #remove(key: string): void {
    const entry = this.#entries.get(key)
    if (entry) this.#bytes -= sizeOf(key, entry)
    this.#entries.delete(key)
  }
}

/** The cache as one scan sees it. `surroundings` is the part of a block's key that stands for its file and its neighbours. */
export class KeptResults {
  readonly #cache: ResultCache
  readonly #scan: number
  readonly #filter: Filter
  readonly #question: string
  /** For a block that lies within the range of times, so that a range which moves with the clock still finds it. */
  readonly #timelessQuestion: string

  constructor(cache: ResultCache, scan: number, filter: Filter, question: unknown) {
    const digestWith = (own: Filter): string => digestOf([own, question, process.env.TZ])
    this.#cache = cache
    this.#scan = scan
    this.#filter = filter
    this.#question = digestWith(filter)
    const isOnlyARange = filter.related.length === 0 && !filter.watchedIds
    this.#timelessQuestion = isOnlyARange
      ? digestWith({ ...filter, since: -Infinity, until: Infinity })
      : this.#question
  }

  #keyOf(block: BlockSegment, surroundings: string): string {
    const isWithin = coversSpan(this.#filter, exactSpanOf(block.frame.summary, this.#filter.keys))
    return `${isWithin ? this.#timelessQuestion : this.#question} ${contentKey(block)} ${surroundings}`
  }

  has(block: BlockSegment, surroundings: string): boolean {
    return this.#cache.get(this.#keyOf(block, surroundings)) !== undefined
  }

  /** `isIntact` is asked if the block's file has changed, so that damage is still reported. */
  async find(
    block: BlockSegment,
    surroundings: string,
    watches: Watches,
    isIntact: () => Promise<boolean>,
  ): Promise<ScanResult | undefined> {
    const key = this.#keyOf(block, surroundings)
    const entry = this.#cache.get(key)
    const fileState = stateOfSource(block.source)
    if (!entry || !covers(entry.watches, watches) || (entry.fileState !== fileState && !(await isIntact())))
      return undefined
    this.#cache.put(key, { ...entry, fileState, scan: this.#scan })
    return unpacked(entry.result)
  }

  keep(block: BlockSegment, surroundings: string, watches: Watches, { partial, findings }: ScanResult): void {
    const result = packed({ partial, findings })
    const entry = { result, watches, fileState: stateOfSource(block.source), scan: this.#scan }
    this.#cache.put(this.#keyOf(block, surroundings), entry)
  }
}

/** All readers on a thread share it, so that its limit holds however many there are. */
export const resultCache = new ResultCache()
