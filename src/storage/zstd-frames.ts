// Node's zstd decoder can stop in silence after one frame, or at a cut. So frames are found here, and decoded one by one.

type Decode = (frame: AsyncIterable<Buffer>) => AsyncIterable<Buffer>

const FRAME_MAGIC = 0xfd2fb528
const SKIPPABLE_MAGIC = 0x184d2a5
const REPEATED_BYTE_BLOCK = 1

export async function* eachZstdFrame(chunks: AsyncIterable<Buffer>, decode: Decode): AsyncGenerator<Buffer> {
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
      yield await take(3 + (((header >> 1) & 3) === REPEATED_BYTE_BLOCK ? 1 : header >> 3) + checksumBytes)
    }
  }
  try {
    while (!isCut && (await has(1))) {
      const magic = await numberAt(0, 4)
      if (magic === FRAME_MAGIC) yield* decode(frame())
      else if (magic >>> 4 === SKIPPABLE_MAGIC) await take(8 + (await numberAt(4, 4)))
      else throw Object.assign(new Error('other bytes follow the last frame'), { code: 'Z_DATA_ERROR' })
    }
    if (isCut) throw Object.assign(new Error('unexpected end of file'), { code: 'Z_BUF_ERROR' })
  } finally {
    await iterator.return?.()
  }
}
