// Records as an ExportLogsServiceRequest.
import { isUtf8 } from 'node:buffer'
import { type Batch, recordAt, startOf, textAt, withoutLineEnding } from '../../base/batch.js'
import { byteOrderOfRecord } from '../../base/utf16.js'
import { FIXED_32, FIXED_64, tagOf, VARINT } from '../../format/protobuf.js'
import type { Selected } from '../../query/runs.js'
import { type JsonObject, parseRecord } from '../../record/json.js'
import { withParentPaths } from '../../record/paths.js'
import type { Profile } from '../../record/profile.js'
import { jsonOfLine, readLine, wrapperKeyOf } from '../../record/read-line.js'
import { isRemote } from '../../storage/names.js'
import { AttributeCopier, isFaithfulParse } from './attribute-copier.js'
import {
  conventionalPaths,
  OtlpResources,
  type OtlpSeverity,
  otlpSeverity,
  RESOURCE_PATHS,
  takeException,
  takeLevel,
  takeMessage,
  takeTime,
  takeTrace,
} from './conventions.js'
import { ProtoWriter, varintBytes, writeAnyValue, writeAttribute, writeAttributes } from './proto-writer.js'
import type { BodyFormat, ResourceGroup } from './request-batch.js'

const EXPORT_REQUEST = { resourceLogs: tagOf(1) }
const RESOURCE_LOGS = { resource: tagOf(1), scopeLogs: tagOf(2) }
const SCOPE_LOGS = { logRecords: tagOf(2) }
const LOG_RECORD = {
  time: tagOf(1, FIXED_64),
  severityNumber: tagOf(2, VARINT),
  severityText: tagOf(3),
  body: tagOf(5),
  attributes: tagOf(6),
  flags: tagOf(8, FIXED_32),
  traceId: tagOf(9),
  spanId: tagOf(10),
  observedTime: tagOf(11, FIXED_64),
}
const STACK_KEY = Buffer.from('"stack":')
const ORIGINAL_ATTRIBUTE = 'log.record.original'

interface RecordContent {
  fields: JsonObject
  message: unknown
  /** Whether those two say all that the line does. */
  isWhole: boolean
}

/** What holds for all the records of one `Selected`. */
interface BatchFacts {
  isUtf8: boolean
  /** Where the next error's stack is in the batch, as records are written in order. */
  nextStackAt: number
  severities: OtlpSeverity[]
  observedTime: bigint
  copier: AttributeCopier
}

function contentOfLine(line: string, profile: Profile): RecordContent {
  const { form, fields = {}, message, lines, body, stack } = readLine(line, profile)
  if (profile.source === 'winston' && form === 'text') return { fields: {}, message: line, isWhole: true }
  const wrapper = form === 'wrapped' ? jsonOfLine(line) : undefined
  const key = wrapper && wrapperKeyOf(wrapper)
  if (key && fields[key] === wrapper[key]) fields[key] = undefined
  const own = takeMessage(fields, profile, message)
  if (stack !== undefined) fields.stack ??= stack
  return lines ? { fields, message: body, isWhole: body === line } : { fields, message: own, isWhole: message === line }
}

function copierFor(profile: Profile): AttributeCopier {
  const paths = [...conventionalPaths(profile), ...RESOURCE_PATHS, 'level', ORIGINAL_ATTRIBUTE]
  return new AttributeCopier(new Set(paths.flatMap(withParentPaths)))
}

/** Writes most attributes of a logger's usual line at once, and gives the rest. For any other line it writes nothing. */
function copiedContent(
  out: ProtoWriter,
  { batch, profile }: Selected,
  index: number,
  copier: AttributeCopier,
): RecordContent | undefined {
  const start = out.length
  const fields = copier.copy(out, LOG_RECORD.attributes, batch.data, startOf(batch, index), batch.ends[index])
  // Only the whole record shows if any other wraps a line, or has `exception.*` of its own.
  const isLoggers = fields?.level !== undefined && (fields.msg ?? fields.message ?? fields.pid) !== undefined
  if (isLoggers && fields.stack === undefined) return { fields, message: takeMessage(fields, profile), isWhole: true }
  out.length = start
  return undefined
}

function parsedContent({ batch, profile }: Selected, index: number): RecordContent {
  const line = textAt(batch, index)
  const fields = parseRecord(line)
  const [start, end] = [startOf(batch, index), batch.ends[index]]
  const isFaithful = (record: JsonObject): boolean =>
    byteOrderOfRecord(batch.data, start, end)
      ? isFaithfulParse(record, Buffer.from(line))
      : isFaithfulParse(record, batch.data, start, end)
  if (!fields || wrapperKeyOf(fields) || !isFaithful(fields)) return contentOfLine(withoutLineEnding(line), profile)
  return { fields, message: takeMessage(fields, profile), isWhole: true }
}

function hasInvalidUtf8(record: Buffer): boolean {
  return !isUtf8(record) && !byteOrderOfRecord(record, 0, record.length)
}

function hasStack(batch: Batch, index: number, facts: BatchFacts): boolean {
  if (facts.nextStackAt < startOf(batch, index)) {
    const at = batch.data.indexOf(STACK_KEY, startOf(batch, index))
    facts.nextStackAt = at < 0 ? Infinity : at
  }
  return facts.nextStackAt < batch.ends[index]
}

export class OtlpFormat implements BodyFormat {
  readonly contentType = 'application/x-protobuf'
  /** Three tags, each with a length. */
  readonly resourceOverhead = 18
  readonly #resources: OtlpResources
  readonly #facts = new WeakMap<Selected, BatchFacts>()

  constructor(resourceAttributes: Map<string, string>) {
    this.#resources = new OtlpResources(resourceAttributes)
  }

  #factsOf(selected: Selected): BatchFacts {
    let facts = this.#facts.get(selected)
    if (!facts) {
      const { batch, levels, profile } = selected
      facts = {
        // Two records can each hold half of a character.
        isUtf8: isUtf8(batch.data) && batch.ends.every((end) => batch.data[end - 1] < 0x80),
        nextStackAt: -1,
        severities: levels?.values.map((level) => otlpSeverity(level, profile)) ?? [],
        observedTime: BigInt(Date.now()) * 1_000_000n,
        copier: copierFor(profile),
      }
      this.#facts.set(selected, facts)
    }
    return facts
  }

  write(out: ProtoWriter, selected: Selected, index: number): Buffer {
    const { batch, profile, times, levels } = selected
    const facts = this.#factsOf(selected)
    const isValid = facts.isUtf8 || !hasInvalidUtf8(recordAt(batch, index))
    const start = out.begin(SCOPE_LOGS.logRecords)
    out.hasAltered = false
    // The copier would pass over an error under pino's `nestedKey`.
    const isUsual = isValid && !hasStack(batch, index, facts)
    const copied = isUsual ? copiedContent(out, selected, index, facts.copier) : undefined
    const { fields, message, isWhole } = copied ?? parsedContent(selected, index)
    const resource = this.#resources.take(fields, selected.source, !isRemote(selected.path))
    out.fixed64(LOG_RECORD.time, takeTime(fields, times?.[index] ?? Number.NaN, profile))
    out.fixed64(LOG_RECORD.observedTime, facts.observedTime)
    if (levels && levels.ids[index] >= 0) {
      const severity = facts.severities[levels.ids[index]]
      takeLevel(fields, levels.values[levels.ids[index]], severity, profile)
      out.int64(LOG_RECORD.severityNumber, severity.number)
      out.text(LOG_RECORD.severityText, severity.text ?? '')
    }
    if (message !== undefined) writeAnyValue(out, LOG_RECORD.body, message)
    const trace = takeTrace(fields)
    if (trace) out.delimited(LOG_RECORD.traceId, Buffer.from(trace.traceId, 'hex'))
    if (trace?.spanId) out.delimited(LOG_RECORD.spanId, Buffer.from(trace.spanId, 'hex'))
    if (trace?.flags) out.fixed32(LOG_RECORD.flags, Number.parseInt(trace.flags, 16))
    const exception = takeException(fields, profile)
    if (exception) writeAttributes(out, LOG_RECORD.attributes, exception)
    let original = fields[ORIGINAL_ATTRIBUTE]
    if (original !== undefined) fields[ORIGINAL_ATTRIBUTE] = undefined
    writeAttributes(out, LOG_RECORD.attributes, fields)
    if (!isValid) original = recordAt(batch, index)
    else if (out.hasAltered || !isWhole) original = withoutLineEnding(textAt(batch, index))
    if (original !== undefined) writeAttribute(out, LOG_RECORD.attributes, ORIGINAL_ATTRIBUTE, original)
    out.end(start)
    return resource
  }

  /** A resource that comes back gets a new entry, since gathering its records could reorder a writer's. */
  bodyOf(groups: ResourceGroup[]): Buffer {
    const sizeOf = (bytes: Buffer): number => 1 + varintBytes(bytes.length) + bytes.length
    const room = groups.reduce((sum, { resource, records }) => sum + sizeOf(resource) + sizeOf(records) + 6, 8)
    const out = new ProtoWriter(room)
    for (const { resource, records } of groups) {
      out.push(EXPORT_REQUEST.resourceLogs)
      out.pushVarint(sizeOf(resource) + sizeOf(records))
      out.delimited(RESOURCE_LOGS.resource, resource)
      out.delimited(RESOURCE_LOGS.scopeLogs, records)
    }
    return out.contents()
  }
}
