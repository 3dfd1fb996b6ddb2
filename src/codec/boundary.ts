// What the kernel and its host must agree on. AssemblyScript and TypeScript both compile this file, so it holds only
// whole numbers and enums, and imports nothing. kernel-calls.ts has the functions. Most of these numbers are stored.

/** Holds whole records that are not JSON objects, or that would pass one of the limits below, and prefixes. */
export const TEXT_COLUMN = 0
export const MAX_COLUMNS = 4096
export const MAX_SHAPES = 16384
/** Over all shapes of a block. */
export const MAX_SLOTS = 262144
/** The columns that one column's values can refer to. */
export const MAX_REFERENCES = 16

/** In a stored shape. Neither byte can occur in the fixed text of a JSON record. */
export const SLOT = 0
export const END_OF_SHAPE = 1

/** What a column's entries are predicted from. */
export const NO_CONTEXT = 0
export const SHAPE_CONTEXT = 1
export const PREVIOUS_CONTEXT = 2
/** This plus a column's index: that column's entry in the same record, or the shape where it has none. */
export const COLUMN_CONTEXT = 3

/** How an entry that is neither predicted nor new is named. */
export const BY_NUMBER = 0
export const BY_AGE = 1
export const LAST_NAMING = BY_AGE

/** In a block that has tables, a stream of at least this many ids or entries is coded with them. */
export const MIN_TABLED_ITEMS = 4096

/** The sections of a block in columns. */
export enum ColumnSection {
  HEAD = 1,
  TEXT = 2,
  POOL = 3,
  CODED = 4,
}
export const LAST_COLUMN_SECTION = ColumnSection.CODED

/** Where each number stands in a column's entry in the directory. */
export enum EntryNumber {
  ENTRIES = 0,
  TEMPLATES = 1,
  CONTEXT = 2,
  NAMING = 3,
  TEXT_BYTES = 4,
  POOL_BYTES = 5,
  ENTRY_BYTES = 6,
  ID_BYTES = 7,
  REFERENCE_COUNT = 8,
  /** The references end the entry. */
  FIRST_REFERENCE = 9,
}

/** A hole is a part of a value that is stored as a number or as raw bits, not as text. */
export enum HoleKind {
  INTEGER = 1,
  PADDED = 2,
  TIME_WITH_T = 3,
  TIME_WITH_SPACE = 4,
  COUNTER = 5,
  TIMER = 6,
  HEX = 7,
  UUID = 8,
}
export const LAST_HOLE_KIND = HoleKind.UUID

/** Why the kernel gave up. */
export enum Refusal {
  TOO_LARGE = 0,
  BAD_ID = 1,
  BAD_TEMPLATE = 2,
  BAD_NUMBER = 3,
  BAD_TOKEN = 4,
  BAD_REFERENCE = 5,
  BAD_SIZE = 6,
  CIRCULAR = 7,
  UNKNOWN_HOLE = 8,
}
