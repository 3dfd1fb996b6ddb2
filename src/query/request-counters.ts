// Notices a request id that stands for several requests. Fastify and pino-http number requests from 1 in each process.

import { PygmyLogError } from '../base/errors.js'
import { printable, show } from '../base/text.js'
import { resolvePath } from '../schema/profile.js'
import { elementsOfValue, textOfValue } from './language/conditions.js'
import type { Filter } from './language/filter.js'
import { fieldInQuery, queryForValue } from './language/query-text.js'
import type { Matcher } from './matcher.js'
import { keepValues, type Rows } from './row-sets.js'

const FASTIFY_COUNTER = /^req-[\da-z]{1,6}$/
/** A random id of eight hex digits may happen to have no letter, so text has fewer. */
const COUNTER_AS_TEXT = /^(?:[a-z]+[-_:#]|r|req)?\d{1,7}$/i
const LARGEST_COUNTER = 2 ** 31
const NAME_OF_REQUEST_ID = /(?:req|request)[._-]?id$|(?:^|\.)rid$/i
const HOST_FIELDS = ['hostname', 'host.hostname', 'host.name']
const PID_FIELDS = ['pid', 'process.pid']
/** What Fastify and pino-http log once for each request. */
const START_MESSAGES: unknown[] = ['incoming request', 'request received']
const END_MESSAGES: unknown[] = ['request completed', 'request errored', 'request aborted']

/** What one record says of where its id came from. */
export interface CounterUse {
  name: string
  id: string
  /** A host and a pid, or for a record with no pid, its writer. */
  process: string
  source: string
  /** Set where each run of the app is another writer. A restarted container keeps its host name and its pid. */
  run?: string
  /** The record's time, if it is the first or the last of a request. */
  startedAt?: number
  endedAt?: number
}

/** A user's or an order's number is meant to be shared, so a bare number counts only under a request id's name. */
function isCounter(name: string, value: unknown): boolean {
  if (typeof value === 'string' && FASTIFY_COUNTER.test(value)) return true
  if (!NAME_OF_REQUEST_ID.test(name)) return false
  if (typeof value === 'number') return Number.isInteger(value) && value >= 0 && value <= LARGEST_COUNTER
  return typeof value === 'string' && COUNTER_AS_TEXT.test(value)
}

function countersIn(name: string, value: unknown, { profile }: Matcher): string[] {
  const path = NAME_OF_REQUEST_ID.test(name) ? name : resolvePath(name, profile)
  return elementsOfValue(value).flatMap((element) => (isCounter(path, element) ? textOfValue(element) : []))
}

/** Those of the rows' ids that look like counters. */
export function countersOfRows(matcher: Matcher, rows: Rows, names: string[]): string[] {
  const counters: string[] = []
  for (const name of names) {
    keepValues(rows, matcher.field(name), (value) => {
      for (const id of countersIn(name, value, matcher)) counters.push(id)
      return false
    })
  }
  return counters
}

/** Gives a row's value of the first of the fields that it has. */
function firstOfFields(matcher: Matcher, names: string[]): (row: number) => unknown {
  const fields = names.flatMap((name) => matcher.field(name) ?? [])
  return (row: number): unknown => {
    const field = fields.find(({ ids }) => ids[row] >= 0)
    return field?.values[field.ids[row]]
  }
}

export function usesOfCounters(matcher: Matcher, rows: Rows, { watchedIds }: Filter, writer: string): CounterUse[] {
  return (watchedIds?.names ?? []).flatMap((name) => {
    const field = matcher.field(name)
    const watchedIn = (value: unknown): string[] =>
      countersIn(name, value, matcher).filter((id) => watchedIds?.ids.has(id))
    const using = keepValues(rows, field, (value) => watchedIn(value).length > 0)
    if (!field || using.length === 0) return []
    const [hostOf, pidOf, messageOf, sourceOf] = [HOST_FIELDS, PID_FIELDS, ['@message'], ['@source']].map((names) =>
      firstOfFields(matcher, names),
    )
    return Array.from(using).flatMap((row) => {
      const pid = pidOf(row)
      const timeIf = (messages: unknown[]): number | undefined =>
        messages.includes(messageOf(row)) ? matcher.times[row] : undefined
      const process = `${textOfValue(hostOf(row))} ${pid === undefined ? writer : textOfValue(pid)}`
      const source = textOfValue(sourceOf(row))
      const run = matcher.profile.source && writer
      const [startedAt, endedAt] = [timeIf(START_MESSAGES), timeIf(END_MESSAGES)]
      return watchedIn(field.values[field.ids[row]]).map((id) => ({
        name,
        id,
        process,
        source,
        run,
        startedAt,
        endedAt,
      }))
    })
  })
}

function isOtherRequest(known: CounterUse, use: CounterUse): boolean {
  const differs = (key: keyof CounterUse): boolean =>
    known[key] !== undefined && use[key] !== undefined && !Object.is(known[key], use[key])
  // One process may write the same record to two logs.
  return differs('process') || differs('startedAt') || differs('endedAt') || (differs('run') && !differs('source'))
}

/** Each name is judged apart, since a service logs the id that it was passed under a name of its own. */
export class CounterIssuers {
  readonly #known = new Map<string, CounterUse>()
  #shared: CounterUse | undefined

  add(uses: CounterUse[]): void {
    for (const use of this.#shared ? [] : uses) {
      const key = `${use.id} ${use.name}`
      const known = this.#known.get(key) ?? use
      if (isOtherRequest(known, use)) {
        this.#shared = use
        this.#known.clear()
        return
      }
      known.startedAt ??= use.startedAt
      known.endedAt ??= use.endedAt
      this.#known.set(key, known)
    }
  }

  /** `prefix` is what goes before an option's name. */
  note(prefix: string): PygmyLogError | undefined {
    if (!this.#shared) return undefined
    const { name, id } = this.#shared
    const problem = `${printable(fieldInQuery(name))} is a counter, and several processes have issued ${show(id)}, so ${prefix}related joins unrelated requests`
    const query = `${queryForValue(name, id)} and hostname=HOST and pid=PID`
    const advice = `To narrow it, use a unique id such as a trace id; or give one process's files, and its times with ${prefix}since and ${prefix}until; or name the process in place of ${prefix}related, as in ${prefix}query ${show(query)}`
    return new PygmyLogError('PYGMYLOG_AMBIGUOUS', `${problem}. ${advice}`)
  }
}
