// What is new in files that have no ids: plain logs and format 1.
import type { Original } from '../../format/blocks/messages.js'
import { isCompressedName } from '../../storage/names.js'
import { stateOf } from '../../storage/packed-copies.js'
import { readStream } from '../../storage/read-stream.js'
import { countOf, isDamage } from '../../storage/row-groups.js'
import type { Segment } from '../../storage/segments.js'
import { lineBoundaryBefore } from '../../storage/sources.js'

interface PlainFile {
  size: number
  /** For plain lines, an offset; for other streams, a count of records. */
  done: number
  /** Its first bytes, which show a file that was replaced or copied. */
  start: Buffer
  /** Its last line waits for a newline. */
  isUnfinished?: boolean
}

const SIGNATURE_BYTES = 256

export class PlainProgress {
  /** By identity, so a rename changes nothing. */
  readonly #files = new Map<string, PlainFile>()
  #replaced: PlainFile[] = []
  /** By identity, each file's state at the last look. */
  readonly #states = new Map<string, string>()

  /** How many records of a packed copy's original are still to be given out, if it was followed to its end. */
  leftOf({ state, size }: Original): number | undefined {
    const [identity] = state.split(' ')
    if (this.#states.get(identity) !== state) return undefined
    const file = this.#files.get(identity)
    return file?.isUnfinished && file.size === size ? 1 : 0
  }

  async newIn(segment: Extract<Segment, { kind: 'lines' | 'stream' }>, isFirstLook: boolean): Promise<Segment[]> {
    const { source } = segment
    if (!source) return [segment]
    const known = this.#files.get(source.identity)
    const start = await source.read(0, SIGNATURE_BYTES)
    const isSame = (file: PlainFile): boolean =>
      file.start.length > 0 &&
      file.size <= source.size &&
      file.start.equals(start?.subarray(0, file.start.length) ?? Buffer.alloc(0))
    if (start) this.#states.set(source.identity, stateOf(source))
    if (!start || (known?.size === source.size && isSame(known))) return []
    // logrotate's copytruncate gives lines that were shown a new file.
    const original = known || isFirstLook ? known : [...this.#files.values(), ...this.#replaced].find(isSame)
    const done = original && isSame(original) ? original.done : 0
    if (known && done === 0) this.#replaced = [known]
    if (segment.kind === 'lines') {
      const end = await lineBoundaryBefore(source, source.size, done)
      this.#files.set(source.identity, { size: source.size, start, done: end, isUnfinished: end < source.size })
      return end > done ? [{ ...segment, start: done, end }] : []
    }
    // A gzipped file that appears later holds lines that were already shown, under their old name.
    if (isCompressedName(source.name)) return isFirstLook ? [segment] : []
    const rowGroups: Segment[] = []
    let records = 0
    for await (const found of readStream(segment.open(), segment.path, source.name)) {
      if (isDamage(found)) continue
      if (!isFirstLook && records + countOf(found) > done)
        rowGroups.push({ kind: 'rowGroup', rowGroup: { ...found, skip: Math.max(0, done - records) } })
      records += countOf(found)
    }
    this.#files.set(source.identity, { size: source.size, start, done: records })
    return isFirstLook ? [segment] : rowGroups
  }
}
