// A pipe can be read only once, so a query that takes two passes holds it in memory.

import { PygmyLogError } from '../base/errors.js'
import type { ListedFile } from '../storage/segments.js'

const MAX_HELD_MIB = 256

export class HeldPipes {
  readonly #held = new Map<string, Promise<Buffer[]>>()
  #bytes = 0
  #option: string | undefined

  /** From now on pipes are held. `option` is what needs that. */
  holdFor(option: string): void {
    this.#option = option
  }

  replayed(file: ListedFile): ListedFile {
    const [pipe] = file.segments
    if (this.#option === undefined || pipe?.kind !== 'stream' || pipe.source) return file
    return { ...file, segments: [{ ...pipe, open: () => this.#replay(pipe.path, pipe.open) }] }
  }

  async *#replay(path: string, open: () => AsyncIterable<Buffer>): AsyncGenerator<Buffer> {
    const chunks = this.#held.get(path) ?? this.#readAll(path, open())
    this.#held.set(path, chunks)
    yield* await chunks
  }

  async #readAll(path: string, input: AsyncIterable<Buffer>): Promise<Buffer[]> {
    const chunks: Buffer[] = []
    for await (const chunk of input) {
      chunks.push(chunk)
      this.#bytes += chunk.length
      if (this.#bytes > MAX_HELD_MIB * 1024 * 1024)
        throw new PygmyLogError(
          'PYGMYLOG_INVALID_OPTION',
          `${this.#option} has to hold ${path} in memory, and it is over the limit of ${MAX_HELD_MIB} MiB; save it to a file, and give that path`,
        )
    }
    return chunks
  }
}
