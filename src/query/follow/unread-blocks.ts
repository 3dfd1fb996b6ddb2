// Holds the blocks and journals of one poll against a cursor: what is unread, and what went before it was read.

import fs from 'node:fs'
import { addToList } from '../../base/maps.js'
import { writtenRecords } from '../../format/blocks/erased.js'
import type { Summary } from '../../format/blocks/messages.js'
import { isRepair } from '../../format/damage.js'
import { findJournal, type JournalMark, readJournal } from '../../storage/journals.js'
import { isRemote, journalPath, setAsidePath } from '../../storage/names.js'
import { blockKey } from '../../storage/position.js'
import { isDamage, type RowGroup } from '../../storage/row-groups.js'
import type { JournalSegment, ListedFile, Segment } from '../../storage/segments.js'
import { unreadable } from '../../storage/sources.js'
import {
  type BlockSpan,
  type CursorState,
  expandState,
  nextRow,
  passBlocks,
  passRowsBefore,
  spanOfBlock,
  type WriterEntry,
  withSpan,
  writerEntry,
} from './cursor-state.js'
import type { Poll, Unread } from './poll.js'

/** A block or a journal that is there. */
interface BlockPlace extends BlockSpan {
  file: ListedFile
  /** Its place among the file's segments. */
  index: number
  /** For a journal, what is new in it. */
  unread?: Unread
  /** A journal that could not be read. Its writer's later records wait for it. */
  isStalled?: boolean
}

/** Counts the records of a writer that does not, as far as its blocks are there from the first. */
function countOn(places: BlockPlace[]): void {
  for (const [at, place] of places.entries()) {
    const segment = place.file.segments[place.index]
    if (place.before === undefined && segment.kind === 'block' && places[at - 1]?.last === place.first - 1)
      Object.assign(place, spanOfBlock(segment.frame.summary, places[at - 1].after))
  }
}

/** A block that was made from a damaged journal lacks some rows, so the row that was reached may be past unread ones. */
function restartIfRenumbered(poll: Poll, summary: Summary, path: string): void {
  const rows = poll.state.writers.get(summary.writerId)?.rows
  const setAside = rows?.has(summary.sequence) && setAsidePath(journalPath(path, summary.sequence))
  if (!setAside || !fs.existsSync(setAside)) return
  const owner = `${blockKey(summary)} folded`
  if (!poll.state.damage.includes(`${owner} 0`)) rows?.delete(summary.sequence)
  const reason = 'it was damaged, so what was stored of it is read again from its start'
  poll.addDamage({ type: 'damage', offset: 0, reason, code: 'PYGMYLOG_DAMAGED' }, setAside, owner)
}

function hasNoHead(path: string): boolean {
  const journal = findJournal(path)
  return journal !== undefined && !journal.id
}

function hasDamageAt(place: BlockSpan | BlockPlace | undefined, step: number): boolean {
  return place !== undefined && 'file' in place && place.file.segments[place.index + step]?.kind === 'damage'
}

/** The records of some blocks that were not passed, if that is known. */
function unreadIn({ rows }: WriterEntry, { first, last, before, after }: BlockSpan): number | undefined {
  if (before === undefined || after === undefined) return undefined
  const passed = [...rows].reduce((sum, [sequence, row]) => sum + (sequence >= first && sequence <= last ? row : 0), 0)
  return Math.max(0, after - before - passed)
}

export class UnreadBlocks {
  /** How far each journal has been read in this process, which saves reading it from its start at each poll. */
  readonly #marks = new Map<string, JournalMark>()

  plan(poll: Poll): void {
    const { files } = poll
    // The writers that the cursor knew only through their files.
    const settled = expandState(poll.state, files)
    const places = new Map<string, BlockPlace[]>()
    for (const file of files) {
      for (const [index, segment] of file.segments.entries()) {
        if (segment.kind === 'block') {
          const { summary } = segment.frame
          this.#marks.delete(blockKey(summary))
          restartIfRenumbered(poll, summary, file.path)
          addToList(places, summary.writerId, { ...spanOfBlock(summary), file, index })
        } else if (segment.kind === 'journal') {
          const found = this.#journal(poll, segment)
          if (found) addToList(places, found.writer, { ...found.place, file, index })
        }
      }
    }
    for (const writer of new Set([...poll.state.writers.keys(), ...places.keys()])) {
      const own = (places.get(writer) ?? []).sort((a, b) => a.first - b.first)
      if (own.length > 0) poll.present.add(writer)
      countOn(own)
      const waitsFrom = this.#findGaps(poll, writer, own, settled.has(writer))
      for (const [at, place] of own.entries()) {
        if (place.isStalled || place.first >= waitsFrom) break
        const segment = place.file.segments[place.index]
        const skip = nextRow(poll.state, writer, place.first)
        // A file that was joined to itself has its blocks twice.
        if (skip === Infinity || own[at - 1]?.first === place.first) continue
        const pass = (state: CursorState): undefined => void passBlocks(state, writer, place)
        if (place.unread) poll.unread.set(segment, place.unread)
        else if (segment.kind !== 'block') continue
        else if (skip > 0 && skip >= writtenRecords(segment.frame.summary)) pass(poll.state)
        else poll.unread.set(segment, { segment: { ...segment, skip }, writer, sequence: place.first, pass })
      }
    }
  }

  #journal(
    poll: Poll,
    journal: JournalSegment,
  ): { writer: string; place: Omit<BlockPlace, 'file' | 'index'> } | undefined {
    const { id, path } = journal
    const mark = id && this.#marks.get(blockKey(id))
    let reading: ReturnType<typeof readJournal>
    try {
      reading = readJournal(journal, mark)
      // One that had no head yet when it was listed would be read under a stand-in id now, and under its own later.
      if (!id && !hasNoHead(path)) reading = undefined
      poll.isBehind ||= !reading
    } catch (error) {
      poll.addDamage(unreadable(error), path)
    }
    const rowGroup = reading?.found.find((found): found is RowGroup => !isDamage(found))
    const writer = id?.writerId ?? rowGroup?.origin.writer
    const sequence = id?.sequence ?? rowGroup?.origin.sequence ?? 0
    const key = writer === undefined ? path : blockKey({ writerId: writer, sequence })
    const known = poll.state.damage.filter((told) => told.startsWith(`${key} `))
    const damage = reading?.found.filter(isDamage) ?? []
    for (const each of damage) poll.addDamage(each, path, key)
    if (known.length > 0) poll.present.add(key)
    if (writer === undefined) return undefined
    const before = id?.writerRecords
    const span = { first: sequence, last: sequence, before }
    if (!reading) return { writer, place: { ...span, isStalled: true } }
    // Damage renumbers the records after it, so the row that was reached may now be past unread ones.
    if (!mark && damage.some((each) => !isRepair(each) && !known.includes(`${key} ${each.offset}`)))
      poll.state.writers.get(writer)?.rows.delete(sequence)
    const { end } = reading
    const place = { ...span, after: before === undefined ? undefined : before + end.records }
    if (!rowGroup) return { writer, place }
    const pass = (state: CursorState): undefined => {
      passRowsBefore(state, writer, sequence, end.records)
      if (end.offset > (this.#marks.get(key)?.offset ?? 0)) this.#marks.set(key, end)
    }
    const skip = Math.max(0, nextRow(poll.state, writer, sequence) - rowGroup.origin.row)
    const segment: Segment = { kind: 'rowGroup', rowGroup: { ...rowGroup, skip } }
    return { writer, place: { ...place, unread: { segment, writer, sequence, pass } } }
  }

  /** Reports what is missing for the first time. Returns the sequence from which the writer's records must wait. */
  #findGaps(poll: Poll, writer: string, places: BlockPlace[], isSettled: boolean): number {
    const { state } = poll
    const entry = writerEntry(state, writer)
    const { seen } = entry
    const giveUp = (span: BlockSpan, size: number | undefined): void => {
      if (size === 0 && span.first === span.last && entry.rows.has(span.first)) passBlocks(state, writer, span)
      else entry.missing = withSpan(entry.missing, span)
    }
    let previous: BlockSpan | undefined
    for (const span of [...places, ...entry.passed, ...entry.missing].sort((a, b) => a.first - b.first)) {
      const first = previous ? previous.last + 1 : 0
      const hole = { first, last: span.first - 1, before: previous ? previous.after : 0, after: span.before }
      // A writer that carried a file on starts at any number, so only its count tells of earlier blocks.
      const isStart = !previous && !span.before && (seen?.first ?? Infinity) >= span.first
      if (hole.last >= first && !isStart) {
        const size = unreadIn(entry, hole)
        const path = places.find((place) => place.first >= span.first)?.file.path ?? seen?.path
        if (size !== 0 && !isSettled && poll.mayHide(path ?? '')) return span.first
        const isBeforeCursor = isSettled || (!previous && state.stage === 'new')
        const isExplained = isBeforeCursor || hasDamageAt(previous, 1) || hasDamageAt(span, -1)
        if (size !== 0 && !isExplained) poll.addGap(`before ${path ?? `writer ${writer}`}`, size)
        giveUp(hole, size)
      }
      if (!previous || span.last > previous.last) previous = span
    }
    const latest = places.at(-1)
    if (seen && seen.last > (latest?.last ?? -1)) {
      if (poll.mayHide(seen.path)) return Infinity
      const first = previous ? previous.last + 1 : seen.first
      const hole = { first, last: seen.last, before: previous ? previous.after : seen.before, after: seen.after }
      const size = hole.last < first ? 0 : unreadIn(entry, hole)
      const mayHaveGrown = seen.openFile !== undefined && !poll.present.has(seen.openFile)
      if (size !== 0 || mayHaveGrown) poll.addGap(`at the end of ${seen.path}`, size || undefined, mayHaveGrown)
      if (hole.last >= first) entry.missing = withSpan(entry.missing, hole)
    }
    entry.seen = latest && {
      first: places[0].first,
      before: places[0].before,
      last: latest.last,
      after: latest.after,
      path: latest.file.path,
      openFile: openFileOf(latest),
    }
    return Infinity
  }
}

/** The id of the file, if this is the end of one that can still grow. */
function openFileOf({ file, index }: BlockPlace): string | undefined {
  const isLast = file.segments.findLastIndex(({ kind }) => kind !== 'damage') === index
  return isLast && !file.isSealed && !isRemote(file.path) ? file.header?.fileId : undefined
}
