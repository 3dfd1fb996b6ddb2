// The fields that mean the same in every log: `@method`, `@route`, `@status`, `@duration`, `@user` and `@release`. Each
// depends on its record alone.

import { mapVector, type Vector } from '../../format/blocks/vector.js'
import { numberIn } from '../../record/json.js'
import type { Profile } from '../../record/profile.js'
import { quantityIn } from '../../record/quantities.js'
import { everyRowOf } from '../row-sets.js'
import { requestInMessage, type SpeltRequest } from './access-messages.js'
import {
  aliasedFields,
  type Candidate,
  type Convert,
  candidatesAt,
  firstValues,
  labelIn,
  type Place,
  type RankedVector,
  type RequestInputs,
  withoutEnvelope,
} from './places.js'
import { routeOfUrl } from './routes.js'

/** How surely a value is about the request that the app served, and not about a call that the app made. */
export enum Rank {
  /** A whole URL under a vague name. */
  outside = 0,
  /** Under a name such as `status`, or in a message. */
  vague = 1,
  /** Under a name such as `res.statusCode`. */
  sure = 2,
  /** The route as the app's router knows it. */
  declared = 3,
}

const METHOD = /^(?:GET|HEAD|POST|PUT|PATCH|DELETE|OPTIONS|CONNECT|TRACE|QUERY|SEARCH|PROPFIND|PURGE)$/i
const REQUEST_LINE = /^([A-Z]+) (\S+) HTTP\//
/** A double holds this many digits for sure, so any after them are the noise of multiplying. */
const SURE_DIGITS = 15

function methodIn(value: unknown): string | undefined {
  return typeof value === 'string' && /^[a-z-]{3,20}$/i.test(value) ? value.toUpperCase() : undefined
}

/** Under a vague name, a method may as well be one of payment. */
function knownMethodIn(value: unknown): string | undefined {
  return typeof value === 'string' && METHOD.test(value) ? value.toUpperCase() : undefined
}

function statusIn(value: unknown): number | undefined {
  const status = Number(numberIn(value))
  return Number.isInteger(status) && status >= 100 && status < 600 ? status : undefined
}

/** A plain number is in a unit of this many milliseconds. */
function durationIn(unit: number): Convert {
  return (value: unknown): number | undefined => {
    const quantity = quantityIn(value)
    const amount = quantity?.dimension === 'duration' ? quantity.amount : Number(numberIn(value))
    if (!(amount >= 0 && amount < Infinity)) return undefined
    return quantity || unit === 1 ? amount : Number((amount * unit).toPrecision(SURE_DIGITS))
  }
}

/** `7` and `"7"` are one user. */
function userIn(value: unknown): unknown {
  const label = labelIn(value)
  return label !== undefined && /^(?:0|[1-9]\d{0,14})$/.test(label) ? Number(label) : label
}

function partOfRequestLine(part: number, convert: Convert): Convert {
  return (value: unknown): unknown =>
    typeof value === 'string' ? convert(REQUEST_LINE.exec(value)?.[part]) : undefined
}

function ifPath(convert: Convert): Convert {
  return (value: unknown): unknown => (typeof value === 'string' && value[0] === '/' ? convert(value) : undefined)
}

function at(rank: number, convert: Convert, paths: string, beside?: Place): Place {
  return { rank, convert, paths: paths.split(/\s+/), beside }
}

const SIGNS_OF_REQUEST = at(
  0,
  (value) => statusIn(value) ?? knownMethodIn(value),
  'method status statusCode status_code req.method res.statusCode',
)
const SIGNS_OF_CADDY = at(0, labelIn, 'request.remote_ip request.remote_addr')
const SIGNS_OF_TRAEFIK = at(0, labelIn, 'DownstreamStatus')

interface RequestField {
  /** Best first. */
  places: Place[]
  /** For the value of a field that a user names. */
  convert: Convert
  /** Where no field has it, a message may. */
  spelt?(request: SpeltRequest): unknown
}

const FIELDS = {
  '@method': {
    places: [
      at(
        Rank.sure,
        methodIn,
        `req.method request.method http.request.method http.method httpRequest.requestMethod request_method
        RequestMethod`,
      ),
      at(Rank.vague, knownMethodIn, 'method httpMethod http_method'),
      at(Rank.vague, partOfRequestLine(1, methodIn), 'request'),
    ],
    convert: methodIn,
    spelt: ({ method }) => method,
  },
  '@route': {
    places: [
      at(
        Rank.declared,
        ifPath(labelIn),
        `http.route route req.route req.route.path req.routeOptions.url req.routerPath request.route routerPath routePath
        route.path`,
      ),
      at(Rank.declared, labelIn, 'http.route route', SIGNS_OF_REQUEST),
      at(
        Rank.sure,
        routeOfUrl,
        `req.originalUrl req.url req.path request.url request.uri request.path url.path http.target url.original
        httpRequest.requestUrl request_uri RequestPath`,
      ),
      at(Rank.vague, ifPath(routeOfUrl), 'originalUrl url'),
      at(Rank.vague, ifPath(routeOfUrl), 'path uri pathname endpoint', SIGNS_OF_REQUEST),
      at(Rank.vague, partOfRequestLine(2, routeOfUrl), 'request'),
      at(Rank.outside, routeOfUrl, 'url url.full http.url'),
    ],
    convert: (value) => routeOfUrl(value) ?? labelIn(value),
    spelt: ({ url }) => routeOfUrl(url),
  },
  '@status': {
    places: [
      at(
        Rank.sure,
        statusIn,
        `res.statusCode res.status response.statusCode http.response.status_code http.status_code httpRequest.status
        DownstreamStatus`,
      ),
      at(Rank.vague, statusIn, 'statusCode status_code status response.status httpStatus http_status'),
    ],
    convert: statusIn,
    spelt: ({ status }) => statusIn(status),
  },
  '@duration': {
    places: [
      at(
        Rank.sure,
        durationIn(1),
        'responseTime res.responseTime response_time responseTimeMs http.server.duration httpRequest.latency',
      ),
      at(Rank.sure, durationIn(1000), 'http.server.request.duration request_time'),
      // Caddy counts seconds, and Traefik and ECS nanoseconds.
      at(Rank.sure, durationIn(1000), 'duration', SIGNS_OF_CADDY),
      at(Rank.sure, durationIn(1e-6), 'Duration', SIGNS_OF_TRAEFIK),
      at(Rank.vague, durationIn(1e-6), 'event.duration'),
      at(
        Rank.vague,
        durationIn(1),
        'durationMs duration_ms duration latencyMs latency_ms latency elapsedMs elapsed_ms elapsed timeTaken',
      ),
    ],
    convert: durationIn(1),
    spelt: ({ duration }) => duration,
  },
  '@user': {
    places: [
      at(
        Rank.sure,
        userIn,
        `userId user_id userID user.id user._id usr.id enduser.id req.user.id req.userId user username userName
        user.name user.email remote_user req.headers.x-user-id`,
      ),
    ],
    convert: userIn,
    spelt: ({ user }) => userIn(user),
  },
  '@release': {
    places: [
      at(
        Rank.sure,
        labelIn,
        'release service.version dd.version appVersion app_version app.version version commit gitSha git_sha',
      ),
    ],
    convert: labelIn,
  },
} satisfies Record<string, RequestField>

export type RequestFieldName = keyof typeof FIELDS

/** Whether a field such as `@route` is taken from this path. */
export function isPlaceOf(name: string, path: string, { aliases }: Profile): boolean {
  if (!Object.hasOwn(FIELDS, name)) return false
  const { places } = FIELDS[name as RequestFieldName]
  return aliases?.[name]?.includes(path) ?? places.some(({ paths }) => paths.includes(withoutEnvelope(path)))
}

/** Each message is parsed once, for all the fields. */
const speltByChunk = new WeakMap<RequestInputs, Vector | undefined>()

/** The requests that the records' messages spell out. Undefined if none does. */
export function speltRequests(chunk: RequestInputs): Vector | undefined {
  if (!speltByChunk.has(chunk)) {
    const messages = chunk.field('@message')
    const values = messages?.values.map(requestInMessage)
    speltByChunk.set(chunk, messages && values?.some(Boolean) ? { ids: messages.ids, values } : undefined)
  }
  return speltByChunk.get(chunk)
}

function candidatesOf(chunk: RequestInputs, name: RequestFieldName): Candidate[] {
  const { places, convert, spelt }: RequestField = FIELDS[name]
  const { rank } = places[0]
  const aliased = aliasedFields(chunk, name)
  const own = candidatesAt(chunk, [{ paths: [name], rank, convert }])
  if (aliased) return [...own, ...aliased.map((vector) => ({ vector, rank, convert }))]
  const vector = spelt && speltRequests(chunk)
  const fromMessage: Convert = (request) => request && spelt?.(request as SpeltRequest)
  return [
    ...own,
    ...candidatesAt(chunk, places),
    ...(vector ? [{ vector, rank: Rank.vague, convert: fromMessage }] : []),
  ]
}

/** The field in some rows. */
export function readRequestField(chunk: RequestInputs, name: RequestFieldName, rows: Int32Array): RankedVector {
  return firstValues(rows, candidatesOf(chunk, name))
}

/** Undefined if no record has it. */
export function requestField(chunk: RequestInputs, name: RequestFieldName): Vector | undefined {
  // Equal values from different places must have one id.
  return mapVector(readRequestField(chunk, name, everyRowOf(chunk.count)), (value) => value)
}
