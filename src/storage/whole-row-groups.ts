// A stream arrives in pieces of any size. These are the same however it arrived, and keep their starts as it grows.
import { BatchBuilder, recordAt, startOf } from '../base/batch.js'
import type { Piece } from './row-groups.js'
import { recordsOf } from './row-groups.js'

/** A block or a journal is whole already. Other records are cut where blocks would be. */
export class WholePieces {
  #builder = new BatchBuilder()
  #first: Piece | undefined

  add(piece: Piece): Piece[] {
    if (piece.id) return [...this.end(), piece]
    const whole = this.#first && this.#first.profile !== piece.profile ? this.end() : []
    const batch = recordsOf(piece).build()
    for (let index = 0; index < batch.ends.length; index++) {
      const record = recordAt(batch, index)
      if (!this.#builder.hasRoomFor(record.length)) whole.push(...this.end())
      this.#first ??= { ...piece, origin: { ...piece.origin, row: piece.origin.row + startOf(batch, index) } }
      this.#builder.addRecord(record)
    }
    return whole
  }

  end(): Piece[] {
    const first = this.#first
    if (!first) return []
    const batch = this.#builder.build()
    this.#builder = new BatchBuilder()
    this.#first = undefined
    return [{ ...first, content: { batch } }]
  }
}
