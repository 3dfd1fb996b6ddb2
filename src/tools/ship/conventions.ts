// The fields that have a place of their own in OpenTelemetry: time, level, message, trace, exception and resource.
// A `take` function sets the field that it uses to undefined, and every field that is left becomes an attribute.

import { hostname as thisHostName } from 'node:os'
import { tagOf } from '../../format/protobuf.js'
import { isObject, type JsonObject } from '../../record/json.js'
import { isPlacedLevel, levelName, severityOf } from '../../record/levels.js'
import { valueAt } from '../../record/paths.js'
import { levelPaths, messagePaths, type Profile, timePaths } from '../../record/profile.js'
import { isLikelyTime, localTime, parseTime } from '../../record/time.js'
import { ProtoWriter, writeAttribute } from './proto-writer.js'

const TRACE_ID_PATHS = ['trace_id', 'traceId', 'traceID', 'traceid', 'TraceId', 'trace.id', 'otelTraceID']
const SPAN_ID_PATHS = ['span_id', 'spanId', 'spanID', 'spanid', 'SpanId', 'span.id', 'otelSpanID']
const TRACE_FLAGS_PATHS = ['trace_flags', 'traceFlags', 'TraceFlags']
/** These give a trace too, but stay attributes. */
const KEPT_TRACE_PATHS = ['traceparent', 'dd.trace_id', 'dd.span_id']
const TRACE_KEYS = new Set([...TRACE_ID_PATHS, 'trace', 'traceparent', 'dd', 'dd.trace_id'])
const TRACE_ID = /^(?!0+$)[\da-f]{32}$/i
const SPAN_ID = /^(?!0+$)[\da-f]{16}$/i
const TRACE_FLAGS = /^[\da-f]{2}$/i
const TRACE_PARENT = /^00-(\w+)-(\w+)-([\da-f]{2})$/
const FIRST_FRAME = /\r?\n[ \t]+at /
/** What a stack has before its first frame. */
const STACK_HEADING = /^([\w$.]+)(?: \[\w+\])?(?::\s(.*))?$/s
const FINE_FRACTION = /(?:\d\d:\d\d:\d\d|^\d{10})[.,](\d{4,9})/
/** In milliseconds. Later times overflow the signed nanoseconds that receivers keep. */
const LAST_OTLP_TIME = 9.2e12
const RESOURCE_ATTRIBUTE = tagOf(1)
const HOST_PATHS = ['host.name', 'hostname', 'host.hostname']
export const RESOURCE_PATHS = ['service.name', 'dd.service', 'name', ...HOST_PATHS, 'pid']
const MAX_CACHED_RESOURCES = 1000

export interface OtlpSeverity {
  /** From 1 to 24, or 0 for a level that has no place on the scale. */
  number: number
  text: string | undefined
}

export interface TraceContext {
  traceId: string
  spanId?: string
  flags?: string
}

/** Every path that the functions here may read. */
export function conventionalPaths(profile: Profile): string[] {
  const ofTraces = [...TRACE_ID_PATHS, ...SPAN_ID_PATHS, ...TRACE_FLAGS_PATHS, ...KEPT_TRACE_PATHS]
  const ofErrors = [profile.errorKey ?? 'err', 'error', 'stack']
  return [...timePaths(profile), ...levelPaths(profile), ...messagePaths(profile), ...ofTraces, ...ofErrors]
}

/** Each of pino's six levels starts one of OpenTelemetry's six ranges of four. */
export function otlpSeverity(level: unknown, profile: Profile): OtlpSeverity {
  const step = Math.floor((severityOf(level, profile.levels) - 10) * 0.4)
  const number = isPlacedLevel(level, profile) ? Math.min(24, Math.max(1, step + 1)) : 0
  return { number, text: levelName(level, profile.levels) }
}

export function takeLevel(fields: JsonObject, level: unknown, { text }: OtlpSeverity, profile: Profile): void {
  if (text === undefined) return
  const key = levelPaths(profile, fields).find((path) => fields[path] === level || fields[path] === text)
  if (key !== undefined) fields[key] = undefined
}

/** Nanoseconds, from the digits that were logged: a double of milliseconds has no room for them. */
function exactNanos(time: number, spelling: unknown): bigint | undefined {
  const isEpoch = typeof spelling === 'bigint' || typeof spelling === 'number' || typeof spelling === 'string'
  const text = isEpoch ? String(spelling) : ''
  if (/^\d{16}(\d{3})?$/.test(text)) return BigInt(text.padEnd(19, '0'))
  const nanos = Number(FINE_FRACTION.exec(text)?.[1].padEnd(9, '0'))
  if (Number.isNaN(nanos)) return undefined
  return BigInt(Math.round((time - nanos / 1e6) / 1000)) * 1_000_000_000n + BigInt(nanos)
}

/** The engine's time in nanoseconds, or 0 for none. */
export function takeTime(fields: JsonObject, time: number, profile: Profile): bigint {
  if (!isLikelyTime(time) || time > LAST_OTLP_TIME) return 0n
  const whole = Math.floor(time)
  const nanos = BigInt(whole) * 1_000_000n + (whole === time ? 0n : BigInt(Math.round((time - whole) * 1000) * 1000))
  for (const path of timePaths(profile, fields)) {
    const spelling = fields[path]
    if (spelling === undefined || parseTime(spelling, localTime, profile) !== time) continue
    if (!isObject(spelling)) fields[path] = undefined
    return spelling === time ? nanos : (exactNanos(time, spelling) ?? nanos)
  }
  return nanos
}

/** `known` is the message of a line that is more than a JSON object. */
export function takeMessage(fields: JsonObject, profile: Profile, known?: unknown): unknown {
  for (const path of messagePaths(profile)) {
    const message = valueAt(fields, path) ?? undefined
    if (message === undefined || (known !== undefined && message !== known)) continue
    if (Object.hasOwn(fields, path)) fields[path] = undefined
    return message
  }
  return known
}

function takeMatching(fields: JsonObject, paths: string[], pattern: RegExp): string | undefined {
  for (const path of paths) {
    const value = valueAt(fields, path)
    if (typeof value !== 'string' || !pattern.test(value)) continue
    if (Object.hasOwn(fields, path)) fields[path] = undefined
    return value
  }
  return undefined
}

/** Most records have no trace, and this spares them a look at each path. */
function mayHoldTrace(fields: JsonObject): boolean {
  for (const key in fields) if (TRACE_KEYS.has(key)) return true
  return false
}

/** dd-trace writes an id of 64 bits in decimal. */
function decimalAsHex(id: unknown, digits: number): string {
  const text = typeof id === 'object' ? '' : String(id)
  return /^\d{1,20}$/.test(text) && BigInt(text) < 2n ** 64n ? BigInt(text).toString(16).padStart(digits, '0') : ''
}

/** Its fields stay attributes, since Datadog looks its ids up as they are spelt. */
function datadogTrace(fields: JsonObject): TraceContext | undefined {
  const id = valueAt(fields, 'dd.trace_id')
  const traceId = typeof id === 'string' && id.length === 32 ? id : decimalAsHex(id, 32)
  const spanId = decimalAsHex(valueAt(fields, 'dd.span_id'), 16)
  return TRACE_ID.test(traceId) ? { traceId, spanId: SPAN_ID.test(spanId) ? spanId : undefined } : undefined
}

export function takeTrace(fields: JsonObject): TraceContext | undefined {
  if (!mayHoldTrace(fields)) return undefined
  const traceId = takeMatching(fields, TRACE_ID_PATHS, TRACE_ID)
  if (traceId) {
    const spanId = takeMatching(fields, SPAN_ID_PATHS, SPAN_ID)
    return { traceId, spanId, flags: takeMatching(fields, TRACE_FLAGS_PATHS, TRACE_FLAGS) }
  }
  const parent = typeof fields.traceparent === 'string' ? TRACE_PARENT.exec(fields.traceparent) : null
  if (!parent || !TRACE_ID.test(parent[1]) || !SPAN_ID.test(parent[2])) return datadogTrace(fields)
  return { traceId: parent[1], spanId: parent[2], flags: parent[3] }
}

function takeText(fields: JsonObject, ...keys: string[]): string | undefined {
  const key = keys.find((name) => typeof fields[name] === 'string')
  if (key === undefined) return undefined
  const text = fields[key] as string
  fields[key] = undefined
  return text
}

function isLoggedError(value: unknown): value is JsonObject {
  return isObject(value) && [value.message, value.stack, value.stack_trace].some((part) => typeof part === 'string')
}

/** pino's `nestedKey` puts the error one level down, under a key that its lines do not declare. It is copied, not taken. */
function nestedError(fields: JsonObject, errorKey: string): JsonObject | undefined {
  for (const key in fields) {
    const parent = fields[key]
    const error = isObject(parent) && Object.hasOwn(parent, errorKey) ? parent[errorKey] : undefined
    if (isObject(error) && typeof error.stack === 'string') return { ...error }
  }
  return undefined
}

/** The `exception.*` attributes of pino's `err`, of an `error`, or of the `stack` that winston puts beside a message. */
export function takeException(fields: JsonObject, { errorKey = 'err' }: Profile): JsonObject | undefined {
  const nested = nestedError(fields, errorKey)
  if ((nested ?? fields[errorKey] ?? fields.error ?? fields.stack) === undefined) return undefined
  if (Object.keys(fields).some((key) => key.startsWith('exception.'))) return undefined
  const key = [errorKey, 'error'].find((name) => isLoggedError(fields[name]))
  const hasOwnStack = typeof fields.stack === 'string' && FIRST_FRAME.test(fields.stack)
  const error = key === undefined ? (!hasOwnStack && nested) || {} : (fields[key] as JsonObject)
  const stack = takeText(error, 'stack', 'stack_trace') ?? (hasOwnStack ? takeText(fields, 'stack') : undefined)
  const [, type, message] = STACK_HEADING.exec(stack?.slice(0, Math.max(0, stack.search(FIRST_FRAME))) ?? '') ?? []
  const exception = {
    'exception.type': takeText(error, 'type', 'name') ?? type,
    'exception.message': takeText(error, 'message') ?? message,
    'exception.stacktrace': stack,
  }
  if (key !== undefined && Object.values(error).every((value) => value === undefined)) fields[key] = undefined
  return exception
}

function isResourceText(value: unknown): value is string {
  return typeof value === 'string' && value !== '' && value.length <= 255 && !/\p{Cs}/u.test(value)
}

/** An app may log any `name`. A logger's own comes first, as in bunyan, or follows pino's `hostname`. */
function leadingName(fields: JsonObject): unknown {
  if (fields.name === undefined) return undefined
  const keys = Object.keys(fields)
  return keys[0] === 'name' || keys[keys.indexOf('hostname') + 1] === 'name' ? fields.name : undefined
}

function takeHost(fields: JsonObject): string | undefined {
  for (const path of HOST_PATHS) {
    const host = fields.host === undefined ? fields[path] : valueAt(fields, path)
    if (!isResourceText(host)) continue
    if (Object.hasOwn(fields, path)) fields[path] = undefined
    return host
  }
  return undefined
}

/** Says who logged a record: its service, host and process. */
export class OtlpResources {
  readonly #thisHost = thisHostName()
  readonly #given: Map<string, string>
  readonly #encoded = new Map<string, Buffer>()
  /** For each process, the leading `name` of its first record. It is cleared once a record has none. */
  readonly #loggerNames = new Map<string, unknown>()
  #last: { service: string; host: unknown; pid: unknown; bytes: Buffer } | undefined

  /** `given` attributes override a record's fields, which then stay attributes. The host is the exception: a record's own wins. */
  constructor(given: Map<string, string>) {
    this.#given = given
  }

  /** The encoded Resource. Records that share one get the same Buffer. */
  take(fields: JsonObject, logName: string, isLocal: boolean): Buffer {
    const service = this.#takeService(fields, logName) ?? logName
    const host = takeHost(fields) ?? (this.#given.get('host.name') || (isLocal ? this.#thisHost : undefined))
    const pid = Number.isSafeInteger(fields.pid) && !this.#given.has('process.pid') ? fields.pid : undefined
    if (pid !== undefined) fields.pid = undefined
    const last = this.#last
    if (last?.service === service && last.host === host && last.pid === pid) return last.bytes
    this.#last = { service, host, pid, bytes: this.#encode(service, host, pid) }
    return this.#last.bytes
  }

  /** An app's own `{ name }` can stand where a logger's would. Only the logger's is the same in every record of a process. */
  #hasLoggersName(fields: JsonObject, logName: string): boolean {
    const { hostname, pid } = fields
    if (typeof hostname !== 'string' || typeof pid === 'object') return false
    const [id, name] = [`${logName} ${hostname} ${pid}`, leadingName(fields)]
    if (!this.#loggerNames.has(id)) {
      if (this.#loggerNames.size >= MAX_CACHED_RESOURCES) this.#loggerNames.clear()
      this.#loggerNames.set(id, name)
    } else if (name === undefined) this.#loggerNames.set(id, undefined)
    return name !== undefined && name === this.#loggerNames.get(id)
  }

  #takeService(fields: JsonObject, logName: string): string | undefined {
    const { service } = fields
    if (isObject(service) && isResourceText(service.name)) return service.name
    const named = this.#takeName(fields, 'service.name') ?? this.#takeName(fields, 'service')
    if (named !== undefined) return named
    const traced = fields['dd.service'] ?? (isObject(fields.dd) ? fields.dd.service : undefined)
    if (isResourceText(traced)) return traced
    return this.#hasLoggersName(fields, logName) ? this.#takeName(fields, 'name') : undefined
  }

  #takeName(fields: JsonObject, key: string): string | undefined {
    const value = fields[key]
    if (!isResourceText(value) || this.#given.has('service.name')) return undefined
    fields[key] = undefined
    return value
  }

  #encode(service: string, host: unknown, pid: unknown): Buffer {
    const id = JSON.stringify([service, host, pid])
    const known = this.#encoded.get(id)
    if (known) return known
    // Loki tells streams apart by the instance and not by the host, and refuses what is far behind its stream.
    const own = Object.entries({ 'service.name': service, 'service.instance.id': host, 'process.pid': pid })
    const out = new ProtoWriter()
    for (const [key, value] of new Map([...own, ...this.#given]).set('host.name', host))
      if (value !== undefined) writeAttribute(out, RESOURCE_ATTRIBUTE, key, value)
    if (this.#encoded.size >= MAX_CACHED_RESOURCES) this.#encoded.clear()
    const bytes = out.contents()
    this.#encoded.set(id, bytes)
    return bytes
  }
}
