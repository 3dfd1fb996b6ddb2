// What a receiver's answer says, beyond its status.
import type { IncomingHttpHeaders } from 'node:http'
import { ByteCursor } from '../../base/bytes.js'
import { SECOND } from '../../base/units.js'
import { isObject, parseRecord } from '../../record/json.js'
import { protoTag, WIRE } from './proto-writer.js'

const WEB_PAGE = /^\s*<(!doctype html|html|head|body|!--)/i
const PARTIAL_SUCCESS = { tag: protoTag(1), rejected: protoTag(1, WIRE.varint), message: protoTag(2) }
const STATUS_MESSAGE = protoTag(2)

export interface HttpAnswer {
  status: number
  headers: IncomingHttpHeaders
  body: Buffer
}

export interface PartialSuccess {
  rejected: number
  message: string
}

/** By tag. Undefined for bytes that are not protobuf. */
function protoFieldsOf(bytes: Buffer): Map<number, number | Buffer> | undefined {
  const fields = new Map<number, number | Buffer>()
  const cursor = new ByteCursor(bytes)
  try {
    while (cursor.position < bytes.length) {
      const tag = cursor.varint(2 ** 32)
      const wireType = tag & 7
      if (wireType === WIRE.varint) fields.set(tag, cursor.varint(Number.MAX_SAFE_INTEGER))
      else if (wireType === WIRE.delimited) {
        // A long answer was cut short, and its start still tells.
        const size = cursor.varint(2 ** 32)
        fields.set(tag, cursor.take(Math.min(size, bytes.length - cursor.position)))
      } else if (wireType === WIRE.fixed64 || wireType === WIRE.fixed32) cursor.take(wireType === WIRE.fixed64 ? 8 : 4)
      else return undefined
    }
    return fields
  } catch {
    return undefined
  }
}

function isProtobufAnswer({ headers }: HttpAnswer): boolean {
  return /protobuf/i.test(headers['content-type'] ?? '')
}

/** By its text, since many servers call a bare "ok" HTML. */
export function isWebPage({ body }: HttpAnswer): boolean {
  return WEB_PAGE.test(body.toString('utf8', 0, 1024))
}

export function partialSuccessOf(answer: HttpAnswer): PartialSuccess | undefined {
  const json = parseRecord(answer.body.toString())
  const spelt = json?.partialSuccess ?? json?.partial_success
  if (isObject(spelt)) {
    const count = spelt.rejectedLogRecords ?? spelt.rejected_log_records
    const message = spelt.errorMessage ?? spelt.error_message
    const rejected = typeof count === 'object' ? 0 : Math.max(0, Number(count) || 0)
    return { rejected, message: typeof message === 'string' ? message : '' }
  }
  if (json || /^text\//i.test(answer.headers['content-type'] ?? '')) return undefined
  const nested = protoFieldsOf(answer.body)?.get(PARTIAL_SUCCESS.tag)
  const fields = Buffer.isBuffer(nested) ? protoFieldsOf(nested) : undefined
  if (!fields) return undefined
  const rejected = Number(fields.get(PARTIAL_SUCCESS.rejected) ?? 0)
  return { rejected, message: String(fields.get(PARTIAL_SUCCESS.message) ?? '') }
}

/** The message of a google.rpc.Status, or else the text. */
export function reasonOfAnswer(answer: HttpAnswer): string {
  const status = isProtobufAnswer(answer) ? protoFieldsOf(answer.body)?.get(STATUS_MESSAGE) : undefined
  const text = String(status ?? answer.body)
  const message = parseRecord(text)?.message
  return typeof message === 'string' ? message : text
}

/** Milliseconds, from seconds or a date, or 0. A date is held against the server's own clock. */
export function retryAfterOf({ headers }: HttpAnswer): number {
  const value = headers['retry-after']?.trim() ?? ''
  if (/^\d+(\.\d+)?$/.test(value)) return Number(value) * SECOND
  return Math.max(0, Date.parse(value) - (Date.parse(headers.date ?? '') || Date.now())) || 0
}
