// The ids that a record has of its request: as the field `@request`, and as the hashes by which lines are joined.

import { IntList } from '../../base/bytes.js'
import { mapVector, numbersByRow, TypedVector, type Vector, VectorBuilder } from '../../format/blocks/vector.js'
import type { Profile } from '../../record/profile.js'
import { positionRows } from '../../storage/row-groups.js'
import { type HashSlots, hashOfText, valueOfHash } from '../hash-table.js'
import type { RequestLineSet } from '../language/predicate.js'
import { everyRowOf, keepValues, NO_ROWS, type Rows, rowsInEither } from '../row-sets.js'
import {
  aliasedFields,
  convertedValues,
  fieldsAt,
  firstValues,
  labelIn,
  type RequestInputs,
  withEnvelopes,
  withoutEnvelope,
} from './places.js'

export const FASTIFY_COUNTER = /^req-[\da-z]{1,6}$/
/** At most seven digits, since a random id of eight hex digits may happen to have no letter. */
const COUNTER_AS_TEXT = /^(?:[a-z]+[-_:#]|r|req)?\d{1,7}$/i
const LARGEST_COUNTER = 2 ** 31
const TRACE_PARENT = /^[\da-f]{2}-([\da-f]{32})-[\da-f]{16}-/i
export const HOST_FIELDS = ['hostname', 'host.hostname', 'host.name']
export const PID_FIELDS = ['pid', 'process.pid']
const SHOWN_WRITER_LENGTH = 8
const MAX_IDS_OF_LINE = 3

/** Where an id came from, by the name that it is under. */
export enum Origin {
  /** The name under which Fastify and pino-http log the id that they issue. */
  issued = 1,
  named = 2,
  /** A header, which the caller chose. */
  header = 3,
  trace = 4,
  traceHeader = 5,
}

const HEADERS = ['req.headers', 'request.headers', 'http.request.headers', 'http.request.header', 'headers']

function inHeaders(...names: string[]): string[] {
  return names.flatMap((name) => HEADERS.map((headers) => `${headers}.${name}`))
}

/** The more particular an id is to one request in one service, the earlier it comes. */
const ID_PLACES: [origin: Origin, paths: string[]][] = [
  [Origin.issued, ['reqId', 'req.id']],
  [
    Origin.named,
    [
      ...['@request', 'requestId', 'request_id', 'req_id', 'requestID', 'RequestId', 'request-id', 'rid'],
      ...['request.id', 'http.request.id', 'req.requestId', 'x-request-id'],
    ],
  ],
  [Origin.header, [...inHeaders('x-request-id', 'X-Request-Id', 'request-id'), 'http_x_request_id']],
  [Origin.named, ['correlationId', 'correlation_id', 'correlationID', 'x-correlation-id', 'res.headers.x-request-id']],
  [Origin.header, inHeaders('x-correlation-id')],
  [Origin.trace, ['trace_id', 'traceId', 'traceID', 'traceid', 'TraceId', 'trace.id', 'otelTraceID', 'dd.trace_id']],
  [Origin.trace, ['traceparent']],
  [Origin.traceHeader, inHeaders('traceparent', 'Traceparent')],
]

/** Whether a request's id is a number that each process counts up from 1. */
export function isCounter(value: unknown): boolean {
  if (typeof value === 'number') return Number.isInteger(value) && value >= 0 && value <= LARGEST_COUNTER
  return typeof value === 'string' && (FASTIFY_COUNTER.test(value) || COUNTER_AS_TEXT.test(value))
}

function idIn(value: unknown, origin: Origin): string | undefined {
  const label = labelIn(value)
  if (label === undefined || origin < Origin.trace) return label
  const trace = TRACE_PARENT.exec(label)?.[1] ?? (origin === Origin.trace ? label : '')
  // OpenTelemetry writes zeros where there is no trace.
  return /^0*$/.test(trace) ? undefined : trace
}

interface IdField {
  origin: Origin
  vector: TypedVector
}

function idFieldsOf(chunk: RequestInputs): IdField[] {
  const aliased = aliasedFields(chunk, '@request')
  const found: [Origin, Vector[]][] = aliased
    ? [[Origin.named, aliased]]
    : ID_PLACES.map(([origin, paths]) => [origin, fieldsAt(chunk, paths)])
  return found.flatMap(([origin, vectors]) => vectors.map((vector) => ({ origin, vector: TypedVector.of(vector) })))
}

/** Whether `@request` is taken from this path. */
export function isIdPath(path: string, aliases: Profile['aliases']): boolean {
  return aliases?.['@request']?.includes(path) ?? ID_PLACES.some(([, paths]) => paths.includes(withoutEnvelope(path)))
}

/** Whether some record may have an id. It decodes no value of a block. */
export function mayHaveIds(chunk: RequestInputs & { hasOwn(path: string): boolean }): boolean {
  const isThere = (path: string): boolean => withEnvelopes(chunk, [path]).some((own) => chunk.hasOwn(own))
  return Boolean(chunk.profile.aliases?.['@request']) || ID_PLACES.some(([, paths]) => paths.some(isThere))
}

/** For each of the rows, its container, host and process id, as far as it tells them. */
function processesOf(chunk: RequestInputs, rows: Int32Array): Vector {
  const [hosts, pids] = [HOST_FIELDS, PID_FIELDS].map((paths) => convertedValues(rows, fieldsAt(chunk, paths), labelIn))
  const { sources } = chunk
  const processes = new VectorBuilder(rows.length)
  const isOne =
    sources.length === 0 &&
    [hosts, pids].every(({ ids, values }) => values.length === 0 || (values.length === 1 && !ids.includes(-1)))
  for (let index = 0; index < (isOne ? 1 : rows.length); index++) {
    const container = sources.length > 0 ? sources[rows[index]]?.producer : undefined
    const isAsBefore =
      index > 0 &&
      hosts.ids[index] === hosts.ids[index - 1] &&
      pids.ids[index] === pids.ids[index - 1] &&
      (sources.length === 0 || container === sources[rows[index - 1]]?.producer)
    if (isAsBefore) processes.ids[index] = processes.ids[index - 1]
    else {
      const parts = [container, hosts.values[hosts.ids[index]], pids.values[pids.ids[index]]]
      processes.set(index, parts.filter(Boolean).join(':'))
    }
  }
  if (isOne) processes.ids.fill(0)
  return processes
}

/** A transport has a new writer in each run of the app, where a restarted container keeps its host name and its pid. */
export function runOf({ profile, writer }: RequestInputs): string {
  return profile.source ? writer : ''
}

/** `@request`: the trace id, else a random id, else a counter with the process that issued it. */
export function requestIdField(chunk: RequestInputs): Vector | undefined {
  const rows = everyRowOf(chunk.count)
  const fields = idFieldsOf(chunk)
  const candidates = (isWanted: (origin: Origin) => boolean, wantsCounters: boolean) =>
    fields
      .filter(({ origin }) => isWanted(origin))
      .map(({ origin, vector }) => ({
        vector,
        rank: Number(wantsCounters),
        convert: (value: unknown) => (isCounter(value) === wantsCounters ? idIn(value, origin) : undefined),
      }))
  // Only some lines of a request have its headers, so an id that the others have too comes before a trace there.
  const { ids, values, ranks } = firstValues(rows, [
    ...candidates((origin) => origin === Origin.trace, false),
    ...candidates((origin) => origin !== Origin.trace, false),
    ...candidates(() => true, true),
  ])
  if (!ranks.includes(1)) return mapVector({ ids, values }, (id) => id)
  const processes = processesOf(chunk, rows)
  const issuers = processes.values.map((process) =>
    [process, (process ? runOf(chunk) : chunk.writer).slice(0, SHOWN_WRITER_LENGTH)].filter(Boolean).join(':'),
  )
  const found = new VectorBuilder(rows.length)
  for (let row = 0; row < rows.length; row++)
    if (ids[row] >= 0)
      found.set(row, ranks[ids[row]] ? `${values[ids[row]]}@${issuers[processes.ids[row]]}` : values[ids[row]])
  return found.build()
}

/** The hashes of some rows' ids, in the rows' order. A counter's is negative, and 0 stands for none. */
export interface LineIds {
  rows: Int32Array
  /** The id that is most particular to the request. */
  ownIds: Float64Array
  /** Up to two lists of further ids, such as one that it was passed and its trace. */
  lesserIds: Float64Array[]
  /** The Origin of each own id. */
  origins: Uint8Array
}

function hashOfId(value: unknown, origin: Origin): number {
  const id = idIn(value, origin)
  if (id === undefined) return 0
  return isCounter(Array.isArray(value) ? id : value) ? -hashOfText(id) : hashOfText(id)
}

/** Gives each row's id to the first of the lists in which that row has none, unless it has the same id already. */
function addHashes(lists: Float64Array[], { rows, origins }: LineIds, { origin, vector }: IdField): void {
  const known = new Float64Array(vector.size).fill(Number.NaN)
  for (let index = 0; index < rows.length; index++) {
    const id = vector.ids[rows[index]]
    if (id < 0) continue
    if (Number.isNaN(known[id])) known[id] = hashOfId(vector.value(id), origin)
    let at = 0
    while (at < lists.length && lists[at][index] !== 0 && lists[at][index] !== known[id]) at++
    if (at === lists.length || lists[at][index] !== 0 || known[id] === 0) continue
    // Beside an id of the app's own, the logger's counter was passed by nobody.
    if (at > 0 && known[id] < 0 && origin === Origin.issued) continue
    lists[at][index] = known[id]
    if (at === 0) origins[index] = origin
  }
}

export function readIds(chunk: RequestInputs, rows: Int32Array): LineIds {
  const fields = idFieldsOf(chunk)
  const lists = Array.from(
    { length: Math.min(MAX_IDS_OF_LINE, fields.length || 1) },
    () => new Float64Array(rows.length),
  )
  const ids = { rows, ownIds: lists[0], lesserIds: lists.slice(1), origins: new Uint8Array(rows.length) }
  // The last list is kept for a trace.
  for (const field of fields)
    addHashes(field.origin < Origin.trace ? lists.slice(0, MAX_IDS_OF_LINE - 1) : lists, ids, field)
  return ids
}

/** The part of an id's hash that rules most other ids out. It is never 0. */
export function shortHashOf(hash: number): number {
  return Math.abs(hash) | 0 || 1
}

/** Those of the rows that have one of the wanted ids, and the short hashes of all the other ids that there are. */
export function rowsWithIds(
  chunk: RequestInputs,
  among: Rows,
  wanted: HashSlots,
): { rows: Int32Array; otherIds: Int32Array } {
  const others = new IntList()
  const found = idFieldsOf(chunk).map(({ origin, vector }) => {
    const values = new Array<boolean>(vector.size).fill(false)
    for (let id = 0; id < values.length; id++) {
      const text = idIn(vector.value(id), origin)
      const hash = text === undefined ? 0 : hashOfText(text)
      values[id] = hash !== 0 && valueOfHash(wanted, hash) >= 0
      if (hash !== 0 && !values[id]) others.push(shortHashOf(hash))
    }
    return values.includes(true) ? keepValues(among, { ids: vector.ids, values }, Boolean) : NO_ROWS
  })
  return { rows: found.reduce(rowsInEither, NO_ROWS), otherIds: others.contents().slice() }
}

export function hasCounters({ ownIds, lesserIds }: LineIds): boolean {
  for (const ids of [ownIds, ...lesserIds]) for (let at = 0; at < ids.length; at++) if (ids[at] < 0) return true
  return false
}

/** For each row, a hash of its process, or 0 if it names none. Only a counter needs one. */
export function processHashes(chunk: RequestInputs, lineIds: LineIds): Float64Array {
  const { rows } = lineIds
  if (!hasCounters(lineIds)) return new Float64Array(rows.length)
  const { ids, values } = processesOf(chunk, rows)
  const known = Float64Array.from(values, (process) => (process ? hashOfText(process as string) : 0))
  return numbersByRow(ids, known)
}

/**
 * For each row, a hash by which a later reading knows the line again, even after an erasure: of its id, its process, its
 * writer and its time. Lines that share all these are of one request. Its position stands in for an id or a time that it
 * lacks.
 */
export function lineHashes(chunk: RequestInputs, ids: LineIds): Float64Array {
  const { rows, ownIds } = ids
  const { times, rowGroup } = chunk
  const writer = hashOfText(chunk.writer)
  let positions: Float64Array | undefined
  return processHashes(chunk, ids).map((process, index) => {
    const id = ownIds[index]
    const time = Math.abs(Math.floor(times[rows[index]])) % 2 ** 48
    const own = Math.abs(id) + (id < 0 ? process : 0) + writer
    if (id !== 0 && !Number.isNaN(time)) return own + time
    positions ??= rowGroup && positionRows(rowGroup, rows)
    return own + hashOfText(`${rowGroup?.origin.sequence} ${positions?.[index]}`)
  })
}

/** Those of the rows whose lines are in the table. */
export function rowsOfLines(chunk: RequestInputs, among: Rows, { ids, lines }: RequestLineSet): Int32Array {
  const { rows } = rowsWithIds(chunk, among, ids)
  if (rows.length === 0) return rows
  const hashes = lineHashes(chunk, readIds(chunk, rows))
  return rows.filter((_, index) => valueOfHash(lines, hashes[index]) >= 0)
}
