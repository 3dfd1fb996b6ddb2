// Gives out what a cursor has not passed, a look at a time.

import fs from 'node:fs'
import { setTimeout } from 'node:timers/promises'
import { quietly } from '../../base/disk.js'
import { PygmyLogError } from '../../base/errors.js'
import { printable } from '../../base/text.js'
import { damageError } from '../../format/damage.js'
import type { ActiveFiles } from '../../storage/active-files.js'
import type { Catalog } from '../../storage/catalog.js'
import { listPath, notFound } from '../../storage/listing.js'
import { isRemote } from '../../storage/names.js'
import type { ListedFile } from '../../storage/segments.js'
import { fileSource } from '../../storage/sources.js'
import { type Query, tellOfDamage } from '../query.js'
import type { Run } from '../runs.js'
import { Scan } from '../scan/scan.js'
import type { Cursor, LedgerChange, ResumeStep } from './cursor.js'
import { ledgerFromJson, ledgerToJson, wholeLedger } from './cursor-file.js'
import { noteOfNewScope, scopeOf } from './cursor-scope.js'
import { FolderWatch } from './folder-watch.js'
import type { CursorLedger } from './ledger.js'
import { compactLedger, expandLedger } from './ledger-size.js'
import { CursorLook, mayClearUp } from './look.js'
import { Pace } from './pace.js'
import { readUnread } from './read-unread.js'
import { RestingFiles } from './resting-files.js'
import { rotatedBeside } from './rotated-names.js'
import { UnreadBlocks } from './unread-blocks.js'
import { UnreadTexts } from './unread-texts.js'

/** A bucket tells of no changes, and each look costs requests. */
const BUCKET_POLL_MS = 5000
/** How often a reader that does not follow looks again for what moved under it. */
const MAX_LOOKS = 20

export class Resumption {
  readonly #cursor: Cursor
  readonly #paths: string[]
  readonly #follows: boolean
  readonly #query: Query
  readonly #scan: Scan
  readonly #blocks = new UnreadBlocks()
  readonly #texts = new UnreadTexts()
  readonly #pace = new Pace()
  /** Without the entries that are resting. */
  #ledger: CursorLedger
  #resting: RestingFiles | undefined
  /** The ledger as the cursor will have it after the last step. Empty where that is not known. */
  #given = ''
  /** The step that an unknown level held back. Records that match after all build on it. */
  #withheld: LedgerChange | undefined
  #unfinished = new Set<string>()
  /** What could not be read at this look and at the one before, so that a lasting failure is told once. */
  #failures = new Set<string>()
  #earlierFailures = new Set<string>()

  constructor(catalog: Pick<Catalog, 'snapshot'>, paths: string[], query: Query, cursor: Cursor, follows: boolean) {
    this.#cursor = cursor
    this.#paths = paths
    this.#follows = follows
    this.#query = query
    const ledger = cursor.restart()
    this.#ledger = ledger
    const isAsked = query.filter.since > -Infinity
    if (ledger.paths.length === 0) ledger.since = isAsked ? query.filter.since : undefined
    // A relative time moves on with each restart, so only the first one counts.
    const since = isAsked || ledger.stage !== 'current' ? (ledger.since ?? -Infinity) : -Infinity
    this.#scan = new Scan(catalog, {
      ...query,
      filter: { ...query.filter, since },
      mayBeEmpty: query.mayBeEmpty || follows || ledger.stage !== 'new',
      onDamage: (error: PygmyLogError): void => this.#tell(error),
    })
  }

  #tell(error: PygmyLogError): void {
    // The next look finds it under its new name, or reports the gap.
    if (error.code === 'PYGMYLOG_FILE_LOST') return
    if (error.code === 'PYGMYLOG_TRUNCATED' && this.#unfinished.has(error.path ?? '')) return
    if (mayClearUp(error)) this.#failures.add(error.message)
    if (!this.#earlierFailures.has(error.message)) this.#query.onDamage(error)
  }

  async *steps(): AsyncGenerator<ResumeStep> {
    const { signal } = this.#query
    const watch = new FolderWatch()
    const stop = (): void => watch.close()
    signal?.addEventListener('abort', stop)
    try {
      for (let looks = 1; !signal?.aborted; looks++) {
        if (this.#follows) watch.arm(this.#paths.filter((path) => !isRemote(path)))
        const isBehind = yield* this.#stepsOfLook(looks === 1, watch.active)
        if (this.#follows) this.#scan.giveNewNotes()
        else if (!isBehind) return this.#finish()
        else if (looks === MAX_LOOKS)
          throw new PygmyLogError(
            'PYGMYLOG_FILE_LOST',
            'files kept moving while they were read; run it again for the rest',
          )
        await this.#pace.pause(signal, this.#follows)
        if (isBehind || signal?.aborted) continue
        if (this.#paths.some(isRemote)) await setTimeout(BUCKET_POLL_MS, undefined, { signal })
        else await watch.changes()
      }
    } finally {
      signal?.removeEventListener('abort', stop)
      stop()
    }
  }

  #missingPaths(): PygmyLogError[] {
    const leadsNowhere = (path: string): boolean =>
      !isRemote(path) && !fs.existsSync(path) && listPath(path).length === 0
    return this.#query.mayBeEmpty ? [] : this.#paths.filter(leadsNowhere).map((path) => notFound(path))
  }

  #finish(): void {
    // An empty folder is no error once a cursor has begun, but a path that leads nowhere is.
    for (const error of this.#missingPaths()) this.#query.onDamage(error)
    for (const path of this.#unfinished) {
      const message = `${printable(path)}: its last record is unfinished, and is left for the next run`
      this.#query.onNote?.(new PygmyLogError('PYGMYLOG_TRUNCATED', message, { path }))
    }
    this.#scan.finish()
  }

  async #look(): Promise<[CursorLook, ListedFile[]]> {
    const resting = this.#resting
    if (resting) {
      const found = await this.#lookBeside(resting)
      if (resting.allows(...found)) return found
      this.#ledger = wholeLedger({ ...this.#ledger, resting: resting.entries })
      this.#resting = undefined
      this.#given = ''
    }
    return this.#lookBeside(undefined)
  }

  async #lookBeside(resting: RestingFiles | undefined): Promise<[CursorLook, ListedFile[]]> {
    const listed = resting
      ? resting.withoutLinks(await this.#scan.listSome(resting.entriesOf))
      : await this.#scan.listAll()
    // The cursor may be kept beside the logs, under a name like theirs.
    const own = quietly(() => fileSource(this.#cursor.file))?.identity
    const rotated = await rotatedBeside(this.#paths, listed, resting?.entriesOf)
    const files = [...listed, ...rotated].filter(({ source }) => !own || source?.identity !== own)
    const look = new CursorLook(this.#ledger, resting?.sharedWriters)
    for (const { header, segments } of files) {
      if (header) look.present.add(header.fileId)
      for (const segment of segments)
        if (segment.kind === 'damage') look.found(segment.damage, segment.path, header?.fileId)
    }
    await this.#texts.plan(look, files, look.ledger.stage === 'new' ? rotated : [])
    this.#blocks.plan(look, files, expandLedger(look.ledger, files))
    return [look, files]
  }

  /** Returns whether another look is due at once. */
  async *#stepsOfLook(isFirst: boolean, active: ActiveFiles): AsyncGenerator<ResumeStep, boolean> {
    let [look, files] = await this.#pace.measure(() => this.#look())
    // A file that is renamed during a look can be missed by it.
    if (look.gaps.length > 0) [look, files] = await this.#look()
    const { ledger } = look
    const isNew = ledger.paths.length === 0
    if (isFirst) {
      const scope = scopeOf(this.#paths, this.#query.recursive)
      const note = isNew ? undefined : noteOfNewScope(this.#ledger, scope, look.present, this.#cursor.path)
      if (note) this.#query.onNote?.(note)
      ledger.paths = scope
      for (const { message, code, path } of this.#follows ? this.#missingPaths() : [])
        this.#query.onNote?.(new PygmyLogError(code, `${message}; waiting for it`, { path }))
    }
    if (ledger.stage === 'new') ledger.stage = 'started'
    this.#ledger = ledger
    this.#report(look, isFirst)
    const opening = this.#stepTo(look, files, isFirst)
    if (opening && isNew) {
      // Where it starts is settled now, or a kill would let a relative time move on.
      this.#cursor.advanceTo(opening.reached)
      await this.#cursor.save()
    }
    if (opening) yield opening
    const hasNews = look.unread.size > 0 || ledger.stage !== 'current'
    const isAllRead = hasNews ? yield* this.#stepsOfReading(look, files) : true
    if (isAllRead && look.isClear) this.#pace.charge(() => this.#letFilesRest(look, files, active))
    return look.isBehind
  }

  /** Returns whether all that the look found was read. */
  async *#stepsOfReading(look: CursorLook, files: ListedFile[]): AsyncGenerator<ResumeStep, boolean> {
    const reading = readUnread(this.#scan, look, files)
    let isAllRead: boolean
    try {
      let next = await reading.next()
      for (; !next.done; next = await reading.next()) {
        this.#given = ''
        if (this.#withheld) yield this.#step([], [this.#withheld])
        this.#withheld = undefined
        yield this.#step(...next.value)
      }
      isAllRead = next.value
      if (isAllRead && look.isClear) look.ledger.stage = 'current'
    } finally {
      await reading.return(false)
    }
    const levelError = this.#follows ? undefined : this.#scan.diagnostics.levelError()
    if (levelError) throw levelError
    const closing = this.#pace.charge(() => this.#stepTo(look, files))
    if (closing) yield closing
    return isAllRead
  }

  #letFilesRest(look: CursorLook, files: ListedFile[], active: ActiveFiles): void {
    if (this.#resting || !this.#follows || this.#paths.some(isRemote)) return
    this.#resting = RestingFiles.after(look, files, active)
    if (!this.#resting) return
    this.#ledger = this.#resting.remainder
    this.#given = ''
  }

  #report(look: CursorLook, isFirst: boolean): void {
    const { ledger } = look
    this.#unfinished = look.unfinished
    this.#earlierFailures = this.#failures
    this.#failures = new Set()
    for (const { damage, path } of look.obstacles) this.#tell(damageError(damage, path))
    const told = new Set(ledger.damage)
    const kept = new Set(ledger.damage.filter((key) => look.isBlind || look.present.has(key.split(' ')[0])))
    for (const [key, { damage, path }] of look.damage) {
      // The end of a file that is being written looks cut.
      if (damage.isShort && !isFirst && !told.has(key)) continue
      if (!told.has(key)) tellOfDamage(this.#query, damage, path)
      kept.add(key)
    }
    ledger.damage = [...kept]
    for (const note of look.notes) this.#query.onNote?.(note)
    for (const gap of look.gaps) this.#query.onDamage(gap)
  }

  /** A step that brings the cursor to where the look is, unless it will be there already. */
  #stepTo(look: CursorLook, files: ListedFile[], isStart: boolean = false): ResumeStep | undefined {
    const compact = compactLedger(look, files)
    const json = ledgerToJson(compact)
    this.#ledger = compact
    const resting = this.#resting?.entries
    const change = (): CursorLedger => ({ ...ledgerFromJson(json), resting })
    // A level that means nothing matches nothing, and must not move the cursor.
    this.#withheld = !isStart && this.#scan.diagnostics.levelError() ? change : undefined
    if (json === this.#given || this.#withheld) return undefined
    this.#given = json
    return this.#step([], [change])
  }

  /** A reading that was cancelled runs on for a moment, and by then the cursor may serve another. */
  #step(runs: Run[], changes: LedgerChange[]): ResumeStep {
    this.#query.signal?.throwIfAborted()
    return this.#cursor.step(runs, changes)
  }
}
