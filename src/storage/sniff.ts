// What a file holds, from its name and its first bytes, and how to undo its compression.

import { isUtf8 } from 'node:buffer'
import { pipeline, Readable, type Transform } from 'node:stream'
import zlib from 'node:zlib'
import { NEWLINE } from '../base/batch.js'
import { codeOf } from '../base/errors.js'
import { byteOrderOfStart, decodeUtf16 } from '../base/utf16.js'
import { parsePrefix, startsWithMarker } from '../format/blocks/frames.js'
import { mendPrefix } from '../format/blocks/walk-frames.js'
import { prefixSize } from '../format/rows/frames.js'
import { mayBeRowHeader } from '../format/rows/header.js'
import { withoutPadding } from '../format/splitters.js'
import { UNKNOWN_PROFILE } from '../record/profile.js'
import { readLine } from '../record/read-line.js'
import { hasLikelyTime } from '../record/time.js'
import { isPygmyName, PLAIN_LOG_NAME } from './names.js'

/** `padding` is NULs so far, and what follows them will tell. */
export type Content = 'blocks' | 'rows' | 'compressed' | 'lines' | 'utf16' | 'padding' | 'other'

export const SNIFF_BYTES = 64
export const LOG_SAMPLE_BYTES = 4096
const MAX_CONTROL_SHARE = 0.03
const LOG_KEY_WITH_VALUE = /"(level|severity|time|@?timestamp|resourceLogs)"\s*:\s*("(?!string"|u?int|double")|[\d[])/

/** A compression that logs come in, with the command that undoes it. */
export interface FileCompression {
  name: string
  /** Its first bytes, in hexadecimal. */
  magic?: RegExp
  command: string
  /** Absent where this Node cannot read it. */
  decoder?(options: zlib.ZlibOptions): Transform
}

export const MAGIC_BYTES = 10
const { createZstdDecompress } = zlib as { createZstdDecompress?: FileCompression['decoder'] }
const BROTLI_FILE: FileCompression = { name: 'Brotli', command: 'brotli -dc' }
const TAR_FILE: FileCompression = { name: 'tar', command: 'tar -xOf' }
/** A tar header's magic comes after a name that is padded with NULs. */
const TAR_HEADER = /^.{256}\0ustar[\0 ]/s
const COMPRESSIONS: FileCompression[] = [
  { name: 'gzip', magic: /^1f8b/, command: 'zcat', decoder: zlib.createGunzip },
  { name: 'zstd', magic: /^(28b52ffd|5.2a4d18)/, command: 'zstdcat', decoder: createZstdDecompress },
  { name: 'xz', magic: /^fd377a585a00/, command: 'xzcat' },
  { name: 'lzma', magic: /^5d0000..0[0-4]/, command: 'xzcat' },
  { name: 'bzip2', magic: /^425a683.(314159265359|177245385090)/, command: 'bzcat' },
  { name: 'lz4', magic: /^(04224d18|02214c18)/, command: 'lz4cat' },
  { name: 'lzip', magic: /^4c5a495001/, command: 'lzip -dc' },
  { name: 'lzop', magic: /^894c5a4f00/, command: 'lzop -dc' },
  { name: 'compress', magic: /^1f9d/, command: 'zcat' },
  { name: 'zip', magic: /^504b0304/, command: 'unzip -p' },
  { name: '7-Zip', magic: /^377abcaf271c/, command: '7z x -so' },
]

const ZSTD_FRAME_MAGIC = 0xfd2fb528
const ZSTD_SKIPPABLE_MAGIC = 0x184d2a5
const ZSTD_REPEATED_BYTE_BLOCK = 1

export function isGzip(start: Buffer): boolean {
  return compressionOf(start)?.name === 'gzip'
}

/** One that text has no use for: not white space, a bell, a backspace or an escape. */
function isControl(byte: number): boolean {
  return byte < 0x07 || (byte > 0x0d && byte < 0x20 && byte !== 0x1b)
}

function isText(bytes: Buffer): boolean {
  return bytes.filter(isControl).length <= bytes.length * MAX_CONTROL_SHARE
}

/** Whether a few bytes are already sure to be text, so that a slow pipe is not held up. */
export function isWholeTextLine(start: Buffer): boolean {
  if (start.length > 4 && start[0] === 0x7b && start.includes(NEWLINE)) return true
  return start.includes(NEWLINE) && !start.some(isControl) && isUtf8(start) && sniff(start) === 'lines'
}

/** What a file holds, from its name and first bytes. `name` is absent for standard input, which may be any text. */
export function sniff(start: Buffer, name?: string): Content {
  if (compressionOf(start, name)) return 'compressed'
  if (parsePrefix(start) || mendPrefix(start, 0)) return 'blocks'
  const size = prefixSize(start[0])
  if (size > 0 && start.length >= size + 2 && mayBeRowHeader(start, size, size + 2)) return 'rows'
  // The start of a pygmylog file may be damaged, so only a search for frames can tell that it is not one.
  if (isPygmyName(name ?? '')) return 'blocks'
  if (byteOrderOfStart(start)) return 'utf16'
  if (start.length === 0 || (name !== undefined && PLAIN_LOG_NAME.test(name))) return 'lines'
  const unpadded = withoutPadding(start)
  if (unpadded.length === 0) return 'padding'
  if (startsWithMarker(start) || unpadded.subarray(0, SNIFF_BYTES).includes(0)) return 'blocks'
  if (unpadded.length < start.length) return isText(unpadded) ? 'lines' : 'blocks'
  return name === undefined || isText(start) ? 'lines' : 'other'
}

/** For a file in a folder whose name does not tell: whether its start has a record with a time or a level. */
export function startsLikeLog(start: Buffer): boolean {
  const order = byteOrderOfStart(start)
  const unpadded = withoutPadding(start)
  if (!order && !isText(unpadded)) return false
  const text = order ? decodeUtf16(start, order) : unpadded.toString()
  if (/^\s*(\{|\[\s*\{)/.test(text) && LOG_KEY_WITH_VALUE.test(text)) return true
  return text.split('\n', 10).some((line) => {
    const { time, level, continues } = readLine(line, UNKNOWN_PROFILE)
    return !continues && (hasLikelyTime(time) || typeof level === 'string')
  })
}

/** Brotli has no magic bytes and tar's come late, so a name can show these. */
export function compressionOf(start: Buffer, name?: string): FileCompression | undefined {
  const hex = start.toString('hex', 0, MAGIC_BYTES)
  const known = COMPRESSIONS.find(({ magic }) => magic?.test(hex))
  if (known) return known
  const isTar = TAR_HEADER.test(start.toString('latin1', 0, 512)) || (name?.endsWith('.tar') && start.includes(0))
  if (isTar) return TAR_FILE
  return name?.endsWith('.br') ? BROTLI_FILE : undefined
}

export function whyNotDecompressed({ name, command, decoder }: FileCompression): string {
  const obstacle = name === 'zstd' && !decoder ? 'needs Node 22.15 or later' : 'pygmylog does not undo here'
  const form = name === TAR_FILE.name ? 'a tar archive' : `compressed with ${name}`
  return `it is ${form}, which ${obstacle}; pipe it in: ${command} FILE | pygmylog ...`
}

export function isDecompressionError(error: unknown): boolean {
  return /^(Z_|ZSTD_)/.test(codeOf(error) ?? '')
}

/** Throws for a compression that this Node cannot read. */
export function decompressed(chunks: AsyncIterable<Buffer>, compression: FileCompression): AsyncIterable<Buffer> {
  const { name, decoder } = compression
  if (!decoder) throw new Error(whyNotDecompressed(compression))
  const through = (input: AsyncIterable<Buffer>): AsyncIterable<Buffer> =>
    pipeline(Readable.from(input, { highWaterMark: 1 }), decoder({ chunkSize: 256 * 1024 }), () => {})
  return name === 'zstd' ? eachZstdFrame(chunks, through) : through(chunks)
}

type Decode = (frame: AsyncIterable<Buffer>) => AsyncIterable<Buffer>

/** Node's zstd decoder can stop in silence after one frame, or at a cut. So frames are found here, and decoded one by one. */
async function* eachZstdFrame(chunks: AsyncIterable<Buffer>, decode: Decode): AsyncGenerator<Buffer> {
  const iterator = chunks[Symbol.asyncIterator]()
  let held: Buffer = Buffer.alloc(0)
  let isCut = false
  async function has(length: number): Promise<boolean> {
    while (held.length < length) {
      const next = await iterator.next()
      if (next.done) return false
      held = Buffer.concat([held, next.value])
    }
    return true
  }
  /** Zeros stand in for bytes after a cut. */
  async function numberAt(offset: number, length: number): Promise<number> {
    return (await has(offset + length)) ? held.readUIntLE(offset, length) : 0
  }
  async function take(length: number): Promise<Buffer> {
    if (!(await has(length))) isCut = true
    const taken = held.subarray(0, length)
    held = held.subarray(length)
    return taken
  }
  async function* frame(): AsyncGenerator<Buffer> {
    const flags = await numberAt(4, 1)
    const isOneSegment = (flags >> 5) & 1
    yield await take(6 - isOneSegment + [0, 1, 2, 4][flags & 3] + [isOneSegment, 2, 4, 8][flags >> 6])
    for (let isLast = false; !isLast && !isCut; ) {
      const header = await numberAt(0, 3)
      isLast = (header & 1) === 1
      const checksumBytes = isLast ? flags & 4 : 0
      yield await take(3 + (((header >> 1) & 3) === ZSTD_REPEATED_BYTE_BLOCK ? 1 : header >> 3) + checksumBytes)
    }
  }
  try {
    while (!isCut && (await has(1))) {
      const magic = await numberAt(0, 4)
      if (magic === ZSTD_FRAME_MAGIC) yield* decode(frame())
      else if (magic >>> 4 === ZSTD_SKIPPABLE_MAGIC) await take(8 + (await numberAt(4, 4)))
      else throw Object.assign(new Error('other bytes follow the last frame'), { code: 'Z_DATA_ERROR' })
    }
    if (isCut) throw Object.assign(new Error('unexpected end of file'), { code: 'Z_BUF_ERROR' })
  } finally {
    await iterator.return?.()
  }
}
