// A cursor's bytes, as docs/format.md describes them. No I/O.

import { newerFormat, PygmyLogError } from '../../base/errors.js'
import { printable } from '../../base/text.js'
import { shortHash } from '../../storage/position.js'
import type { BlockSpan, CursorState, IdleEntries, TextEntry, WriterEntry } from './cursor-state.js'

const CURSOR_VERSION = 1
const CURSOR_HEADING = /^pygmylog cursor (\d+)(?: ([\da-f]{16})\n)?/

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

/** Takes what `stateToJson` gave. */
export function encodeCursor(json: string): Buffer {
  const bytes = Buffer.from(json)
  return Buffer.concat([Buffer.from(`pygmylog cursor ${CURSOR_VERSION} ${shortHash(bytes)}\n`), bytes])
}

export function decodeCursor(text: string, path: string): CursorState {
  const refusal = (code: PygmyLogError['code'], problem: string): PygmyLogError =>
    new PygmyLogError(code, `${printable(path)}: ${problem}`, { path })
  const [heading, version, hash] = CURSOR_HEADING.exec(text) ?? []
  if (heading === undefined)
    throw refusal('PYGMYLOG_EXISTS', 'this file is not a cursor, and was left as it is; give the cursor another name')
  if (Number(version) > CURSOR_VERSION)
    throw refusal('PYGMYLOG_NEWER_FORMAT', newerFormat(`cursor version ${version}`).message)
  const json = text.slice(heading.length)
  if (shortHash(Buffer.from(json)) === hash) return stateFromJson(json)
  throw refusal('PYGMYLOG_DAMAGED', 'the cursor is damaged; restore it, or remove it to start again')
}
