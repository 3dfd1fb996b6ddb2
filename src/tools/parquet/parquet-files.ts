// Parquet files: where they go, and the calls to hyparquet-writer and its reader. A file appears whole or not at all.

import { createHash } from 'node:crypto'
import fs from 'node:fs'
import { basename, dirname, join } from 'node:path'
import { Readable } from 'node:stream'
import { gzipSync } from 'node:zlib'
import type * as Reading from 'hyparquet' with { 'resolution-mode': 'import' }
import type * as Writing from 'hyparquet-writer' with { 'resolution-mode': 'import' }
import { DraftFile, ifPresent, makeFolders, readAt, withFile, writeAt } from '../../base/disk.js'
import { newId } from '../../base/ids.js'
import { loadPeer } from '../../base/peers.js'
import { invalidOption } from '../../base/text.js'
import { isRemote } from '../../storage/names.js'
import { Bucket } from '../../storage/s3/bucket.js'
import type { ExportColumn } from './parquet-columns.js'

const NOTE_KEY = 'pygmylog'
const FOOTER_GUESS_BYTES = 16 * 1024
const TEXT: Partial<Element> = { type: 'BYTE_ARRAY', converted_type: 'UTF8' }
const ELEMENTS: Record<string, Partial<Element>> = {
  timestamp: {
    type: 'INT64',
    converted_type: 'TIMESTAMP_MILLIS',
    logical_type: { type: 'TIMESTAMP', isAdjustedToUTC: true, unit: 'MILLIS' },
  },
  double: { type: 'DOUBLE' },
  float: { type: 'FLOAT' },
  int32: { type: 'INT32' },
  uint32: { type: 'INT64' },
  int64: { type: 'INT64' },
  uint64: { type: 'INT64', converted_type: 'UINT_64' },
  bool: { type: 'BOOLEAN' },
  bytes: { type: 'BYTE_ARRAY' },
}

type Element = NonNullable<Writing.ParquetWriteOptions['schema']>[number]

export interface ExportTarget {
  /** The last bytes of a file, or undefined if there is none. */
  readEnd(name: string, length: number): Promise<Buffer | undefined>
  write(name: string, bytes: Buffer): Promise<void>
}

function folderTarget(folder: string): ExportTarget {
  makeFolders(folder)
  return {
    async readEnd(name: string, length: number): Promise<Buffer | undefined> {
      return ifPresent(() =>
        withFile(join(folder, name), (fd) => readAt(fd, Math.max(0, fs.fstatSync(fd).size - length), length)),
      )
    },
    async write(name: string, bytes: Buffer): Promise<void> {
      const path = join(folder, name)
      makeFolders(dirname(path))
      // Spark passes over names that start with a dot, and no glob for Parquet files matches this ending.
      const draft = new DraftFile(join(dirname(path), `.${basename(path, '.parquet')}.${newId()}.tmp`))
      try {
        writeAt(draft.fd, bytes, 0)
        draft.commit(path)
      } finally {
        draft.discard()
      }
    },
  }
}

function bucketTarget(bucket: Bucket): ExportTarget {
  return {
    readEnd: (name: string, length: number): Promise<Buffer | undefined> =>
      bucket.read(bucket.keyOf(name), `-${length}`),
    async write(name: string, bytes: Buffer): Promise<void> {
      const checksum = createHash('sha256').update(bytes).digest('base64')
      const open = (): Readable => Readable.from([bytes], { objectMode: false })
      await bucket.write(bucket.keyOf(name), { open, size: bytes.length, checksum })
    },
  }
}

export function exportTarget(output: string): ExportTarget {
  if (/^\w\w+:\/\//.test(output) && !isRemote(output))
    throw invalidOption('--output', output, 'a folder or an s3:// path')
  return isRemote(output) ? bucketTarget(new Bucket(output)) : folderTarget(output)
}

function elementsOf({ name, type }: Pick<ExportColumn, 'name' | 'type'>): Element[] {
  if (!type.endsWith('_arr'))
    return [{ name, repetition_type: 'OPTIONAL', ...(Object.hasOwn(ELEMENTS, type) ? ELEMENTS[type] : TEXT) }]
  return [
    { name, repetition_type: 'OPTIONAL', converted_type: 'LIST', num_children: 1 },
    { name: 'list', repetition_type: 'REPEATED', num_children: 1 },
    ...elementsOf({ name: 'element', type: type.slice(0, -4) }),
  ]
}

export class Parquet {
  readonly #writing: typeof Writing
  readonly #reading: typeof Reading

  constructor() {
    const peer = loadPeer<typeof Writing>('hyparquet-writer', 'Parquet')
    this.#writing = peer.module
    this.#reading = peer.require('hyparquet')
  }

  /** One row group, with `note` in its footer. */
  encode(columns: ExportColumn[], note: string): Buffer {
    const file = this.#writing.parquetWriteBuffer({
      schema: [{ name: 'log', num_children: columns.length }, ...columns.flatMap(elementsOf)],
      columnData: columns.map(({ name, data }) => ({ name, data })),
      // Every engine reads gzip, and Node has it built in.
      codec: 'GZIP',
      compressors: { GZIP: (bytes: Uint8Array): Uint8Array => gzipSync(bytes) },
      rowGroupSize: Math.max(1, columns[0].data.length),
      kvMetadata: [{ key: NOTE_KEY, value: note }],
    })
    return Buffer.from(file)
  }

  /** The note of a file that `encode` made, or undefined if there is no such file. */
  async noteOf(target: ExportTarget, name: string): Promise<string | undefined> {
    let end = await target.readEnd(name, FOOTER_GUESS_BYTES)
    if (!end || end.length < 8 || end.toString('latin1', end.length - 4) !== 'PAR1') return undefined
    const footerBytes = end.readUInt32LE(end.length - 8) + 8
    if (footerBytes > end.length) end = (await target.readEnd(name, footerBytes)) ?? end
    return this.#reading
      .parquetMetadata(new Uint8Array(end).buffer)
      .key_value_metadata?.find(({ key }) => key === NOTE_KEY)?.value
  }
}
