import type { PygmyLogError } from '../base/errors.js'
import type { BlockId, Header } from '../format/blocks/messages.js'
import type { BlockFrame } from '../format/blocks/walk-frames.js'
import type { Damage } from '../format/damage.js'
import type { JournalId } from '../format/journal.js'
import type { Profile } from '../record/profile.js'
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

export function segmentPath(segment: Segment): string {
  if (segment.kind === 'rowGroup') return segment.rowGroup.path
  return 'path' in segment ? segment.path : segment.source.path
}
