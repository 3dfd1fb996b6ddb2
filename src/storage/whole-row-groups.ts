// A stream arrives in row groups of any size. These are the same however it arrived, and keep their starts as it grows.
import { BatchBuilder, recordAt, startOf } from '../base/batch.js'
import type { RowGroup } from './row-groups.js'
import { recordsOf } from './row-groups.js'

/** A block or a journal is whole already. Other records are cut where blocks would be. */
export class WholeRowGroups {
  #builder = new BatchBuilder()
  #first: RowGroup | undefined

  add(rowGroup: RowGroup): RowGroup[] {
    if (rowGroup.id) return [...this.end(), rowGroup]
    const whole = this.#first && this.#first.profile !== rowGroup.profile ? this.end() : []
    const batch = recordsOf(rowGroup).build()
    for (let index = 0; index < batch.ends.length; index++) {
      const record = recordAt(batch, index)
      if (!this.#builder.hasRoomFor(record.length)) whole.push(...this.end())
      this.#first ??= { ...rowGroup, origin: { ...rowGroup.origin, row: rowGroup.origin.row + startOf(batch, index) } }
      this.#builder.addRecord(record)
    }
    return whole
  }

  end(): RowGroup[] {
    const first = this.#first
    if (!first) return []
    const batch = this.#builder.build()
    this.#builder = new BatchBuilder()
    this.#first = undefined
    return [{ ...first, content: { batch } }]
  }
}
