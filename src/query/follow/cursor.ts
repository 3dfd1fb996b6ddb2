// How far a consumer has got in some logs, kept in a file.
import fs from 'node:fs'
import { basename, dirname, join, resolve } from 'node:path'
import { DraftFile, ifPresent, makeFolders, writeAt } from '../../base/disk.js'
import { messageOf, PygmyLogError } from '../../base/errors.js'
import { invalidOption, printable } from '../../base/text.js'
import { listPath } from '../../storage/listing.js'
import { isRemote } from '../../storage/names.js'
import type { Run, Selected } from '../runs.js'
import { decodeCursor, encodeCursor, stateToJson, wholeState } from './cursor-file.js'
import { holdCursor } from './cursor-lock.js'
import { type CursorState, emptyState, passRowsBefore, type StateChange } from './cursor-state.js'
import type { Delivery } from './poll.js'

/** A place in what a follower has given out. */
export interface Checkpoint {
  readonly serial: number
}

export interface FollowStep {
  /** May be empty. */
  runs: Run[]
  reached: Checkpoint
}

/** Enough to tell any other file from a cursor, and far more than a cursor takes. */
const MAX_CURSOR_BYTES = 256 * 1024 * 1024

const WITH_SUBFOLDERS = '/**'

function stillHasLogs(scope: string): boolean {
  if (isRemote(scope)) return true
  return scope.endsWith(WITH_SUBFOLDERS)
    ? fs.existsSync(scope.slice(0, -WITH_SUBFOLDERS.length))
    : listPath(scope).length > 0
}

function cursorFailure(path: string, action: string, cause: unknown): PygmyLogError {
  if (cause instanceof PygmyLogError) return cause
  const message = `${printable(path)}: cannot ${action} the cursor: ${messageOf(cause)}`
  return new PygmyLogError('PYGMYLOG_IO', message, { path, cause })
}

export class Cursor {
  /** As it was given. */
  readonly path: string
  /** With links resolved. */
  readonly file: string
  #state: CursorState
  #saved: string
  #release: (() => void) | undefined
  /** For each step that was given out and not yet reached, what reaching it changes. */
  readonly #ahead: StateChange[][] = []
  #reached = 0
  /** For records that were given out: the first and last steps that have them, and where their progress is kept. */
  readonly #given = new WeakMap<Selected, { first: number; last: number; writer: string }>()

  private constructor(path: string, file: string, state: CursorState, release: () => void) {
    this.path = path
    this.file = file
    this.#state = state
    this.#saved = stateToJson(state)
    this.#release = release
  }

  /** Takes the cursor for this process. A file that is absent or empty is a new one. */
  static async open(path: string): Promise<Cursor> {
    let release: (() => void) | undefined
    try {
      const stats = ifPresent(() => fs.statSync(path))
      if (path === '' || path === '-' || path.includes('://') || (stats && !stats.isFile()))
        throw invalidOption('the cursor', path, 'a local file')
      makeFolders(dirname(resolve(path)))
      const file = stats ? fs.realpathSync(path) : join(fs.realpathSync(dirname(path)), basename(path))
      release = await holdCursor(file, path)
      const text = (stats?.size ?? 0) > MAX_CURSOR_BYTES ? '?' : ifPresent(() => fs.readFileSync(file, 'utf8'))
      return new Cursor(path, file, text ? decodeCursor(text, path) : emptyState(), release)
    } catch (error) {
      release?.()
      throw cursorFailure(path, 'open', error)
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
    const { path } = this
    const { paths: before, writers, texts } = wholeState(this.#state)
    const absolute = new Set(paths.map((each) => (isRemote(each) ? each.replace(/\/+$/, '') : resolve(each))))
    const scope = [...absolute].map((each) => (recursive ? each + WITH_SUBFOLDERS : each)).sort()
    const dropped = before.filter((old) => !scope.includes(old))
    if (before.length === 0 || (dropped.length === 0 && scope.length === before.length)) return { scope }
    const known = [...writers.keys(), ...texts.keys()]
    const hasMoved = (known.length === 0 || known.some((id) => present.has(id))) && !dropped.some(stillHasLogs)
    const madeFor = printable(`${path}: the cursor was made for ${before.join(', ')}`)
    if (dropped.length > 0 && !hasMoved)
      throw new PygmyLogError('PYGMYLOG_INVALID_OPTION', `${madeFor}; give those paths, or another cursor`, { path })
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
    const json = stateToJson(this.#state)
    if (json === this.#saved) return
    let draft: DraftFile | undefined
    try {
      if (!this.#release) throw new Error('it is closed')
      const old = ifPresent(() => fs.statSync(this.file))
      draft = new DraftFile(join(dirname(this.file), `.${basename(this.file)}.saving`))
      if (old) draft.keepAccess(old)
      writeAt(draft.fd, encodeCursor(json), 0)
      draft.commit(this.file)
    } catch (error) {
      throw cursorFailure(this.path, 'save', error)
    } finally {
      draft?.discard()
    }
    this.#saved = json
  }

  /** Lets another process take it. It does not save. */
  async close(): Promise<void> {
    this.#release?.()
    this.#release = undefined
  }
}
