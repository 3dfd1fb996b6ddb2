import { chunksOf, type Source } from '../../storage/sources.js'

export type WriteBytes = (bytes: Buffer) => Promise<void>

/** Copies a source with some stretches replaced, which must come in order. With no `write` it reads nothing. */
export class SplicedCopy {
  readonly #source: Source
  readonly #write: WriteBytes | undefined
  readonly #splices: { offset: number; growth: number }[] = []
  #copied = 0

  constructor(source: Source, write: WriteBytes | undefined) {
    this.#source = source
    this.#write = write
  }

  async replace({ offset, end }: { offset: number; end: number }, bytes: Buffer): Promise<void> {
    await this.#copyUpTo(offset)
    if (bytes.length > 0) await this.#write?.(bytes)
    this.#copied = end
    this.#splices.push({ offset, growth: bytes.length - (end - offset) })
  }

  /** By how much the copy has outgrown the source from `start` on. Undefined if nothing was replaced there. */
  growthSince(start: number): number | undefined {
    const splices = this.#splices.filter(({ offset }) => offset >= start)
    return splices.length > 0 ? splices.reduce((sum, { growth }) => sum + growth, 0) : undefined
  }

  finish(): Promise<void> {
    return this.#copyUpTo(this.#source.size)
  }

  async #copyUpTo(end: number): Promise<void> {
    if (this.#write) for await (const chunk of chunksOf(this.#source, this.#copied, end)) await this.#write(chunk)
  }
}
