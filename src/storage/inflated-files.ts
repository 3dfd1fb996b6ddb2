// Finds the blocks in a pygmylog file that was compressed again, so that a follower knows them by their ids.

import { NO_BYTES } from '../format/reading.js'
import { type FileLayout, readLayout } from './file-layout.js'
import { withoutCompression } from './names.js'
import { peek } from './read-stream.js'
import { compressionOf, decompressed, isDecompressionError } from './sniff.js'
import { chunksOf, type Source } from './sources.js'

/** As much as can be undone. A file that is cut short then reads as one. */
async function inflate(source: Source): Promise<Buffer> {
  const [start, chunks] = await peek(chunksOf(source))
  const compression = compressionOf(start, source.name)
  const parts: Buffer[] = []
  try {
    for await (const part of compression ? decompressed(chunks, compression) : chunks) parts.push(part)
  } catch (error) {
    if (!isDecompressionError(error)) throw error
  }
  return Buffer.concat(parts)
}

export class InflatedFiles {
  /** Only one is held at a time. Blocks hardly compress, so it is about as large as its file. */
  #held: { source?: Source; bytes: Buffer } = { bytes: NO_BYTES }

  async #bytesOf(source: Source): Promise<Buffer> {
    if (this.#held.source !== source) this.#held = { source, bytes: await inflate(source) }
    return this.#held.bytes
  }

  async layoutOf(source: Source): Promise<FileLayout> {
    const read = async (offset: number, length: number): Promise<Buffer> =>
      Buffer.from((await this.#bytesOf(source)).subarray(offset, offset + length))
    const { length: size } = await this.#bytesOf(source)
    return (await readLayout({ ...source, name: withoutCompression(source.name), size, read })) as FileLayout
  }
}
