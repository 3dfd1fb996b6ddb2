// Where Parquet files go. A file appears whole or not at all.

import { createHash } from 'node:crypto'
import fs from 'node:fs'
import { basename, dirname, join } from 'node:path'
import { Readable } from 'node:stream'
import { DraftFile, ifPresent, makeFolders, readAt, withFile, writeAt } from '../../base/disk.js'
import { newId } from '../../base/ids.js'
import { invalidOption } from '../../base/text.js'
import { isRemote } from '../../storage/names.js'
import { Bucket } from '../../storage/s3/bucket.js'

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
