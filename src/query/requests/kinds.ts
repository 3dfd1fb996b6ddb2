// What part each line plays in its request: whether it starts it, ends it, or only tells something about it.

import { hashOfText } from '../hash-table.js'
import type { SpeltRequest } from './access-messages.js'
import { Rank, readRequestField, speltRequests } from './fields.js'
import { hasCounters, type LineIds, Origin } from './ids.js'
import {
  convertedValues,
  fieldsAt,
  plainValues,
  type RankedVector,
  type RequestInputs,
  withEnvelopes,
} from './places.js'

/** Bits. A request has those of all its lines. */
export enum Kind {
  /** The logger says that the request has come in. */
  start = 1,
  end = 2,
  /** With `end`: the line is sure to be the last word, and not about a call that the app made. */
  sure = 4,
  /** With `end`: no response was sent. */
  aborted = 8,
  /** It has a route, with a method or a status. */
  target = 16,
  /** It has a status. */
  outcome = 32,
  /** Its status is under a name such as `res.statusCode`. */
  sureOutcome = 64,
  /** It is as Fastify, pino-http and hapi-pino write it, which log a sure outcome for each request that has one. */
  framework = 128,
  /** It shows that this service served a request, which a line about an error or with a whole URL does not. */
  served = 256,
  /** Its target is a whole URL under a vague name, as that of a call to another server is. */
  outside = 512,
}

const SURE_END = Kind.end | Kind.sure
/** What Fastify, pino-http and hapi-pino log once for each request. */
const KIND_OF_MESSAGE = new Map<unknown, number>([
  ['incoming request', Kind.start],
  ['request received', Kind.start],
  ['request start', Kind.start],
  ['request started', Kind.start],
  ['request completed', SURE_END],
  ['request errored', SURE_END],
  ['request aborted', SURE_END | Kind.aborted],
])
const LONGEST_KNOWN_MESSAGE = 80
/** What pino-pretty puts before a message. */
const PROCESS_BEFORE = /^\([^()]*\): /
/** What nginx logs when the client has gone. */
const CLIENT_CLOSED = 499
const ERROR_PATHS = ['err.message', 'err.stack', 'error.message', 'error.stack', 'error.stack_trace', 'stack']

/** For some rows, in their order. */
export interface LineKinds {
  kinds: Uint16Array
  /** NaN where a line has none. */
  statuses: Float64Array
  durations: Float64Array
  methods: RankedVector
  routes: RankedVector
}

export function kindOfMessage(message: unknown): number | undefined {
  if (typeof message !== 'string' || message.length > LONGEST_KNOWN_MESSAGE) return undefined
  return KIND_OF_MESSAGE.get((message[0] === '(' ? message.replace(PROCESS_BEFORE, '') : message).toLowerCase())
}

function rankAt({ ids, ranks }: RankedVector, index: number): number {
  return ids[index] < 0 ? -1 : ranks[ids[index]]
}

function numberAt({ ids, values }: RankedVector, index: number): number {
  return ids[index] < 0 ? Number.NaN : (values[ids[index]] as number)
}

/** Gives the test of whether a row has an error object. Where it can, it decodes no value. */
function errorTest(chunk: RequestInputs): (row: number) => boolean {
  const vectors = withEnvelopes(chunk, ERROR_PATHS).flatMap(
    (path) => chunk.presence(path) ?? chunk.ownField(path) ?? [],
  )
  return (row: number): boolean => vectors.some(({ ids, values }) => Boolean(values[ids[row]]))
}

export function kindsOfLines(chunk: RequestInputs, { rows, origins }: LineIds): LineKinds {
  const [methods, routes, status, duration] = (['@method', '@route', '@status', '@duration'] as const).map((name) =>
    readRequestField(chunk, name, rows),
  )
  const messages = convertedValues(rows, [chunk.field('@message')], kindOfMessage)
  const spelt = speltRequests(chunk)
  const hasError = errorTest(chunk)
  const [ownStatus] = fieldsAt(chunk, ['res.statusCode'])
  const kinds = new Uint16Array(rows.length)
  const [statuses, durations] = [new Float64Array(rows.length), new Float64Array(rows.length)]
  for (let index = 0; index < kinds.length; index++) {
    const statusRank = rankAt(status, index)
    const durationRank = rankAt(duration, index)
    const routeRank = rankAt(routes, index)
    const methodRank = rankAt(methods, index)
    const hasStatus = statusRank >= 0
    const isTarget = routeRank >= 0 && (hasStatus || methodRank >= 0)
    const isSure = statusRank === Rank.sure
    const isFramework = origins[index] === Origin.issued && methodRank === Rank.sure
    const inMessage = spelt?.values[spelt.ids[rows[index]]] as SpeltRequest | undefined
    let kind = numberAt(messages, index) || 0
    // An app may say "request completed" of anything.
    if (!hasStatus && durationRank < 0 && !(kind & Kind.aborted)) kind &= ~Kind.sure
    if (isSure && durationRank >= 0) kind |= SURE_END
    else if (durationRank === Rank.sure && ownStatus?.values[ownStatus.ids[rows[index]]] === null)
      kind |= SURE_END | Kind.aborted
    else if (inMessage) kind |= inMessage.status ? Kind.end : Kind.end | Kind.aborted
    else if (hasStatus && durationRank === Rank.sure && !isFramework)
      kind |= Kind.end | (routeRank < 0 ? Kind.served : 0)
    else if (isTarget && hasStatus) {
      // With no id, no other line can say more. A line with an error may be followed by the request's real end.
      const isWhole = origins[index] === 0 || isSure || (routeRank !== Rank.outside && !isFramework)
      if (isWhole && (durationRank >= 0 || !hasError(rows[index]))) kind |= Kind.end
    }
    statuses[index] = numberAt(status, index)
    if (kind & Kind.end && statuses[index] === CLIENT_CLOSED) kind |= Kind.aborted
    if (isTarget) kind |= routeRank === Rank.outside ? Kind.target | Kind.outside : Kind.target
    if (hasStatus) kind |= isSure ? Kind.outcome | Kind.sureOutcome : Kind.outcome
    if (isFramework) kind |= Kind.framework
    const isInside = isTarget && !(kind & Kind.outside)
    if (kind & Kind.start || (kind & Kind.end ? isInside || (isSure && !isTarget) : isInside && !hasError(rows[index])))
      kind |= Kind.served
    const isOfRequest = kind & (Kind.outcome | Kind.end) || durationRank === Rank.sure
    durations[index] = isOfRequest ? numberAt(duration, index) : Number.NaN
    kinds[index] = kind
  }
  return { kinds, statuses, durations, methods, routes }
}

/**
 * pino-http logs no start, but each of its lines has the request's URL and port. A hash of those tells a counter's
 * request from that of an earlier run. Undefined where nothing needs one.
 */
export function fingerprintsOf(chunk: RequestInputs, ids: LineIds): Float64Array | undefined {
  const { rows, ownIds } = ids
  const [own] = hasCounters(ids) ? fieldsAt(chunk, ['req.id']) : []
  if (!own) return undefined
  const [urls, ports] = ['req.url', 'req.remotePort'].map((path) => plainValues(rows, fieldsAt(chunk, [path])))
  const [ofUrls, ofPorts] = [urls, ports].map(({ values }) => values.map((value) => hashOfText(String(value))))
  return new Float64Array(rows.length).map((_, index) =>
    ownIds[index] < 0 && own.ids[rows[index]] >= 0 && urls.ids[index] >= 0
      ? ofUrls[urls.ids[index]] + (ofPorts[ports.ids[index]] ?? 0)
      : 0,
  )
}
