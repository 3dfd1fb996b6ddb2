// winston's query() and stream(), with the defaults of its File transport.

import { EventEmitter } from 'node:events'
import { RunValues } from '../../api/library.js'
import { LogReader } from '../../api/reader.js'
import { PygmyLogError } from '../../base/errors.js'
import { show } from '../../base/text.js'
import { DAY } from '../../base/units.js'
import { didYouMean } from '../../base/unknown-options.js'
import { parseMoment } from '../../query/language/moments.js'
import type { Run } from '../../query/runs.js'
import { isImpossibleTime } from '../../record/dates.js'
import type { JsonObject } from '../../record/json.js'
import type { QueryOptions, StreamOptions } from './winston-options.js'

const QUERY_OPTIONS = ['from', 'until', 'limit', 'rows', 'start', 'order', 'level', 'fields']
/** winston's Logger reads these itself, on behalf of other transports. */
const READ_BY_LOGGER = ['query', 'format']

/**
 * A warning for each option that `logger.query()` does not take. The option may be meant for another transport, so it
 * gets only one warning: its name is added to `told`, and names in `told` are skipped.
 */
export function unknownQueryOptions(options: QueryOptions, told: Set<string>): PygmyLogError[] {
  const known = [...QUERY_OPTIONS, ...READ_BY_LOGGER, ...told]
  const unknown = Object.entries(options).filter(([name, value]) => value !== undefined && !known.includes(name))
  return unknown.map(([name]) => {
    told.add(name)
    const advice = didYouMean(name, QUERY_OPTIONS) ?? `it takes ${QUERY_OPTIONS.join(', ')}`
    const message = `the option ${show(name)} of query() is unknown and ignored; ${advice}`
    return new PygmyLogError('PYGMYLOG_UNKNOWN_OPTION', message)
  })
}

/** winston also takes what Date's `toString` and `toUTCString` give. */
function timeOf(name: string, given: unknown): number {
  const isDateText = typeof given === 'string' && /^[A-Z]\w\w[ ,]/.test(given) && !isImpossibleTime(given)
  return (isDateText && Date.parse(given)) || parseMoment(name, given)
}

export async function queryLog(
  path: string,
  options: QueryOptions,
  onDamage: (error: PygmyLogError) => void,
): Promise<unknown[]> {
  const { order = 'desc', level, fields } = options
  const start = Number(options.start) || 0
  const limit = Number(options.rows) || Number(options.limit) || 10
  const until = timeOf('until', options.until ?? new Date())
  const from = timeOf('from', options.from ?? new Date(until - DAY))
  // winston's `until` is inclusive, and its `level` means that level alone.
  const query = new LogReader(path).prepare({
    onDamage,
    since: new Date(from),
    until: new Date(until + 1),
    where: level ? `level=${JSON.stringify(level)}` : [],
  })
  const values = new RunValues({})
  const found: unknown[] = []
  // `rows` may be Infinity, or a fraction.
  const most = Number.isSafeInteger(Math.ceil(start + limit)) ? Math.max(0, Math.ceil(start + limit)) : undefined
  for await (const runs of query.with({ mayBeEmpty: true }).records({ reverse: order === 'desc', limit: most }))
    for (const record of values.of(runs)) found.push(record)
  const page = found.slice(start, start + limit) as JsonObject[]
  return fields ? page.map((record) => Object.fromEntries(fields.map((field) => [field, record[field]]))) : page
}

/** Emits `'log'` for each record until it is destroyed. */
export class LogStream extends EventEmitter {
  readonly #stop = new AbortController()

  constructor(
    path: string,
    { start = 0 }: StreamOptions,
    transport: EventEmitter,
    onDamage: (error: PygmyLogError) => void,
  ) {
    super()
    // The log is first looked at a moment from now, and what is logged until then is new too.
    let loggedSince = 0
    const count = (): number => loggedSince++
    transport.on('logged', count)
    const backlog = (): number => {
      transport.off('logged', count)
      return start < 0 ? loggedSince : Infinity
    }
    const { signal } = this.#stop
    const followed = new LogReader(path).prepare({ onDamage, signal }).follow(backlog)
    this.#run(followed, start).catch((error: unknown) => {
      if (!signal.aborted) process.nextTick(() => this.emit('error', error))
    })
  }

  async #run(followed: AsyncIterable<Run[]>, start: number): Promise<void> {
    const values = new RunValues({})
    const { signal } = this.#stop
    let index = 0
    for await (const runs of followed) {
      for (const record of values.of(runs)) if (index++ >= start && !signal.aborted) this.emit('log', record)
    }
  }

  destroy(): void {
    this.#stop.abort()
  }
}
