// How far a consumer has got in some logs, kept in a file.

import fs from 'node:fs'
import { basename, dirname, join, resolve } from 'node:path'
import { ifPresent, makeFolders, quietly, remove, syncFileNow, syncFolderNow, writeAt } from '../../base/disk.js'
import { messageOf, PygmyLogError } from '../../base/errors.js'
import { invalidOption, printable } from '../../base/text.js'
import type { Run, Selected } from '../runs.js'
import { decodeCursor, encodeCursor, ledgerToJson, wholeLedger } from './cursor-file.js'
import { holdCursor } from './cursor-hold.js'
import { type CursorLedger, emptyLedger, passRowsBefore } from './ledger.js'

/** A place in what `resume` has given out. */
export interface Checkpoint {
  readonly serial: number
}

export interface ResumeStep {
  /** May be empty. */
  runs: Run[]
  reached: Checkpoint
}

/** Alters a ledger, or returns the one that replaces it. */
export type LedgerChange = (ledger: CursorLedger) => CursorLedger | undefined

/** Enough to tell any other file from a cursor, and far more than a cursor takes. */
const MAX_CURSOR_BYTES = 256 * 1024 * 1024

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
  #ledger: CursorLedger
  #saved: string
  #release: (() => void) | undefined
  /** For each step that was given out and not yet reached, what reaching it changes. */
  readonly #ahead: LedgerChange[][] = []
  #reached = 0
  readonly #firstSteps = new WeakMap<Selected, number>()

  private constructor(path: string, file: string, ledger: CursorLedger, release: () => void) {
    this.path = path
    this.file = file
    this.#ledger = ledger
    this.#saved = ledgerToJson(ledger)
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
      return new Cursor(path, file, text ? decodeCursor(text, path) : emptyLedger(), release)
    } catch (error) {
      release?.()
      throw cursorFailure(path, 'open', error)
    }
  }

  /** For the engine: a copy of where it stands. Steps that were given out before, and not reached, are void. */
  restart(): CursorLedger {
    this.#reached += this.#ahead.splice(0).length
    return wholeLedger(this.#ledger)
  }

  /** For the engine: the next step, with what its delivery changes. */
  step(runs: Run[], changes: LedgerChange[]): ResumeStep {
    const serial = this.#reached + this.#ahead.push(changes)
    for (const { selected } of runs) if (!this.#firstSteps.has(selected)) this.#firstSteps.set(selected, serial)
    return { runs, reached: { serial } }
  }

  /** This run, or this start of one, has been delivered, and so has all that came before it. */
  advanceOver({ selected, from, to }: Run): void {
    if (to <= from) return
    this.advanceTo({ serial: (this.#firstSteps.get(selected) ?? 0) - 1 })
    passRowsBefore(this.#ledger, selected.writer, selected.sequence, selected.rows[to - 1] + 1)
  }

  /** All of that step has been delivered, and of those before it. */
  advanceTo({ serial }: Checkpoint): void {
    const steps = this.#ahead.splice(0, Math.max(0, serial - this.#reached))
    this.#reached += steps.length
    for (const change of steps.flat()) this.#ledger = change(this.#ledger) ?? this.#ledger
  }

  /** Atomic and durable. It costs no write if nothing has changed. */
  async save(): Promise<void> {
    this.saveNow()
  }

  /** For a process that is about to end. */
  saveNow(): void {
    const json = ledgerToJson(this.#ledger)
    if (json === this.#saved) return
    const draft = join(dirname(this.file), `.${basename(this.file)}.saving`)
    try {
      if (!this.#release) throw new Error('it is closed')
      const old = ifPresent(() => fs.statSync(this.file))
      remove(draft)
      const fd = fs.openSync(draft, 'wx')
      try {
        if (old) quietly(() => fs.fchmodSync(fd, old.mode))
        if (old) quietly(() => fs.fchownSync(fd, old.uid, old.gid))
        writeAt(fd, encodeCursor(json), 0)
        syncFileNow(fd)
      } finally {
        fs.closeSync(fd)
      }
      fs.renameSync(draft, this.file)
      syncFolderNow(dirname(this.file))
    } catch (error) {
      if (this.#release) quietly(() => remove(draft))
      throw cursorFailure(this.path, 'save', error)
    }
    this.#saved = json
  }

  /** Lets another process take it. It does not save. */
  async close(): Promise<void> {
    this.#release?.()
    this.#release = undefined
  }
}
