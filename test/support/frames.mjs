// Reads and builds frames from docs/internals/format.md and the published .proto, without the package's own code.
import { join } from 'node:path'
import { crc32 } from 'node:zlib'
import { require, root } from './index.mjs'

export const proto = require('protobufjs').loadSync(join(root, 'docs/pygmylog.proto'))

const stuffed = (bytes) => Buffer.from(bytes.toString('latin1').replaceAll('\xf7P', '\xf7P\0'), 'latin1')
const unstuffed = (bytes) => Buffer.from(bytes.toString('latin1').replaceAll('\xf7P\0', '\xf7P'), 'latin1')

export function splitFrames(file) {
  const frames = []
  for (let offset = 0; offset < file.length; offset = frames.at(-1).end) {
    const bodyAt = offset + 29 + file.readUInt32LE(offset + 9)
    const end = bodyAt + file.readUInt32LE(offset + 13)
    const [message, body] = [file.subarray(offset + 29, bodyAt), file.subarray(bodyAt, end)].map(unstuffed)
    frames.push({
      kind: String.fromCharCode(file[offset + 4]),
      records: file.readUInt32LE(offset + 5),
      message,
      body,
      offset,
      end,
    })
  }
  return frames
}

export function buildFrame({ kind, records = 0, message, body = Buffer.alloc(0) }) {
  const parts = [Buffer.from(message), body].map(stuffed)
  const prefix = Buffer.concat([Buffer.from(`\xf7PYG${kind}`, 'latin1')], 29)
  const checksums = parts.map((part) => (part.length > 0 ? crc32(part) : 0))
  for (const [index, word] of [records, parts[0].length, parts[1].length, ...checksums].entries())
    prefix.writeUInt32LE(word, 5 + 4 * index)
  prefix.writeUInt32LE(crc32(prefix.subarray(0, 25)), 25)
  return Buffer.concat([prefix, ...parts])
}

export function summaryOf({ message }) {
  const type = proto.lookupType('Summary')
  return type.toObject(type.decode(message), { longs: Number })
}

export function withSummary(frame, changes) {
  return {
    ...frame,
    message: proto
      .lookupType('Summary')
      .encode({ ...summaryOf(frame), ...changes })
      .finish(),
  }
}

export function journalEntry(label, payload) {
  const rest = Buffer.concat([Buffer.from(`${label}\n`), Buffer.from(payload)])
  const hex = (value) => value.toString(16).padStart(8, '0')
  const checked = Buffer.concat([Buffer.from(hex(rest.length)), rest])
  return Buffer.concat([Buffer.from(`\x1e#${hex(crc32(checked))}`), checked])
}
