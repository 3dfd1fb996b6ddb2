// The figures behind `info`.

import type { Cost } from '../format/blocks/open-block.js'
import { followsReadingRules, instantsOf } from '../format/blocks/time-range.js'
import type { FileView, RowGroupView } from '../query/file-view.js'
import { rawBytesOf } from '../storage/row-groups.js'

export class Overview {
  files = 0
  blocks = 0
  records = 0
  /** Of `records`, those that are not yet in a block. */
  journalRecords = 0
  rawBytes = 0
  storedBytes = 0
  first = Infinity
  last = -Infinity
  readonly costs = new Map<string, Cost & { largest: number }>()
  readonly misfits = new Map<string, number>()

  addRowGroup({ rowGroup, chunk }: RowGroupView, file: FileView): void {
    const isPiped = file.storedBytes === undefined
    if ('summary' in rowGroup.content) {
      const { summary, body } = rowGroup.content
      for (const cost of chunk.costs()) this.#addCost(cost)
      for (const { path, misfits } of summary.stats)
        if (misfits > 0) this.misfits.set(path, (this.misfits.get(path) ?? 0) + misfits)
      const isCurrent = followsReadingRules(summary.times) && chunk.profile === rowGroup.profile
      if (isCurrent) this.#addTimes(instantsOf(summary.times))
      else for (const time of chunk.times) this.#addTimes([time, time])
      this.blocks++
      if (isPiped) this.storedBytes += body.length
    } else {
      for (const time of chunk.times) this.#addTimes([time, time])
      if (rowGroup.id) this.journalRecords += chunk.count
      else if (isPiped) this.storedBytes += rawBytesOf(rowGroup)
    }
    this.records += chunk.count
    this.rawBytes += rawBytesOf(rowGroup)
  }

  #addTimes([first, last]: [number, number]): void {
    if (first < this.first) this.first = first
    if (last > this.last) this.last = last
  }

  /** A field is described by its encoding in the block where it cost most. */
  #addCost(cost: Cost): void {
    const known = this.costs.get(cost.field) ?? { ...cost, bytes: 0, largest: 0 }
    if (cost.bytes > known.largest) Object.assign(known, { encoding: cost.encoding, largest: cost.bytes })
    known.bytes += cost.bytes
    this.costs.set(cost.field, known)
  }
}

export async function overviewOf(files: FileView[]): Promise<Overview> {
  const overview = new Overview()
  for (const file of files) {
    overview.files++
    overview.storedBytes += file.storedBytes ?? 0
    await file.visit((view) => overview.addRowGroup(view, file))
  }
  return overview
}
