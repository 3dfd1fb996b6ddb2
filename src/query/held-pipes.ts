// A pipe can be read only once, so a query that takes two passes holds it in memory.

import type { ListedFile } from '../storage/segments.js'
import { type PipeUse, Refusal } from './notes.js'

const MAX_HELD_MIB = 256

export class HeldPipes {
  readonly #held = new Map<string, Promise<Buffer[]>>()
  #bytes = 0
  #use: PipeUse | undefined

  /** From now on pipes are held. `use` is what needs that. */
  holdFor(use: PipeUse): void {
    this.#use = use
  }

  replayed(file: ListedFile): ListedFile {
    const [pipe] = file.segments
    if (this.#use === undefined || pipe?.kind !== 'stream' || pipe.source) return file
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
        throw new Refusal({ kind: 'pipe-too-large', path, use: this.#use as PipeUse, maxMiB: MAX_HELD_MIB })
    }
    return chunks
  }
}
