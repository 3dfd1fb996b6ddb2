// The fields that have a place of their own in OpenTelemetry. To take one is to leave undefined in its stead, so that
// whatever is not understood stays an attribute.
import { isObject, type JsonObject } from '../../record/json.js'
import { isPlacedLevel, levelName, severityOf } from '../../record/levels.js'
import { valueAt } from '../../record/paths.js'
import { levelPaths, messagePaths, type Profile, timePaths } from '../../record/profile.js'
import { isLikelyTime, localTime, parseTime } from '../../record/time.js'

const TRACE_ID_PATHS = ['trace_id', 'traceId', 'traceID', 'traceid', 'TraceId', 'trace.id', 'otelTraceID']
const SPAN_ID_PATHS = ['span_id', 'spanId', 'spanID', 'spanid', 'SpanId', 'span.id', 'otelSpanID']
const TRACE_FLAGS_PATHS = ['trace_flags', 'traceFlags', 'TraceFlags']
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
  const ofTraces = [
    ...TRACE_ID_PATHS,
    ...SPAN_ID_PATHS,
    ...TRACE_FLAGS_PATHS,
    'traceparent',
    'dd.trace_id',
    'dd.span_id',
  ]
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
