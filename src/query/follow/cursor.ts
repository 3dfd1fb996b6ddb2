// How far a consumer has got in some logs, kept in a file. One process at a time holds it: each that wants it takes a
// socket lock beside it, and then probes the others'.

import { once } from 'node:events'
import fs from 'node:fs'
import { basename, dirname, join, resolve } from 'node:path'
import { setTimeout } from 'node:timers/promises'
import { DraftFile, ifPresent, makeFolders, quietly, writeAt } from '../../base/disk.js'
import { codeOf, messageOf, PygmyLogError } from '../../base/errors.js'
import { newId } from '../../base/ids.js'
import { invalidOption, printable } from '../../base/text.js'
import { listPath } from '../../storage/listing.js'
import { isRemote } from '../../storage/names.js'
import { shortHash } from '../../storage/position.js'
import { hasNoProcess, probeLock, SocketLock } from '../../storage/socket-lock.js'
import type { Run, Selected } from '../runs.js'
import {
  type CursorKind,
  type CursorState,
  decodeCursor,
  emptyState,
  encodeCursor,
  passRowsBefore,
  type StateChange,
  type StoredCursor,
  stateToJson,
  wholeState,
} from './cursor-state.js'
import type { Delivery } from './poll.js'

/** A place in what a follower has given out. */
export interface Checkpoint {
  readonly serial: number
}

export interface FollowStep {
  /** May be empty. */
  runs: Run[]
  reached: Checkpoint
  /**
   * Under an aggregate with `onTime`, each poll ends with a step that has this. Only there does the cursor agree with
   * what has been merged. `isWhole` is false if the poll found no log, or could not read one.
   */
  poll?: { startedAt: number; isBehind: boolean; isWhole: boolean }
}

/** Enough to tell any other file from a cursor, and far more than a cursor takes. */
const MAX_CURSOR_BYTES = 256 * 1024 * 1024
const WITH_SUBFOLDERS = '/**'
/** Two that start together each see the other, so both back off for a random time. */
const HOLD_ATTEMPTS = 4
const MAX_BACKOFF_MS = 60
const HOLDER_NAME = /^\.(cursor-([\da-f]{16})-(\d+)-[\da-f]{8})\.sock$/

function stillHasLogs(scope: string): boolean {
  if (isRemote(scope)) return true
  return scope.endsWith(WITH_SUBFOLDERS)
    ? fs.existsSync(scope.slice(0, -WITH_SUBFOLDERS.length))
    : listPath(scope).length > 0
}

function cursorFailure({ path, kind }: Pick<Cursor, 'path' | 'kind'>, action: string, cause: unknown): PygmyLogError {
  if (cause instanceof PygmyLogError) return cause
  const message = `${printable(path)}: cannot ${action} the ${kind}: ${messageOf(cause)}`
  return new PygmyLogError('PYGMYLOG_IO', message, { path, cause })
}

export class Cursor {
  /** As it was given. */
  readonly path: string
  /** With links resolved. */
  readonly file: string
  readonly kind: CursorKind
  /** A line that its holder saves with it, in the same atomic step. Only a watch state has one. */
  attachment: string
  #state: CursorState
  #saved: string
  #release: (() => void) | undefined
  /** For each step that was given out and not yet reached, what reaching it changes. */
  readonly #ahead: StateChange[][] = []
  #reached = 0
  /** For records that were given out: the first and last steps that have them, and where their progress is kept. */
  readonly #given = new WeakMap<Selected, { first: number; last: number; writer: string }>()

  private constructor(path: string, file: string, kind: CursorKind, stored: StoredCursor, release: () => void) {
    this.path = path
    this.file = file
    this.kind = kind
    this.attachment = stored.attachment
    this.#state = stored.state
    this.#saved = stateToJson(stored.state) + stored.attachment
    this.#release = release
  }

  /** Takes the cursor for this process. A file that is absent or empty is a new one. */
  static async open(path: string, kind: CursorKind = 'cursor'): Promise<Cursor> {
    let release: (() => void) | undefined
    try {
      const stats = ifPresent(() => fs.statSync(path))
      if (path === '' || path === '-' || path.includes('://') || (stats && !stats.isFile()))
        throw invalidOption(`the ${kind}`, path, 'a local file')
      makeFolders(dirname(resolve(path)))
      const file = stats ? fs.realpathSync(path) : join(fs.realpathSync(dirname(path)), basename(path))
      release = await holdCursor(file, path, kind)
      const text = (stats?.size ?? 0) > MAX_CURSOR_BYTES ? '?' : ifPresent(() => fs.readFileSync(file, 'utf8'))
      const stored = text ? decodeCursor(text, path, kind) : { state: emptyState(), attachment: '' }
      return new Cursor(path, file, kind, stored, release)
    } catch (error) {
      release?.()
      throw cursorFailure({ path, kind }, 'open', error)
    }
  }

  /** For the follower: a copy of where it stands. Steps that were given out before, and not reached, are void. */
  restart(): CursorState {
    this.#reached += this.#ahead.splice(0).length
    return wholeState(this.#state)
  }

  /**
   * For the follower: the paths as a cursor keeps them. Paths may be added, and the logs may have moved, which gets a
   * note. Anything else is refused, as what was left out would seem lost. `present` has the ids of what is at the paths.
   */
  scopeFor(paths: string[], recursive: boolean, present: Set<string>): { scope: string[]; note?: PygmyLogError } {
    const { path, kind } = this
    const { paths: before, writers, texts } = wholeState(this.#state)
    const absolute = new Set(paths.map((each) => (isRemote(each) ? each.replace(/\/+$/, '') : resolve(each))))
    const scope = [...absolute].map((each) => (recursive ? each + WITH_SUBFOLDERS : each)).sort()
    const dropped = before.filter((old) => !scope.includes(old))
    if (before.length === 0 || (dropped.length === 0 && scope.length === before.length)) return { scope }
    const known = [...writers.keys(), ...texts.keys()]
    const hasMoved = (known.length === 0 || known.some((id) => present.has(id))) && !dropped.some(stillHasLogs)
    const madeFor = printable(`${path}: the ${kind} was made for ${before.join(', ')}`)
    if (dropped.length > 0 && !hasMoved)
      throw new PygmyLogError('PYGMYLOG_INVALID_OPTION', `${madeFor}; give those paths, or another ${kind}`, { path })
    const message = `${madeFor}, and now follows ${printable(scope.join(', '))}`
    return { scope, note: new PygmyLogError('PYGMYLOG_FALLBACK', message, { path }) }
  }

  /** For the follower: the next step. */
  step({ runs, changes, writers }: Delivery): FollowStep {
    const serial = this.#reached + this.#ahead.push(changes)
    for (const [selected, writer] of writers ?? [])
      this.#given.set(selected, { first: this.#given.get(selected)?.first ?? serial, last: serial, writer })
    return { runs, reached: { serial } }
  }

  /** This run, or this start of one, has been delivered, and so has all that came before it. */
  advanceOver({ selected, from, to }: Run): void {
    const given = this.#given.get(selected)
    if (to <= from || !given || given.last <= this.#reached) return
    this.advanceTo({ serial: given.first - 1 })
    passRowsBefore(this.#state, given.writer, selected.sequence, selected.rows[to - 1] + 1)
  }

  /** All of that step has been delivered, and of those before it. */
  advanceTo({ serial }: Checkpoint): void {
    const steps = this.#ahead.splice(0, Math.max(0, serial - this.#reached))
    this.#reached += steps.length
    for (const change of steps.flat()) this.#state = change(this.#state) ?? this.#state
  }

  /** Atomic and durable. It costs no write if nothing has changed. */
  async save(): Promise<void> {
    this.saveNow()
  }

  /** For a process that is about to end. */
  saveNow(): void {
    const body = stateToJson(this.#state) + this.attachment
    if (body === this.#saved) return
    let draft: DraftFile | undefined
    try {
      if (!this.#release) throw new Error('it is closed')
      const old = ifPresent(() => fs.statSync(this.file))
      draft = new DraftFile(join(dirname(this.file), `.${basename(this.file)}.saving`))
      if (old) draft.keepAccess(old)
      writeAt(draft.fd, encodeCursor(body, this.kind), 0)
      draft.commit(this.file)
    } catch (error) {
      throw cursorFailure(this, 'save', error)
    } finally {
      draft?.discard()
    }
    this.#saved = body
  }

  /** Lets another process take it. It does not save. */
  async close(): Promise<void> {
    this.#release?.()
    this.#release = undefined
  }
}

/** Where a file system has no sockets, the holder leaves a plain file, and its pid has to do. */
async function isAlive(folder: string, holder: string, pid: number, stats: fs.Stats): Promise<boolean> {
  if (!stats.isSocket()) return !hasNoProcess(pid)
  const state = await probeLock(folder, holder)
  return state === 'refused' ? !hasNoProcess(pid) : state === 'alive' || state === 'unknown'
}

/** The pid of another holder that is alive. The dead ones' names are removed. */
async function rivalOf(own: string, key: string, folder: string): Promise<string | undefined> {
  for (const name of fs.readdirSync(folder)) {
    const [, holder, heldKey, pid] = HOLDER_NAME.exec(name) ?? []
    const stats = heldKey === key && holder !== own && ifPresent(() => fs.lstatSync(join(folder, name)))
    if (!stats) continue
    if (await isAlive(folder, holder, Number(pid), stats)) return pid
    quietly(() => fs.unlinkSync(join(folder, name)))
  }
  return undefined
}

/** Returns a function that releases it, or else the pid of the holder, which is empty if it is not known. */
async function tryToHold(file: string): Promise<(() => void) | string> {
  const folder = dirname(file)
  // Windows has one space of names for its pipes, and refuses a second listener itself.
  const isWindows = process.platform === 'win32'
  const key = shortHash(Buffer.from(isWindows ? file.toLowerCase() : basename(file)))
  const own = isWindows ? `cursor-${key}` : `cursor-${key}-${process.pid}-${newId().slice(0, 8)}`
  const lock = new SocketLock(folder, own)
  const release = (): void => {
    process.off('exit', release)
    lock.release()
  }
  process.on('exit', release)
  let rival: string | undefined = ''
  try {
    const failure = await once(lock.listen(), 'listening').then(() => undefined, codeOf)
    if (isWindows) rival = failure && ''
    else {
      if (failure) fs.writeFileSync(lock.path, '')
      rival = (await rivalOf(own, key, folder)) ?? (fs.existsSync(lock.path) ? undefined : '')
    }
    return rival ?? release
  } finally {
    if (rival !== undefined) release()
  }
}

/** Returns a function that releases it. `path` is the file as its user named it. */
async function holdCursor(file: string, path: string, kind: CursorKind): Promise<() => void> {
  for (let attempt = 1; ; attempt++) {
    const held = await tryToHold(file)
    if (typeof held !== 'string') return held
    if (attempt === HOLD_ATTEMPTS) {
      const holder = held ? `process ${held}` : 'another process'
      const message = `${printable(path)}: the ${kind} is in use by ${holder}; each reader needs its own`
      throw new PygmyLogError('PYGMYLOG_CLAIMED', message, { path })
    }
    await setTimeout(Math.random() * MAX_BACKOFF_MS)
  }
}
