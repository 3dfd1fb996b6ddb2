// Notices a request id that stands for several requests. Fastify and pino-http number requests from 1 in each process.

import { convertedByRow, TypedVector, type Vector, withFallback } from '../format/blocks/vector.js'
import { resolvePath } from '../record/profile.js'
import type { DataChunk } from './data-chunk.js'
import { elementsOfValue, textOfValue } from './language/conditions.js'
import type { Filter } from './language/predicate.js'
import type { Note } from './notes.js'
import { idsOfField } from './related.js'
import { FASTIFY_COUNTER, HOST_FIELDS, isCounter, PID_FIELDS } from './requests/ids.js'
import { Kind, kindOfMessage } from './requests/kinds.js'
import { keepRows, type Rows } from './row-sets.js'

const NAME_OF_REQUEST_ID = /(?:req|request|correlation|trace)[._-]?id$|(?:^|\.)rid$/i

/** What one record says of where its id came from. */
export interface CounterUse {
  name: string
  id: string
  /** The host name, after the container's name if a prefix or a wrapper gives one. */
  host: string
  /** The process id, or for a record with none, its writer. */
  pid: string
  source?: string
  /** Set where each run of the app is another writer. A restarted container keeps its host name and its pid. */
  run?: string
  /** The record's time, if it is the first or the last of a request. */
  startedAt?: number
  endedAt?: number
}

/** A user's or an order's number is meant to be shared, so a bare number counts only under a request id's name. */
function isRequestCounter(value: unknown, isOfRequest: boolean): boolean {
  return isOfRequest ? isCounter(value) : typeof value === 'string' && FASTIFY_COUNTER.test(value)
}

/** Gives the counters in a value of this field. */
function counterFinder(name: string, { profile }: DataChunk): (value: unknown) => string[] {
  const isOfRequest = [name, resolvePath(name, profile)].some((each) => NAME_OF_REQUEST_ID.test(each))
  return (value: unknown): string[] =>
    elementsOfValue(value)
      .filter((element) => isRequestCounter(element, isOfRequest))
      .map(textOfValue)
}

/** Those of the rows' ids that look like counters. */
export function countersOfRows(chunk: DataChunk, rows: Rows, names: string[]): string[] {
  return names.flatMap((name) => idsOfField(chunk, rows, name, counterFinder(name, chunk)))
}

/** A lookup from a row to its converted value, from the first of `names` that it has. */
function byRow<Result>(
  chunk: DataChunk,
  names: string[],
  convert: (value: unknown) => Result,
): (row: number) => Result | undefined {
  const field = names.map((name): Vector | undefined => chunk.field(name)).reduce(withFallback)
  return convertedByRow(field && TypedVector.of(field), ({ values }, id) => convert(values[id]))
}

export function usesOfCounters(chunk: DataChunk, rows: Rows, { watchedIds }: Filter): CounterUse[] {
  if (!watchedIds || rows?.length === 0) return []
  const { writer } = chunk
  const uses: CounterUse[] = []
  for (const name of watchedIds.names) {
    const countersIn = counterFinder(name, chunk)
    const idsOf = byRow(chunk, [name], (value) => countersIn(value).filter((id) => watchedIds.ids.has(id)))
    const using = keepRows(rows, chunk.count, (row) => Boolean(idsOf(row)?.length))
    if (using.length === 0) continue
    const [hostOf, pidOf, sourceOf] = [HOST_FIELDS, PID_FIELDS, ['@source']].map((names) =>
      byRow(chunk, names, textOfValue),
    )
    const kindOf = byRow(chunk, ['@message'], (message) => kindOfMessage(message) ?? 0)
    const run = chunk.profile.source && writer
    const { sources: prefixes } = chunk
    for (const row of using) {
      const host = (prefixes[row]?.producer ?? '') + (hostOf(row) ?? '')
      const pid = pidOf(row) ?? writer
      const source = sourceOf(row)
      const startedAt = Number(kindOf(row)) & Kind.start ? chunk.times[row] : undefined
      const endedAt = Number(kindOf(row)) & Kind.end ? chunk.times[row] : undefined
      for (const id of idsOf(row) ?? []) uses.push({ name, id, host, pid, source, run, startedAt, endedAt })
    }
  }
  return uses
}

function isOtherRequest(known: CounterUse, use: CounterUse): boolean {
  const differs = (key: keyof CounterUse): boolean =>
    known[key] !== undefined && use[key] !== undefined && !Object.is(known[key], use[key])
  // One process may write the same record to two logs.
  const isOtherRun = differs('run') && !differs('source')
  return differs('host') || differs('pid') || isOtherRun || differs('startedAt') || differs('endedAt')
}

/** Each name is judged apart, since a service logs the id that it was passed under a name of its own. */
export class CounterIssuers {
  readonly #known = new Map<string, CounterUse>()
  #shared: CounterUse | undefined

  add(uses: CounterUse[]): void {
    if (this.#shared) return
    for (const use of uses) {
      // If two servers each start or end a request with the same number, each has counted to it, whatever its name.
      const ignoresName = !FASTIFY_COUNTER.test(use.id) && (use.startedAt ?? use.endedAt) !== undefined
      if (this.#merge(`${use.id} ${use.name}`, use) && (!ignoresName || this.#merge(use.id, use))) continue
      this.#shared = use
      this.#known.clear()
      return
    }
  }

  /** Adds a use to what is known under the key. False if it belongs to another request. */
  #merge(key: string, use: CounterUse): boolean {
    const known = this.#known.get(key) ?? use
    if (isOtherRequest(known, use)) return false
    known.startedAt ??= use.startedAt
    known.endedAt ??= use.endedAt
    this.#known.set(key, known)
    return true
  }

  note(): Note | undefined {
    return this.#shared && { kind: 'shared-counter', name: this.#shared.name, id: this.#shared.id }
  }
}
