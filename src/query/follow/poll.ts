// One poll of the logs: what it found unread, what must be reported, and the reading of it.

import { sep } from 'node:path'
import { PygmyLogError } from '../../base/errors.js'
import { plural, printable } from '../../base/text.js'
import type { Damage } from '../../format/damage.js'
import { logNameOf } from '../../storage/names.js'
import type { Position } from '../../storage/position.js'
import type { ListedFile, Segment } from '../../storage/segments.js'
import { type Reading, readRecords } from '../order/reader.js'
import type { Run, Selected } from '../runs.js'
import type { Scan } from '../scan/scan.js'
import type { ScanResult } from '../scan/scan-job.js'
import { type CursorState, copyState, passRowsBefore, type StateChange } from './cursor-state.js'

/** Exactly those records of a listed segment that are not passed. */
export interface Unread {
  segment: Segment
  /** Where the cursor keeps its progress: under a writer's id, or under the key of a text. */
  writer: string
  sequence: number
  /** Notes that all of it has been delivered. */
  pass(state: CursorState): undefined
}

/** Some runs, and what their delivery changes. */
export interface Delivery {
  runs: Run[]
  changes: StateChange[]
  /** For the records of each run, the `writer` of their `Unread`. */
  writers?: Map<Selected, string>
}

const LASTING_DAMAGE = new Set<unknown>([
  undefined,
  'PYGMYLOG_DAMAGED',
  'PYGMYLOG_TRUNCATED',
  'PYGMYLOG_REPAIRED',
  'PYGMYLOG_FALLBACK',
  'PYGMYLOG_NOT_A_LOG',
  'PYGMYLOG_OVERSIZE',
])

/** Whether the records may be readable another time, or by another version. */
export function mayClearUp({ code }: Pick<Damage, 'code'>): boolean {
  return !LASTING_DAMAGE.has(code)
}

export class Poll {
  /** A copy, which counts only if the poll is used. */
  readonly state: CursorState
  readonly files: ListedFile[]
  /** By the listed segment that each stands for. */
  readonly unread = new Map<Segment, Unread>()
  readonly gaps: PygmyLogError[] = []
  readonly notes: PygmyLogError[] = []
  /** What is lost for good, by a key that is the same at each poll. */
  readonly damage = new Map<string, { damage: Damage; path: string }>()
  /** What cannot be read for now. */
  readonly obstacles: { damage: Damage; path: string }[] = []
  /** The logs that end in an unfinished record. */
  readonly unfinished = new Set<string>()
  /** The writers, files and texts that are there. */
  readonly present = new Set<string>()
  /** Something moved before it could be read, so another poll is due at once. */
  isBehind = false
  /** The files and folders that could not be opened. */
  readonly #closed: string[] = []
  readonly #isSaved: boolean

  constructor(state: CursorState, files: ListedFile[], isSaved: boolean) {
    this.state = copyState(state)
    this.files = files
    this.#isSaved = isSaved
    for (const file of files) this.addFile(file)
  }

  get isBlind(): boolean {
    return this.#closed.length > 0
  }

  /** Whether nothing is left to try again. */
  get isClear(): boolean {
    return !this.isBehind && !this.isBlind
  }

  /** Whether what seems to be gone from this file's log may be in something that could not be opened. */
  mayHide(path: string): boolean {
    return this.#closed.some((closed) => logNameOf(closed) === logNameOf(path) || path.startsWith(closed + sep))
  }

  /** A saved cursor waits until a fault is mended. One in memory reports it and goes on, unless a file only moved. */
  waitsFor(damage: Damage): boolean {
    return this.#isSaved ? mayClearUp(damage) : damage.code === 'PYGMYLOG_FILE_LOST'
  }

  /** Takes in a file's id, and the damage that listing it showed. */
  addFile({ header, segments }: ListedFile): void {
    if (header) this.present.add(header.fileId)
    for (const segment of segments)
      if (segment.kind === 'damage') this.addDamage(segment.damage, segment.path, header?.fileId)
  }

  addDamage(damage: Damage, path: string, owner: string = path): void {
    if (!this.waitsFor(damage)) this.damage.set(`${owner} ${damage.offset}`, { damage, path })
    else {
      this.#closed.push(path)
      if (damage.code === 'PYGMYLOG_FILE_LOST') this.isBehind = true
      else this.obstacles.push({ damage, path })
    }
  }

  /** `known` is the number of records that were missed, if anything tells. */
  addGap(place: string, known?: number, mayBeMore: boolean = false): void {
    const unknown = `an unknown number of records${mayBeMore ? ', perhaps none,' : ''}`
    const what = known === undefined ? unknown : plural(known, 'record')
    const least = mayBeMore && known !== undefined ? 'at least ' : ''
    const message = `gap ${printable(place)}: ${least}${what} had been removed before they could be read`
    this.gaps.push(new PygmyLogError('PYGMYLOG_GAP', message, { recordsLost: mayBeMore ? undefined : known }))
  }

  addNote(path: string, text: string): void {
    this.notes.push(new PygmyLogError('PYGMYLOG_FALLBACK', `${printable(path)}: ${text}`, { path }))
  }

  /** The files that have something unread, each with only that. */
  unreadFiles(): ListedFile[] {
    return this.files.flatMap((file) => {
      const segments = file.segments.flatMap((listed) => this.unread.get(listed)?.segment ?? [])
      return segments.length > 0 ? { ...file, segments } : []
    })
  }
}

interface PartitionProgress {
  items: Unread[]
  /** How many of them are passed. */
  done: number
  /** Where the last row group was that was read. */
  lastRead?: Position
  hasFailed: boolean
}

/** A partition ends at the first thing that must be waited for, so that nothing overtakes it. */
async function* untilFailure(
  results: AsyncGenerator<ScanResult>,
  partition: PartitionProgress,
  poll: Poll,
): AsyncGenerator<ScanResult> {
  for await (const result of results) {
    if (result.damage && poll.waitsFor(result.damage)) {
      partition.hasFailed = true
      poll.isBehind ||= result.damage.code === 'PYGMYLOG_FILE_LOST'
      return
    }
    partition.lastRead = result.origin ?? partition.lastRead
    yield result
  }
}

/** Texts that start alike have the same `writer` in their records' positions, so they are told apart by their paths. */
function textPathOf(segment: Segment): string | undefined {
  return segment.kind === 'lines' || segment.kind === 'stream' ? segment.source?.path : undefined
}

/** Reads what is unread, and moves the poll's own state over it at once. Returns whether all was read. */
export async function* readUnread(scan: Scan, poll: Poll): AsyncGenerator<Delivery, boolean> {
  const bySegment = new Map([...poll.unread.values()].map((item) => [item.segment, item]))
  const files = poll.unreadFiles()
  const partitions = scan.partitionsOf(files)
  const progress = partitions.map(
    (partition): PartitionProgress => ({
      items: partition.flatMap((segment) => bySegment.get(segment) ?? []),
      done: 0,
      hasFailed: false,
    }),
  )
  const homes = new Map<string, { partition: PartitionProgress; index: number }>()
  for (const partition of progress)
    for (const [index, { segment, writer, sequence }] of partition.items.entries())
      homes.set(textPathOf(segment) ?? `${writer}:${sequence}`, { partition, index })
  const watch: Reading['watch'] = (results, index) => untilFailure(results, progress[index], poll)
  for await (const runs of readRecords(scan, files, { watch })) {
    const changes: StateChange[] = []
    const writers = new Map<Selected, string>()
    // Writers that take turns make runs of one record, so what they reach is worked out once for each row group.
    const reached = new Map<Selected, number>()
    // Only matches count. Context may have been held since an earlier poll, when its path was another file's.
    for (const { selected, to } of runs) if (selected.matches?.[to - 1] !== 0) reached.set(selected, to)
    for (const [selected, to] of reached) {
      const home = homes.get(selected.path) ?? homes.get(`${selected.writer}:${selected.sequence}`)
      if (!home) continue
      const { partition, index } = home
      const { segment, writer, sequence } = partition.items[index]
      const row = selected.rows[to - 1] + 1
      writers.set(selected, writer)
      changes.push((state: CursorState): undefined => void passRowsBefore(state, writer, sequence, row))
      const isFinished = textPathOf(segment) === undefined && !selected.isContinued && to === selected.rows.length
      while (partition.done < index + Number(isFinished)) changes.push(partition.items[partition.done++].pass)
    }
    for (const change of changes) change(poll.state)
    yield { runs, changes, writers }
  }
  for (const { items, done, lastRead, hasFailed } of progress) {
    // An aggregate has no runs to move the state, and must not be given the blocks before a failure twice.
    const merged = scan.query.aggregate && homes.get(`${lastRead?.writer}:${lastRead?.sequence}`)
    const end = hasFailed ? (merged?.index ?? -1) + 1 : items.length
    for (const item of items.slice(done, end)) item.pass(poll.state)
  }
  return progress.every(({ hasFailed }) => !hasFailed)
}
