// The protobuf messages of format 2. docs/pygmylog.proto is their published form.
import type { Profile, ReadingHelp } from '../../record/profile.js'
import { MessageType, RepeatedMessageType } from '../protobuf.js'

export interface Header {
  version: number
  fileId: string
  createdAt: number
  profile: Profile
  /** The schema's metadata, as JSON. */
  metadata?: string
  /** The file that this one took over from at a rotation. */
  previousFileId?: string
  /** The file is written in one go, so it was cut if no seal ends it. */
  expectsSeal?: boolean
  original?: Original
}

/** The plain log that a file is the packed copy of. */
export interface Original {
  name: string
  size: number
  /** The SHA-256 of its bytes as they were stored. */
  digest: string
  /** Its inode and times. While they are the same, its bytes need not be read. */
  state: string
}

/** The records' times. Those without a zone are kept apart, as if UTC, because each reader has its own zone. */
export interface TimeRange {
  minTime?: number
  maxTime?: number
  minWallTime?: number
  maxWallTime?: number
  /** The READING_RULES under which the times, and all else in a summary, were found. */
  rules?: number
  /** Records with no readable time, of their own or from an earlier record of their block. */
  untimed?: number
}

/** Names a block, and the journal that it was or will be made from. */
export interface BlockId {
  fileId: string
  writerId: string
  /** Counts the writer's blocks from 0, across its files. */
  sequence: number
  /** The writer's records in its earlier blocks, which tell the size of a gap. Not every writer counts them. */
  writerRecords?: number
}

export interface FieldStats {
  path: string
  /** Records that have the field. */
  present: number
  /** Those where it is a number, and the least and greatest of these. */
  numbers: number
  min?: number
  max?: number
  /** Every distinct value as JSON, if they are few. */
  values: string[]
  /** Records whose value does not fit the declared type. */
  misfits: number
  /** Some records have the path through a list, which the figures above leave out. */
  isAlsoInLists?: boolean
}

export interface Section {
  kind: number
  codec: number
  storedBytes: number
  rawBytes: number
}

/** What `erase` did to a block. */
export interface Erased {
  records: number
  /** Varints in hexadecimal: a count of rows that are left, then of rows that are gone, and so on. */
  runs: string
  rewrites: number
  /** A random id for each erasure that masked text in it. */
  maskIds: string[]
}

/** How many records have each level in each step of time, from the step that holds the earliest. */
export interface LevelCounts {
  /** In milliseconds. Steps start at its multiples. */
  step: number
  /** Varints in hexadecimal. Each step has one for each of the summary's `levels`, and then one for no level. */
  counts: string
}

export interface Summary extends BlockId {
  /** Records that were written to the file before this block, and those that were erased from the block itself. */
  recordsBefore: number
  records: number
  rawBytes: number
  /** The CRC-32 of the records, end to end. */
  rawChecksum: number
  profile: Profile
  times: TimeRange
  /** Every distinct level as JSON, unless there are too many to list. */
  levels: string[]
  hasMoreLevels?: boolean
  /** Records with no level that has a place on the scale. */
  unlevelled?: number
  levelCounts?: LevelCounts
  /** As JSON, which is parsed only by a query that needs it: for some paths, each value and its count in turn. */
  valueCounts?: string
  /** The paths whose hexadecimal ids are all in the body as plain bytes. */
  idFields: string[]
  /** Some records are parts of lines that a container runtime split, so `stats` may lack their fields. */
  hasCutLines?: boolean
  /** Some lines are no records by themselves: they may be part of a longer event, be blank, or be broken JSON. */
  hasLooseLines?: boolean
  stats: FieldStats[]
  layout: number
  sections: Section[]
  erased?: Erased
}

export interface Seal {
  fileId: string
  records: number
  /** Bytes from the file's start to this frame. Where that is not the frame's offset, files were joined or cut. */
  offset: number
  /** Absent if some of the file could not be read when it was sealed. */
  times?: TimeRange
  /** How many erasures have changed the file since it was sealed. */
  rewrites?: number
  /** The earlier frames without their bodies, compressed, in hexadecimal. */
  index?: string
}

const level = new MessageType<Profile['levels'][number]>({ name: [1, 'string'], severity: [2, 'double'] })

const declaredField = new MessageType<Profile['fields'][number]>({
  name: [1, 'string'],
  type: [2, 'string'],
  from: [3, 'string', 'optional'],
  values: [4, 'string', 'repeated'],
  open: [5, 'bool', 'optional'],
})

export const profileMessage = new RepeatedMessageType<Omit<Profile, keyof ReadingHelp>>({
  source: [1, 'string', 'optional'],
  timeKey: [2, 'string', 'optional'],
  levelKey: [3, 'string', 'optional'],
  messageKey: [4, 'string', 'optional'],
  errorKey: [5, 'string', 'optional'],
  levels: [6, level, 'repeated'],
  fields: [7, declaredField, 'repeated'],
  rowLayout: [8, 'string', 'optional'],
})

const timeRange = new MessageType<TimeRange>({
  minTime: [1, 'double', 'optional'],
  maxTime: [2, 'double', 'optional'],
  minWallTime: [3, 'double', 'optional'],
  maxWallTime: [4, 'double', 'optional'],
  rules: [5, 'count', 'optional'],
  untimed: [6, 'count', 'optional'],
})

const fieldStats = new MessageType<FieldStats>({
  path: [1, 'string'],
  present: [2, 'count'],
  numbers: [3, 'count'],
  min: [4, 'double', 'optional'],
  max: [5, 'double', 'optional'],
  values: [6, 'string', 'repeated'],
  misfits: [7, 'count'],
  isAlsoInLists: [8, 'bool', 'optional'],
})

const section = new MessageType<Section>({
  kind: [1, 'count'],
  codec: [2, 'count'],
  storedBytes: [3, 'count'],
  rawBytes: [4, 'count'],
})

const originalMessage = new MessageType<Original>({
  name: [1, 'string'],
  size: [2, 'count'],
  digest: [3, 'id'],
  state: [4, 'string'],
})

const erased = new MessageType<Erased>({
  records: [1, 'count'],
  runs: [2, 'id'],
  rewrites: [3, 'count'],
  maskIds: [4, 'id', 'repeated'],
})

const levelCountsMessage = new MessageType<LevelCounts>({ step: [1, 'count'], counts: [2, 'id'] })

export const headerMessage = new MessageType<Header>({
  version: [1, 'count'],
  fileId: [2, 'id'],
  createdAt: [3, 'count'],
  profile: [4, profileMessage],
  metadata: [5, 'string', 'optional'],
  previousFileId: [6, 'id', 'optional'],
  expectsSeal: [7, 'bool', 'optional'],
  original: [8, originalMessage, 'optional'],
})

export const summaryMessage = new MessageType<Summary>({
  fileId: [1, 'id'],
  writerId: [2, 'id'],
  sequence: [3, 'count'],
  recordsBefore: [4, 'count'],
  records: [5, 'count'],
  rawBytes: [6, 'count'],
  rawChecksum: [7, 'count'],
  profile: [8, profileMessage],
  times: [9, timeRange],
  levels: [10, 'string', 'repeated'],
  hasMoreLevels: [11, 'bool', 'optional'],
  stats: [12, fieldStats, 'repeated'],
  layout: [13, 'count'],
  sections: [14, section, 'repeated'],
  writerRecords: [15, 'count', 'optional'],
  unlevelled: [16, 'count', 'optional'],
  erased: [17, erased, 'optional'],
  levelCounts: [18, levelCountsMessage, 'optional'],
  hasCutLines: [19, 'bool', 'optional'],
  hasLooseLines: [20, 'bool', 'optional'],
  valueCounts: [21, 'string', 'optional'],
  idFields: [22, 'string', 'repeated'],
})

export const sealMessage = new MessageType<Seal>({
  fileId: [1, 'id'],
  records: [2, 'count'],
  offset: [3, 'count'],
  times: [4, timeRange, 'optional'],
  rewrites: [5, 'count', 'optional'],
  index: [6, 'id', 'optional'],
})
