// winston's query() and stream(), with the defaults of its File transport.
import { EventEmitter } from 'node:events'
import type { PygmyLogError } from '../errors.js'
import { parseFilter } from '../query/filter.js'
import { follow } from '../query/follow.js'
import { parseMoment } from '../query/moments.js'
import { Query } from '../query/query.js'
import { tail } from '../query/tail.js'
import { RunValues } from '../query/values.js'
import type { JsonObject } from '../schema/json.js'
import type { QueryOptions, StreamOptions } from './winston-options.js'

const DAY = 86_400_000

export async function queryLog(
  path: string,
  options: QueryOptions,
  onDamage: (error: PygmyLogError) => void,
): Promise<unknown[]> {
  const { start = 0, order = 'desc', level, fields } = options
  const limit = options.rows ?? options.limit ?? 10
  const until = parseMoment('until', options.until ?? new Date())
  const from = options.from === undefined ? until - DAY : parseMoment('from', options.from)
  // winston's `until` is inclusive, and its `level` means that level alone.
  const filter = parseFilter({
    since: new Date(from),
    until: new Date(until + 1),
    where: level ? `level=${JSON.stringify(level)}` : [],
  })
  const query = new Query([path], { filter, mayBeEmpty: true, onDamage })
  const values = new RunValues({})
  const found: unknown[] = []
  if (order === 'desc')
    for (const record of values.of(await tail(query, await query.catalog.take(), start + limit))) found.push(record)
  else {
    for await (const runs of query.records()) {
      for (const record of values.of(runs)) if (found.push(record) >= start + limit) break
      if (found.length >= start + limit) break
    }
  }
  const page = (order === 'desc' ? found.reverse() : found).slice(start, start + limit) as JsonObject[]
  return fields ? page.map((record) => Object.fromEntries(fields.map((field) => [field, record[field]]))) : page
}

/** Emits `'log'` for each record until it is destroyed. */
export class LogStream extends EventEmitter {
  readonly #stop = new AbortController()

  constructor(path: string, options: StreamOptions, onDamage: (error: PygmyLogError) => void) {
    super()
    const query = new Query([path], { filter: parseFilter({}), mayBeEmpty: true, onDamage })
    this.#run(query, options.start ?? -1).catch((error: unknown) => process.nextTick(() => this.emit('error', error)))
  }

  /** A negative `start` gives only the records that are logged from now on. */
  async #run(query: Query, start: number): Promise<void> {
    const values = new RunValues({})
    const { signal } = this.#stop
    let index = 0
    for await (const runs of follow(query, start < 0 ? 0 : Infinity, signal)) {
      for (const record of values.of(runs)) if (index++ >= start && !signal.aborted) this.emit('log', record)
    }
  }

  destroy(): void {
    this.#stop.abort()
  }
}
