// What a cursor knows, as plain data: how it changes, how it is kept small, and its bytes, which
// docs/internals/format.md describes. No I/O.

import { newerFormat, PygmyLogError } from '../../base/errors.js'
import { printable } from '../../base/text.js'
import { writtenRecords } from '../../format/blocks/erased.js'
import type { Summary } from '../../format/blocks/messages.js'
import { blockKey, shortHash } from '../../storage/position.js'
import type { BlockSegment, ListedFile } from '../../storage/segments.js'

/** Of each kind of entry. An idle writer can outlive all of its files, and a file can come back. */
const MAX_REMEMBERED_GONE = 64
const CURSOR_VERSION = 1
const CURSOR_HEADING = /^pygmylog (cursor|watch state) (\d+)(?: ([\da-f]{16})\n)?/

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
  /** What was there at the last poll, while there is more to read or may be. */
  seen?: BlockSpan & { path: string; openFile?: string }
}

/** An offset in a text, and a hash of the 4 KiB before it. */
export interface Fingerprint {
  end: number
  hash: string
}

/** A log without ids: plain lines or format 1. Its fingerprint is from where its whole lines ended at the last poll. */
export interface TextEntry extends Fingerprint {
  /** Lines that start before this offset are passed. */
  next: number
  /** Where its last line ended, if that had no newline. */
  tail?: Fingerprint
  /** Where a copy of it ended, which may soon be all that is left. */
  copy?: Fingerprint
  path: string
  /** It was the newest file of its log, and so may have grown since. */
  isOpen?: boolean
  /** Its last record was not whole. */
  isUnfinished?: boolean
  /** Its inode and times, which a copy that `pack --each` made of it has too. */
  state?: string
  /** When its file was made. */
  born?: string
  /** It was renamed, and has not grown since. */
  isRenamed?: boolean
  /** Its loss has been reported. */
  isGone?: boolean
  /** Knows a file that must be read from its start again, without reading it. */
  signature?: string
  /** Only in memory: it was not examined, so it has no fingerprint. This many bytes of its file are passed. */
  passedBytes?: number
}

/** Entries of `writers` and `files` that a follower's polls leave alone, as they are saved, less their braces. */
export interface IdleEntries {
  readonly writers: string
  readonly files: string
}

export interface CursorState {
  paths: string[]
  /** The time that it began at. */
  since?: number
  /** `new` before the first poll, and `started` until everything in one poll has been passed. */
  stage: 'new' | 'started' | 'current'
  writers: Map<string, WriterEntry>
  /** By a file's id, the key of a block. That block and those before it in the file are passed. */
  files: Map<string, string>
  texts: Map<string, TextEntry>
  /** Damage that is still there, and has been reported. */
  damage: string[]
  /** Only in a `Cursor`'s own state, and only until it is saved and loaded. */
  idle?: IdleEntries
}

export function emptyState(): CursorState {
  return { paths: [], stage: 'new', writers: new Map(), files: new Map(), texts: new Map(), damage: [] }
}

/** Alters a state, or returns the one that replaces it. */
export type StateChange = (state: CursorState) => CursorState | undefined

/** Spans and fingerprints are only ever replaced, so the copy shares them. */
export function copyState(state: CursorState): CursorState {
  return {
    ...state,
    writers: new Map([...state.writers].map(([id, entry]) => [id, { ...entry, rows: new Map(entry.rows) }])),
    files: new Map(state.files),
    texts: new Map([...state.texts].map(([key, entry]) => [key, { ...entry }])),
  }
}

export function writerEntry({ writers }: CursorState, writer: string): WriterEntry {
  const entry = writers.get(writer) ?? { passed: [], missing: [], rows: new Map() }
  writers.set(writer, entry)
  return entry
}

/** `before` is for a writer that does not count its records. */
export function spanOfBlock(summary: Summary, before?: number): BlockSpan {
  const { sequence, writerRecords = sequence === 0 ? 0 : before } = summary
  const after = writerRecords === undefined ? undefined : writerRecords + writtenRecords(summary)
  return { first: sequence, last: sequence, before: writerRecords, after }
}

function spansHold(spans: BlockSpan[], sequence: number): boolean {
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

export function passBlocks(state: CursorState, writer: string, span: BlockSpan): void {
  const entry = writerEntry(state, writer)
  entry.passed = withSpan(entry.passed, span)
  for (const sequence of entry.rows.keys()) if (spansHold([span], sequence)) entry.rows.delete(sequence)
}

/** The first row that is not passed, or Infinity. */
export function nextRow({ writers, texts }: CursorState, writer: string, sequence: number): number {
  const entry = writers.get(writer)
  if (!entry) return texts.get(writer)?.next ?? 0
  return spansHold(entry.passed, sequence) ? Infinity : (entry.rows.get(sequence) ?? 0)
}

export function passRowsBefore(state: CursorState, writer: string, sequence: number, row: number): void {
  if (row <= nextRow(state, writer, sequence)) return
  const text = state.texts.get(writer)
  if (text) text.next = row
  else writerEntry(state, writer).rows.set(sequence, row)
}

function blocksOf({ segments }: ListedFile): BlockSegment[] {
  return segments.filter((segment) => segment.kind === 'block')
}

/** Files can be joined, so the block before may be another file's. */
function previousInFile({ previous, frame }: BlockSegment): BlockSegment | undefined {
  return previous?.frame.summary.fileId === frame.summary.fileId ? previous : undefined
}

/** Gives back the writers that `compactState` left to their files, and returns their ids. */
export function expandState(state: CursorState, files: ListedFile[]): Set<string> {
  const settled = new Set<string>()
  for (const marked of state.files.size > 0 ? files.flatMap(blocksOf) : []) {
    if (state.files.get(marked.frame.summary.fileId) !== blockKey(marked.frame.summary)) continue
    for (let block: BlockSegment | undefined = marked; block; block = previousInFile(block)) {
      const { summary } = block.frame
      if (!state.writers.has(summary.writerId)) settled.add(summary.writerId)
      passBlocks(state, summary.writerId, spanOfBlock(summary))
    }
  }
  return settled
}

/** The blocks at a file's start that are passed, as far as one mark can stand for them. */
function passedStartOf(state: CursorState, file: ListedFile): BlockSegment[] {
  const start: BlockSegment[] = []
  for (const segment of file.segments) {
    if (segment.kind !== 'block' || previousInFile(segment)?.frame !== start.at(-1)?.frame) break
    const { writerId, sequence } = segment.frame.summary
    if (nextRow(state, writerId, sequence) < Infinity) break
    start.push(segment)
  }
  return start
}

function isAllPassed({ passed, seen }: WriterEntry): boolean {
  return !seen || passed.some(({ first, last }) => first <= seen.first && last >= seen.last)
}

/** A writer that another has followed in its last file has ended, so a mark in each of its files can stand for it. */
function leaveWritersToFiles(state: CursorState, files: ListedFile[], kept: ReadonlySet<string>): void {
  const starts = files.map((file) => passedStartOf(state, file))
  const ended = new Set<string>()
  const needed = new Set(kept)
  for (const [index, start] of starts.entries()) {
    const writers = start.map(({ frame }) => frame.summary.writerId)
    for (const writer of writers) if (writer !== writers.at(-1)) ended.add(writer)
    for (const { frame } of blocksOf(files[index]).slice(start.length)) needed.add(frame.summary.writerId)
  }
  for (const writer of ended) {
    const entry = state.writers.get(writer)
    if (needed.has(writer) || !entry || !isAllPassed(entry) || entry.seen?.openFile) ended.delete(writer)
  }
  for (const start of starts) {
    if (!start.some(({ frame }) => ended.has(frame.summary.writerId))) continue
    const { summary } = start[start.length - 1].frame
    state.files.set(summary.fileId, blockKey(summary))
  }
  for (const writer of ended) state.writers.delete(writer)
}

/** Maps keep their order, so with those that are there at the end, the first are those that went longest ago. */
function forgetOldest<Entry>(entries: Map<string, Entry>, present: Set<string>): Map<string, Entry> {
  const all = [...entries]
  const gone = all.filter(([id]) => !present.has(id)).slice(-MAX_REMEMBERED_GONE)
  return new Map([...gone, ...all.filter(([id]) => present.has(id))])
}

/**
 * A copy of a state as it is saved. Whatever that leaves out can at worst be read again, never skipped. The `kept`
 * writers are not left to their files. `present` has the ids of what is there, unless that is not known.
 */
export function compactState(
  whole: CursorState,
  files: ListedFile[],
  kept: ReadonlySet<string>,
  present: Set<string> | undefined,
): CursorState {
  const state = copyState(whole)
  leaveWritersToFiles(state, files, kept)
  for (const entry of state.writers.values()) if (isAllPassed(entry) && !entry.seen?.openFile) entry.seen = undefined
  if (!present) return state
  return {
    ...state,
    writers: forgetOldest(state.writers, present),
    files: forgetOldest(state.files, present),
    texts: forgetOldest(state.texts, present),
  }
}

type StoredSpan = [first: number, last: number, before: number | null, after: number | null]

interface StoredWriter {
  passed?: StoredSpan[]
  missing?: StoredSpan[]
  rows?: [sequence: number, row: number][]
  seen?: { span: StoredSpan; path: string; openFile?: string }
}

interface StoredState extends Omit<CursorState, 'writers' | 'files' | 'texts' | 'idle'> {
  writers: Record<string, StoredWriter>
  files: Record<string, string>
  texts: Record<string, TextEntry>
}

function storedSpan({ first, last, before, after }: BlockSpan): StoredSpan {
  return [first, last, before ?? null, after ?? null]
}

function loadedSpan([first, last, before, after]: StoredSpan): BlockSpan {
  return { first, last, before: before ?? undefined, after: after ?? undefined }
}

function storedWriter({ passed, missing, rows, seen }: WriterEntry): StoredWriter {
  const unlessEmpty = <Item>(items: Item[]): Item[] | undefined => (items.length > 0 ? items : undefined)
  return {
    passed: unlessEmpty(passed.map(storedSpan)),
    missing: unlessEmpty(missing.map(storedSpan)),
    rows: unlessEmpty([...rows]),
    seen: seen && { span: storedSpan(seen), path: seen.path, openFile: seen.openFile },
  }
}

function loadedWriter({ passed = [], missing = [], rows, seen }: StoredWriter): WriterEntry {
  return {
    passed: passed.map(loadedSpan),
    missing: missing.map(loadedSpan),
    rows: new Map(rows),
    seen: seen && { ...loadedSpan(seen.span), path: seen.path, openFile: seen.openFile },
  }
}

function membersOf(entries: Iterable<[string, unknown]>): string {
  return JSON.stringify(Object.fromEntries(entries)).slice(1, -1)
}

export function storedEntries({ writers, files }: Pick<CursorState, 'writers' | 'files'>): IdleEntries {
  return { writers: membersOf([...writers].map(([id, entry]) => [id, storedWriter(entry)])), files: membersOf(files) }
}

export function stateToJson(state: CursorState): string {
  const { paths, since, stage, texts, damage, idle } = state
  const own = storedEntries(state)
  const whole = (key: keyof IdleEntries): string =>
    `"${key}":{${own[key]}${own[key] && idle?.[key] ? ',' : ''}${idle?.[key] ?? ''}}`
  const before = membersOf(Object.entries({ paths, since, stage }))
  const after = membersOf(Object.entries({ texts: Object.fromEntries(texts), damage }))
  return `{${before},${whole('writers')},${whole('files')},${after}}\n`
}

/** A copy that has the idle entries among its others again. */
export function wholeState(state: CursorState): CursorState {
  return stateFromJson(stateToJson(state))
}

export function stateFromJson(json: string): CursorState {
  const { writers, files, texts, ...rest }: StoredState = JSON.parse(json)
  return {
    ...rest,
    writers: new Map(Object.entries(writers).map(([id, entry]) => [id, loadedWriter(entry)])),
    files: new Map(Object.entries(files)),
    texts: new Map(Object.entries(texts)),
  }
}

/** A watcher keeps its cursor in a file with another heading, so that no other reader can move it. */
export type CursorKind = 'cursor' | 'watch state'

export interface StoredCursor {
  state: CursorState
  attachment: string
}

/** `body` is what `stateToJson` gave, and then any attachment. */
export function encodeCursor(body: string, kind: CursorKind): Buffer {
  const bytes = Buffer.from(body)
  return Buffer.concat([Buffer.from(`pygmylog ${kind} ${CURSOR_VERSION} ${shortHash(bytes)}\n`), bytes])
}

export function decodeCursor(text: string, path: string, kind: CursorKind): StoredCursor {
  const refusal = (code: PygmyLogError['code'], problem: string): PygmyLogError =>
    new PygmyLogError(code, `${printable(path)}: ${problem}`, { path })
  const [heading, ownKind, version, hash] = CURSOR_HEADING.exec(text) ?? []
  if (heading === undefined || ownKind !== kind)
    throw refusal('PYGMYLOG_EXISTS', `this file is not a ${kind}, and was left as it is; give the ${kind} another name`)
  if (Number(version) > CURSOR_VERSION)
    throw refusal('PYGMYLOG_NEWER_FORMAT', newerFormat(`${kind} version ${version}`).message)
  const body = text.slice(heading.length)
  if (shortHash(Buffer.from(body)) !== hash)
    throw refusal('PYGMYLOG_DAMAGED', `the ${kind} is damaged; restore it, or remove it to start again`)
  const end = body.indexOf('\n') + 1
  return { state: stateFromJson(body.slice(0, end)), attachment: body.slice(end) }
}
