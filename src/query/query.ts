import type { PygmyLogError } from '../base/errors.js'
import { type Damage, damageError, isRepair, noteRepair } from '../format/damage.js'
import { isNote } from '../storage/row-groups.js'
import type { Aggregate } from './aggregate/aggregate.js'
import type { Filter } from './language/predicate.js'
import { type NoteListener, withoutRepeats } from './notes.js'
import type { Anchor } from './order/anchor.js'
import type { SourceNames } from './source-names.js'

/** What is asked of the logs, and who is told of what turns up on the way. Only `records` heeds order and start. */
export interface Query {
  filter: Filter
  limit?: number
  reverse?: boolean
  /** Orders by a field, where the default is by time. */
  sorting?: { field: string; limit: number; isSmallestFirst: boolean }
  /** Takes a partial for each row group with matches, and then no records are given. It works under a follower too. */
  aggregate?: Aggregate<never>
  /** The input may never end, so notes are given as they arise. */
  isLive?: boolean
  /** A follower that waits for new records is reading, so the logs may go on past their listing. */
  waits?: boolean
  /** Whether a count of lines gets a note when the user probably wants to count events or requests. */
  notesEvents?: boolean
  /** Starts just past this record, in the direction of reading. */
  after?: Anchor
  /** Starts with this record, or at this time in epoch milliseconds. In reverse, that is with the last record before the time. */
  from?: Anchor | number
  /** False reads the paths in the order given. */
  merge?: boolean
  /** Reads a container runtime's rotated files one after the other, even where their times are equal. */
  chainsRotations?: boolean
  /** Also the folders under each path. */
  recursive?: boolean
  /** What fields are read for, even with no filter. A log whose lines are not records is reported, and left out of an answer. */
  fieldUse?: 'display' | 'answer'
  /** Names whose values each `Selected` then has in `fields`. */
  fields?: string[]
  /** Names that the user did not choose, so that their absence needs no note. */
  optionalFields?: string[]
  /** Gives each record's time and level beside it. */
  givesParts?: boolean
  /** The scan adds each file that it lists to this, so that the caller knows every log before the first record. */
  sources?: SourceNames
  /** Reads each copy of a block, where the default is one. */
  keepsCopies?: boolean
  /** A path with no logs is not an error. */
  mayBeEmpty?: boolean
  /** Told of each such path. */
  onEmpty?(note: PygmyLogError): void
  /** Runs regular expressions on a worker. A thread that is stuck in one never gets to its signal handlers. */
  isolatesPatterns?: boolean
  /** Ends the query, with the signal's reason as its error. */
  signal?: AbortSignal
  onDamage(error: PygmyLogError): void
  /** Told of the stored bytes that are read or ruled out. With a pipe, the total grows as it is read. */
  onProgress?(doneBytes: number, totalBytes: number): void
  /** Told of what does not spoil the answer, but may explain it. */
  onNote?: NoteListener
}

/** The part of the engine that one reading with an aggregate needs. */
export interface Aggregator {
  aggregate(query: Query, aggregate: Aggregate<never>): Promise<void>
}

/** For a question that reads the logs several times, and so meets the same damage and notes again. */
export function withoutRepeatedReports(query: Query): Query {
  return { ...query, onDamage: withoutRepeats(query.onDamage), onNote: withoutRepeats(query.onNote) }
}

const unsupportedPaths = new WeakMap<Query, Set<string>>()

/** What this Node cannot read is the same for each block of a file, so it is told once. */
function isToldAlready(query: Query, { code }: Damage, path: string): boolean {
  if (code !== 'PYGMYLOG_UNSUPPORTED') return false
  const paths = unsupportedPaths.get(query) ?? new Set<string>()
  if (paths.has(path)) return true
  unsupportedPaths.set(query, paths.add(path))
  return false
}

export function tellOfDamage(query: Query, damage: Damage, path: string): void {
  if (isRepair(damage)) noteRepair(damage, path, query.onNote)
  else if (isNote(damage)) query.onNote?.(damageError(damage, path))
  else if (!isToldAlready(query, damage, path)) query.onDamage(damageError(damage, path))
}
