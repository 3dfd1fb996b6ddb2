// Parsers here do no I/O. They are generators that ask for bytes, so one parser serves files, streams and S3.

/** Answered with the bytes from `offset` on: at least `length` of them unless the input ends, and maybe more. */
export interface ReadRequest {
  type: 'read'
  offset: number
  length: number
  /** Nothing before this offset will be asked for again. */
  keepFrom: number
}

export type Parser<Event, Result = void> = Generator<Event | ReadRequest, Result, Buffer>

export const NO_BYTES: Buffer = Buffer.alloc(0)

export function read(offset: number, length: number, keepFrom: number = offset): ReadRequest {
  return { type: 'read', offset, length, keepFrom }
}

/** Runs a parser over input that can be read anywhere, at once. */
export function* parseSync<Event extends { type: string }>(
  parser: Parser<Event, unknown>,
  readAt: (offset: number, length: number) => Buffer,
): Generator<Event> {
  for (let step = parser.next(); !step.done; ) {
    const value = step.value
    if (isRequest(value)) step = parser.next(readAt(value.offset, value.length))
    else {
      yield value
      step = parser.next(NO_BYTES)
    }
  }
}

export function isRequest(value: { type: string }): value is ReadRequest {
  return value.type === 'read'
}

/** Runs a parser over input that arrives in chunks, holding only the bytes that it may still ask for. */
export class ChunkFeeder<Event extends { type: string }> {
  readonly #parser: Parser<Event, unknown>
  #request: ReadRequest | undefined
  #chunks: Buffer[] = []
  #start = 0
  #end = 0
  #ended = false

  constructor(parser: Parser<Event, unknown>) {
    this.#parser = parser
  }

  push(chunk: Buffer): void {
    this.#chunks.push(chunk)
    this.#end += chunk.length
  }

  end(): void {
    this.#ended = true
  }

  /** The next event, or undefined when the parser needs more input or has finished. */
  next(): Event | undefined {
    for (;;) {
      const request = this.#request
      if (request && request.offset + request.length > this.#end && !this.#ended) return undefined
      const step = this.#parser.next(request ? this.#answer(request) : NO_BYTES)
      this.#request = !step.done && isRequest(step.value) ? step.value : undefined
      if (!this.#request) return step.done ? undefined : (step.value as Event)
    }
  }

  #answer({ offset, keepFrom }: ReadRequest): Buffer {
    const joined = this.#chunks.length === 1 ? this.#chunks[0] : Buffer.concat(this.#chunks)
    const kept = Math.min(keepFrom, this.#end)
    this.#chunks = kept < this.#end ? [joined.subarray(kept - this.#start)] : []
    const answer = joined.subarray(offset - this.#start)
    this.#start = kept
    return answer
  }
}
