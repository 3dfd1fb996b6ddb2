// Hands standard input to a destination in the way that its first bytes call for.

import { Readable } from 'node:stream'
import { NEWLINE } from '../base/batch.js'
import { messageOf, PygmyLogError } from '../base/errors.js'
import { byteOrderOfStart } from '../base/utf16.js'
import { oversizeMessage, RecordSplitter } from '../format/splitters.js'
import { compressionOf, decompressed, type FileCompression, MAGIC_BYTES, whyNotDecompressed } from '../storage/sniff.js'
import type { Destination } from '../writer/destination.js'
import { reportFailure } from './output/terminal.js'

function reportInput(problem: string): void {
  reportFailure(new PygmyLogError('PYGMYLOG_NOT_A_LOG', `standard input: ${problem}`))
}

export class WriteInput {
  readonly #destination: Destination
  /** The first bytes; or all of a compressed input, which is stored as it is if it turns out to be damaged. */
  #held: Buffer[] = []
  #take: ((chunk: Buffer) => void) | undefined
  #finish: (() => void | Promise<void>) | undefined

  constructor(destination: Destination) {
    this.#destination = destination
  }

  push(chunk: Buffer): void {
    if (this.#take) this.#take(chunk)
    else {
      this.#held.push(chunk)
      const start = Buffer.concat(this.#held)
      if (start.length >= MAGIC_BYTES || (start.includes(NEWLINE) && !start.includes(0))) this.#choose()
    }
  }

  async end(): Promise<void> {
    if (!this.#take) this.#choose()
    await this.#finish?.()
  }

  #choose(): void {
    const start = Buffer.concat(this.#held.splice(0))
    const compression = compressionOf(start)
    this.#take = (chunk: Buffer): void => void this.#destination.write(chunk)
    if (compression?.decoder) {
      this.#take = (chunk: Buffer): void => void this.#held.push(chunk)
      this.#finish = (): Promise<void> => this.#decompress(compression)
    } else if (compression && this.#destination.redacts) {
      this.#take = (): void => {}
      reportInput(`not stored, since it cannot be searched for secrets: ${whyNotDecompressed(compression)}`)
    } else if (compression) reportInput(`stored as it came, but not as records: ${whyNotDecompressed(compression)}`)
    else if (byteOrderOfStart(start)) {
      const splitter = new RecordSplitter({
        record: (record: Buffer): void => this.#destination.writeWideRecord(record),
        lines: this.#take,
        oversize: (bytes: number): void => reportInput(oversizeMessage(bytes)),
      })
      this.#take = (chunk: Buffer): void => splitter.push(chunk)
      this.#finish = (): void => splitter.end()
    }
    this.#take(start)
  }

  async #decompress(compression: FileCompression): Promise<void> {
    const inner = new WriteInput(this.#destination)
    try {
      for await (const chunk of decompressed(Readable.from(this.#held), compression)) inner.push(chunk)
      await inner.end()
    } catch (error) {
      await inner.end()
      const { redacts } = this.#destination
      for (const chunk of redacts ? [] : this.#held) this.#destination.write(chunk)
      const outcome = redacts
        ? 'only what could be read is stored, since the rest cannot be searched for secrets'
        : 'its bytes are stored as they came, after what could be read'
      reportInput(`${compression.name}: ${messageOf(error)}; ${outcome}`)
    }
  }
}
