// What a cursor knows, as plain data. No I/O.

/** Some of a writer's blocks, with its count of records before and after them where that is known. */
export interface BlockSpan {
  first: number
  last: number
  before?: number
  after?: number
}

export interface WriterEntry {
  passed: BlockSpan[]
  /** Blocks whose absence has been reported. They are still read if they turn up. */
  missing: BlockSpan[]
  /** For each block or journal that was begun, the first row that is not passed. */
  rows: Map<number, number>
  /** What was there at the last look, while there is more to read or may be. */
  seen?: BlockSpan & { path: string; openFile?: string }
}

/** A log without ids: plain lines or format 1. */
export interface TextEntry {
  /** Lines that start before this offset are passed. */
  next: number
  /** Where its whole lines ended at the last look, and a hash of the bytes before that. */
  end: number
  hash: string
  path: string
  /** It was the newest file of its log, and so may have grown since. */
  isOpen?: boolean
  /** Its last record was not whole. */
  isUnfinished?: boolean
  /** Its inode and times, which a copy that `pack --each` made of it has too. */
  state?: string
  /** Its loss has been reported. */
  isGone?: boolean
  /** Knows a file that must be read from its start again, without reading it. */
  signature?: string
}

/** Entries of `writers` and `files` that a follower's looks leave alone, as they are saved, less their braces. */
export interface RestingEntries {
  readonly writers: string
  readonly files: string
}

export interface CursorLedger {
  paths: string[]
  /** The time that it began at. */
  since?: number
  /** `new` before the first look, and `started` until everything in one look has been passed. */
  stage: 'new' | 'started' | 'current'
  writers: Map<string, WriterEntry>
  /** By a file's id, the key of a block. That block and those before it in the file are passed. */
  files: Map<string, string>
  texts: Map<string, TextEntry>
  /** Damage that is still there, and has been reported. */
  damage: string[]
  /** Only in a `Cursor`'s own ledger, and only until it is saved and loaded. */
  resting?: RestingEntries
}

export function emptyLedger(): CursorLedger {
  return { paths: [], stage: 'new', writers: new Map(), files: new Map(), texts: new Map(), damage: [] }
}

export function writerEntry({ writers }: CursorLedger, writer: string): WriterEntry {
  const entry = writers.get(writer) ?? { passed: [], missing: [], rows: new Map() }
  writers.set(writer, entry)
  return entry
}

export function spansHold(spans: BlockSpan[], sequence: number): boolean {
  return spans.some(({ first, last }) => first <= sequence && sequence <= last)
}

/** Spans that touch become one. */
export function withSpan(spans: BlockSpan[], added: BlockSpan): BlockSpan[] {
  const joined: BlockSpan[] = []
  for (const { first, last, before, after } of [...spans, added].sort((a, b) => a.first - b.first)) {
    const previous = joined.at(-1)
    if (!previous || previous.last + 1 < first) joined.push({ first, last, before, after })
    else if (last > previous.last) Object.assign(previous, { last, after })
  }
  return joined
}

export function passBlocks(ledger: CursorLedger, writer: string, span: BlockSpan): void {
  const entry = writerEntry(ledger, writer)
  entry.passed = withSpan(entry.passed, span)
  for (const sequence of entry.rows.keys()) if (spansHold([span], sequence)) entry.rows.delete(sequence)
}

/** The first row that is not passed, or Infinity. */
export function nextRow({ writers, texts }: CursorLedger, writer: string, sequence: number): number {
  const entry = writers.get(writer)
  if (!entry) return texts.get(writer)?.next ?? 0
  return spansHold(entry.passed, sequence) ? Infinity : (entry.rows.get(sequence) ?? 0)
}

export function passRowsBefore(ledger: CursorLedger, writer: string, sequence: number, row: number): void {
  if (row <= nextRow(ledger, writer, sequence)) return
  const text = ledger.texts.get(writer)
  if (text) text.next = row
  else writerEntry(ledger, writer).rows.set(sequence, row)
}
