// What a snapshot finds: files, their segments, and the partitions that those are read in.

import type { PygmyLogError } from '../base/errors.js'
import { sortedByName } from '../base/text.js'
import type { BlockId, Header } from '../format/blocks/messages.js'
import { instantsOf } from '../format/blocks/time-range.js'
import type { BlockFrame } from '../format/blocks/walk-frames.js'
import type { Damage } from '../format/damage.js'
import type { JournalId } from '../format/journal.js'
import type { Profile } from '../record/profile.js'
import { runtimeRotationOf } from './names.js'
import { blockKey } from './position.js'
import type { RowGroup } from './row-groups.js'
import type { Source } from './sources.js'

export interface JournalSegment {
  kind: 'journal'
  path: string
  size: number
  /** Absent if the journal's head is unreadable. */
  id: JournalId | undefined
  profile: Profile
}

export interface BlockSegment {
  kind: 'block'
  source: Source
  frame: BlockFrame
  /** Where it was found through an index, the bytes that its frame should start with. */
  outline?: Buffer
  /** The block before it in its file. */
  previous?: BlockSegment
  /** The journal that it was made from, if that is still there. */
  journal?: JournalSegment
  /** Rows at its start that were read before, erased or not. */
  skip?: number
  /** Rows that were erased from another copy of it. */
  hidden?: Int32Array
}

/** Gives what is wanted of each of a segment's row groups, if anything is. */
export type Narrowing = (rowGroup: RowGroup) => RowGroup | undefined

/** Plain lines, which can be read from any offset. */
export interface LinesSegment {
  kind: 'lines'
  source: Source
  writer: string
  start: number
  end: number
  narrow?: Narrowing
}

/** Anything that must be read from its start. */
export interface StreamSegment {
  kind: 'stream'
  path: string
  /** Absent for a pipe. */
  source?: Source
  open(): AsyncIterable<Buffer>
  narrow?: Narrowing
}

/** A part of a log that has been found but not yet read. */
export type Segment =
  | BlockSegment
  | JournalSegment
  | LinesSegment
  | StreamSegment
  | { kind: 'rowGroup'; rowGroup: RowGroup }
  | { kind: 'damage'; path: string; damage: Damage }

/** A file with its journals, as the catalog found it. */
export interface ListedFile {
  path: string
  name: string
  /** Which of the query's paths led to it. */
  pathIndex: number
  /** Absent for a stream, or where only journals are left. */
  source?: Source
  /** The last header. */
  header?: Header
  isSealed?: boolean
  /** It has a claim or a journal. */
  isBusy?: boolean
  /** What a reader should know of it, though no record is lost. */
  note?: PygmyLogError
  segments: Segment[]
}

export function idOf(segment: Segment): BlockId | undefined {
  if (segment.kind === 'block') return segment.frame.summary
  if (segment.kind === 'journal') return segment.id
  return segment.kind === 'rowGroup' ? segment.rowGroup.id : undefined
}

/** Its block's key, if it is or will be one. */
export function segmentKey(segment: Segment): string | undefined {
  const id = idOf(segment)
  return id && blockKey(id)
}

/** Also differs between a block and the same block after an erasure. */
export function contentKey({ frame: { summary, prefix } }: BlockSegment): string {
  return `${blockKey(summary)} ${prefix.messageChecksum} ${prefix.bodyChecksum}`
}

/** Whether it is what remains of a row group whose first records were read earlier. */
export function isRestOfRowGroup(segment: Segment): boolean {
  return segment.kind === 'rowGroup' && segment.rowGroup.origin.row > 0
}

export function segmentPath(segment: Segment): string {
  if (segment.kind === 'rowGroup') return segment.rowGroup.path
  return 'path' in segment ? segment.path : segment.source.path
}

/** Segments that must be read in a fixed order: a file's, and a writer's across its files. */
export type Partition = Segment[]

/** For each writer, its files in order. */
function chainsOfWriters(files: ListedFile[]): ListedFile[][] {
  const stays = new Map<string, Map<ListedFile, number>>()
  for (const file of files) {
    for (const { writerId, sequence } of file.segments.flatMap((segment) => idOf(segment) ?? [])) {
      const firsts = stays.get(writerId) ?? new Map<ListedFile, number>()
      stays.set(writerId, firsts.set(file, firsts.get(file) ?? sequence))
    }
  }
  return [...stays.values()].map((firsts) => [...firsts].sort((a, b) => a[1] - b[1]).map(([file]) => file))
}

/** For each log of a container runtime, its files in order. Packed copies go by time, since Docker reuses its names. */
function chainsOfRotations(files: ListedFile[]): ListedFile[][] {
  const logs = new Map<string, { file: ListedFile; time: number; place: number }[]>()
  for (const file of files) {
    const rotation = runtimeRotationOf(file.path)
    if (!rotation) continue
    const [first] = file.segments
    const time = first?.kind === 'block' ? instantsOf(first.frame.summary.times)[0] : Infinity
    logs.set(rotation.log, [...(logs.get(rotation.log) ?? []), { file, time, place: rotation.place }])
  }
  return [...logs.values()].map((log) =>
    log.sort((a, b) => a.time - b.time || a.place - b.place || 0).map(({ file }) => file),
  )
}

/** In order of their names. */
export function partitionsOf(all: ListedFile[], chainsRotations: boolean = false): Partition[] {
  const files = sortedByName(all)
  // For each file, those that come just before it in a chain, and those on either side.
  const [earlier, linked] = [0, 1].map(() => new Map(files.map((file): [ListedFile, ListedFile[]] => [file, []])))
  for (const chain of [...chainsOfWriters(files), ...(chainsRotations ? chainsOfRotations(files) : [])]) {
    for (let at = 1; at < chain.length; at++) {
      earlier.get(chain[at])?.push(chain[at - 1])
      linked.get(chain[at])?.push(chain[at - 1])
      linked.get(chain[at - 1])?.push(chain[at])
    }
  }
  const placed = new Set<ListedFile>()
  const partitions: Partition[] = []
  for (const first of files) {
    if (placed.has(first)) continue
    const members = new Set([first])
    for (const member of members) for (const other of linked.get(member) ?? []) members.add(other)
    const ordered: ListedFile[] = []
    for (const member of members) {
      // Each file goes after those that it waits for. Marking on the way down breaks any cycle.
      for (const stack = placed.has(member) ? [] : [member]; stack.length > 0; ) {
        const top = stack[stack.length - 1]
        placed.add(top)
        const next = earlier.get(top)?.find((other) => !placed.has(other))
        if (next) stack.push(next)
        else ordered.push(stack.pop() as ListedFile)
      }
    }
    partitions.push(ordered.flatMap(({ segments }) => segments))
  }
  return partitions.filter((partition) => partition.length > 0)
}

/** One partition, with the paths in the order given. */
export function unmerged(files: ListedFile[], chainsRotations: boolean = false): Partition[] {
  const indexes = [...new Set(files.map(({ pathIndex }) => pathIndex))]
  const filesOfPaths = indexes.map((index) => files.filter(({ pathIndex }) => pathIndex === index))
  return [filesOfPaths.flatMap((ofPath) => partitionsOf(ofPath, chainsRotations).flat())]
}
