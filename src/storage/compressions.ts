// The compressions that logs come in: those that Node can undo, and the command that undoes each.

import { pipeline, Readable, type Transform } from 'node:stream'
import zlib from 'node:zlib'
import { codeOf } from '../base/errors.js'
import { eachZstdFrame } from './zstd-frames.js'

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
