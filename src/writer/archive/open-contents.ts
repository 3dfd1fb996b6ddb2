import { createHash } from 'node:crypto'
import fs from 'node:fs'
import { Readable } from 'node:stream'
import { readAt } from '../../base/disk.js'
import type { ObjectContents } from '../../storage/s3/bucket.js'

const CHUNK_BYTES = 256 * 1024

function* chunksOfFile(fd: number, size: number): Generator<Buffer> {
  for (let offset = 0; offset < size; offset += CHUNK_BYTES)
    yield readAt(fd, offset, Math.min(CHUNK_BYTES, size - offset))
}

/** An open file, as the contents of an object. */
export async function contentsOfOpen(fd: number): Promise<ObjectContents> {
  const { size } = fs.fstatSync(fd)
  const open = (): Readable => Readable.from(chunksOfFile(fd, size), { objectMode: false })
  const hash = createHash('sha256')
  for await (const chunk of Readable.from(chunksOfFile(fd, size))) hash.update(chunk)
  return { open, size, checksum: hash.digest('base64') }
}
