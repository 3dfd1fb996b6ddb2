// Reads what the responses of a log service say.
import { quietly } from '../../base/disk.js'
import { DELIMITED, tagOf, VARINT, WireReader } from '../../format/protobuf.js'
import { isObject, parseRecord } from '../../record/json.js'
import type { HttpResponse } from '../http/endpoint.js'

const WEB_PAGE = /^\s*<(!doctype html|html|head|body|!--)/i
const PARTIAL_SUCCESS = { tag: tagOf(1), rejected: tagOf(1, VARINT), message: tagOf(2) }
const STATUS_MESSAGE = tagOf(2)

export interface PartialSuccess {
  rejected: number
  message: string
}

/** The numbers and the byte strings of a message, by tag. Undefined for bytes that are not protobuf. */
function protoFieldsOf(bytes: Buffer): Map<number, number | Buffer> | undefined {
  const fields = new Map<number, number | Buffer>()
  const reader = new WireReader(bytes)
  const upTo = (max: number): number => {
    const value = reader.varint()
    if (value > max) throw new RangeError('a number is too large')
    return value
  }
  return quietly(() => {
    while (reader.position < reader.end) {
      const tag = upTo(2 ** 32)
      if (tag % 8 === VARINT) fields.set(tag, upTo(Number.MAX_SAFE_INTEGER))
      else if (tag % 8 !== DELIMITED) reader.skip(tag % 8)
      else {
        // A long response was cut short, and the start of its message is still worth showing.
        const start = reader.advance(Math.min(upTo(2 ** 32), reader.end - reader.position))
        fields.set(tag, bytes.subarray(start, reader.position))
      }
    }
    return fields
  })
}

function isProtobuf({ headers }: HttpResponse): boolean {
  return /protobuf/i.test(headers['content-type'] ?? '')
}

/** Judged by the body, since many servers label a bare "ok" as HTML. */
export function isWebPage({ body }: HttpResponse): boolean {
  return WEB_PAGE.test(body.toString('utf8', 0, 1024))
}

export function partialSuccessOf(response: HttpResponse): PartialSuccess | undefined {
  const json = parseRecord(response.body.toString())
  const spelt = json?.partialSuccess ?? json?.partial_success
  if (isObject(spelt)) {
    const count = spelt.rejectedLogRecords ?? spelt.rejected_log_records
    const message = spelt.errorMessage ?? spelt.error_message
    const rejected = typeof count === 'object' ? 0 : Math.max(0, Number(count) || 0)
    return { rejected, message: typeof message === 'string' ? message : '' }
  }
  if (json || /^text\//i.test(response.headers['content-type'] ?? '')) return undefined
  const nested = protoFieldsOf(response.body)?.get(PARTIAL_SUCCESS.tag)
  const fields = Buffer.isBuffer(nested) ? protoFieldsOf(nested) : undefined
  if (!fields) return undefined
  const rejected = Number(fields.get(PARTIAL_SUCCESS.rejected) ?? 0)
  return { rejected, message: String(fields.get(PARTIAL_SUCCESS.message) ?? '') }
}

/** The message of a google.rpc.Status. */
export function statusMessageOf(response: HttpResponse): string | undefined {
  return isProtobuf(response) ? protoFieldsOf(response.body)?.get(STATUS_MESSAGE)?.toString() : undefined
}
