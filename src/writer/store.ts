// Keeps a RotatingLog going whatever the disk does, and closes it when the process exits.
// After the constructor, nothing here throws.

import timers from 'node:timers'
import { isDiskFull, isForbidden, syncRefusal } from '../base/disk.js'
import { codeOf, messageOf, PygmyLogError } from '../base/errors.js'
import { plural } from '../base/text.js'
import type { Entry } from '../format/journal.js'
import type * as Uploading from './archive/uploader.js'
import { Backlog } from './buffers.js'
import { droppedEntry } from './entries.js'
import { foldPool } from './folding/fold-job.js'
import type { Settings } from './options/settings.js'
import { Retention } from './retention.js'
import { CHECK_INTERVAL_MS, type LogListener, QUICK_FOLD_BYTES, RotatingLog } from './rotating-log.js'

export interface StoreEvents {
  open: [path: string]
  new: [path: string]
  rotate: [oldPath: string, newPath: string]
  logRemoved: [path: string]
  warn: [error: PygmyLogError]
}

type Emit = <Name extends keyof StoreEvents>(name: Name, ...args: StoreEvents[Name]) => void

/** The global ones may be a test runner's fakes, and running all of those would never end. */
const { setInterval: setRealInterval, clearInterval: clearRealInterval } = timers

/** These pass by themselves, so they do not keep an app from starting. */
const TRANSIENT_CODES = ['ENOSPC', 'EDQUOT', 'EMFILE', 'ENFILE']
/** Failures closer together than this are one outage, with one warning. */
const OUTAGE_GAP_MS = 5000
/** ENOSPC and its like, not Node's own ERR_ codes. */
const SYSTEM_CODE = /^(E(?!RR_)[A-Z\d_]+|UNKNOWN)$/

export class Store {
  readonly #settings: Settings
  readonly #emit: Emit
  readonly #beforeExit: () => void
  readonly #backlog: Backlog
  readonly #retention: Retention
  readonly #uploader: Uploading.Uploader | undefined
  #log: RotatingLog | undefined
  #timer: NodeJS.Timeout | undefined
  #failedAt = -Infinity
  #failure: PygmyLogError | undefined
  /** Kept until the next write, since a shutdown often closes twice. */
  #lossAtClose: PygmyLogError | undefined
  #triedAt = 0
  #hasWarnedOfPermissions = false

  /** `beforeExit` is called when the process exits, to write whatever is still on its way. */
  constructor(settings: Settings, emit: Emit, beforeExit: () => void) {
    const warn = (error: PygmyLogError): void => emit('warn', error)
    this.#settings = settings
    this.#emit = emit
    this.#beforeExit = beforeExit
    this.#backlog = new Backlog(settings.maxBuffer)
    this.#retention = new Retention(settings, warn)
    if (settings.archive) {
      const { Uploader }: typeof Uploading = require('./archive/uploader.js')
      this.#uploader = new Uploader(settings, warn, () => this.#removeOldFiles())
    }
    try {
      this.#openLog()
    } catch (error) {
      if (!TRANSIENT_CODES.includes(codeOf(error) ?? ''))
        throw storeError(`cannot write logs to ${settings.directory}`, error, settings.directory)
      this.#fail(error)
    }
    this.#watch()
  }

  write(entry: Entry): void {
    this.#lossAtClose = undefined
    this.#watch()
    // An app that never yields gets no timers.
    if (!this.#backlog.isEmpty && this.#isTimeToRetry(entry)) this.#catchUp()
    let rest: Entry | undefined = entry
    try {
      while (rest && this.#backlog.isEmpty) rest = this.#openLog().append(rest)
    } catch (error) {
      if (rest) this.#backlog.hold(rest)
      this.#fail(error, true)
      return
    }
    if (rest) this.#backlog.hold(rest)
  }

  #isTimeToRetry(entry: Entry): boolean {
    return performance.now() - this.#triedAt > CHECK_INTERVAL_MS || this.#backlog.isFilledBy(entry)
  }

  /** Undefined once everything is in the journal and synced. */
  async flush(): Promise<PygmyLogError | undefined> {
    if (!this.#catchUp()) return this.#failure
    try {
      await this.#log?.sync()
      return undefined
    } catch (error) {
      return this.#fail(error)
    }
  }

  flushNow(): void {
    if (this.#catchUp()) this.#attempt(() => this.#log?.syncNow())
  }

  rotate(): void {
    if (this.#catchUp()) this.#attempt(() => this.#log?.rotate())
  }

  /** Journals that are not blocks after `timeoutMs` are left for the next writer. Gives the loss, if any. */
  async close(timeoutMs?: number): Promise<PygmyLogError | undefined> {
    this.#catchUp()
    let timer: NodeJS.Timeout | undefined
    const isLate = new Promise<boolean>((resolve) => {
      if (timeoutMs !== undefined) timer = setTimeout(resolve, timeoutMs, true)
    })
    this.#closeNow(!(await Promise.race([this.#log?.drain(), isLate])))
    clearTimeout(timer)
    const loss = this.#lossAtClose
    await this.#uploader?.stop()
    return loss
  }

  /** Folds the journals on this thread if it `hasTime`, or if that is quick. */
  #closeNow(hasTime: boolean): void {
    const isCaughtUp = this.#catchUp()
    const log = this.#log
    log?.close(() => hasTime || log.waitingBytes <= QUICK_FOLD_BYTES)
    this.#log = undefined
    clearRealInterval(this.#timer)
    this.#timer = undefined
    removeExitHook(this.#onExit)
    if (isCaughtUp) return
    const recordsLost = this.#backlog.clear()
    const message = `${plural(recordsLost, 'record')} could not be written before the log was closed: ${this.#failure?.message}`
    this.#lossAtClose = new PygmyLogError('PYGMYLOG_DROPPED', message, { recordsLost, cause: this.#failure })
    this.#emit('warn', this.#lossAtClose)
  }

  readonly #onExit: ExitHook = (isNatural: boolean): void => {
    this.#beforeExit()
    this.#closeNow(isNatural)
  }

  /** A write after `close` opens the log again, so that nothing is lost. */
  #watch(): void {
    if (this.#timer) return
    this.#timer = setRealInterval(
      () => this.#catchUp() && this.#attempt(() => this.#log?.tick()),
      CHECK_INTERVAL_MS,
    ).unref()
    addExitHook(this.#onExit)
  }

  #openLog(): RotatingLog {
    if (this.#log) return this.#log
    this.#log = new RotatingLog(this.#settings, this.#listener())
    this.#warnOfPermissions()
    this.#afterFinishing()
    return this.#log
  }

  #warnOfPermissions(): void {
    const warning = this.#hasWarnedOfPermissions ? undefined : permissionWarning(this.#settings.directory)
    if (!warning) return
    this.#hasWarnedOfPermissions = true
    this.#emit('warn', warning)
  }

  #listener(): LogListener {
    return {
      opened: (path: string, isNew: boolean): void => {
        if (isNew) this.#emit('new', path)
        this.#emit('open', path)
      },
      finished: (sealed: string | undefined, successor: string | undefined): void => {
        if (sealed && successor) this.#emit('rotate', sealed, successor)
        this.#afterFinishing()
      },
      warn: (error: Error): void => {
        if (!this.#hasWarnedOfPermissions || !isForbidden(error.cause)) this.#emit('warn', error as PygmyLogError)
      },
      warnOfFailure: (what: string, cause: unknown): void => this.#emit('warn', storeError(what, cause)),
      grew: (): void => this.#removeOldFiles(),
      isCaughtUp: (): boolean => this.#backlog.isEmpty,
      failed: (error: unknown): void => void this.#fail(error),
    }
  }

  #afterFinishing(): void {
    this.#removeOldFiles()
    this.#uploader?.wake()
  }

  #removeOldFiles(shouldWarn: boolean = true): void {
    const isAwaitingUpload = (path: string): boolean => this.#uploader?.isUploaded(path) === false
    try {
      for (const { path, wasAwaitingUpload } of this.#retention.apply(isAwaitingUpload)) {
        this.#emit('logRemoved', path)
        const message = `limit.size removed ${path} before it was uploaded`
        if (wasAwaitingUpload) this.#emit('warn', new PygmyLogError('PYGMYLOG_ARCHIVE', message, { path }))
      }
    } catch (error) {
      if (shouldWarn) this.#emit('warn', storeError('cannot remove old logs', error))
    }
  }

  /** Writes the backlog out, and says whether it is now empty. */
  #catchUp(): boolean {
    const backlog = this.#backlog
    if (backlog.isEmpty) return true
    this.#attempt(() => {
      const log = this.#openLog()
      log.check()
      backlog.drain((entry) => log.append(entry))
      const recordsLost = backlog.dropped
      if (recordsLost === 0) return
      let rest: Entry | undefined = droppedEntry(this.#settings.profile, recordsLost)
      while (rest) rest = log.append(rest)
      backlog.dropped = 0
      const message = `${plural(recordsLost, 'record')} did not fit in maxBuffer while the disk was failing, and could not be kept`
      this.#emit('warn', new PygmyLogError('PYGMYLOG_DROPPED', message, { recordsLost, cause: this.#failure }))
    })
    return backlog.isEmpty
  }

  #attempt(step: () => void): void {
    try {
      step()
    } catch (error) {
      this.#fail(error)
    }
  }

  #fail(cause: unknown, wasCaughtUp: boolean = this.#backlog.isEmpty): PygmyLogError {
    const now = performance.now()
    const isNewOutage = now - this.#failedAt > OUTAGE_GAP_MS && wasCaughtUp
    const { directory } = this.#settings
    const what = this.#backlog.isEmpty
      ? `cannot write to ${directory} for now, and will try again`
      : `records wait in memory until they can be written to ${directory}`
    const failure = storeError(what, cause, directory)
    const isNew = isNewOutage || failure.code !== this.#failure?.code
    this.#failedAt = now
    this.#triedAt = now
    this.#failure = failure
    if (isNew) this.#emit('warn', failure)
    // Retention otherwise follows a rotation, which a full disk prevents.
    if (isDiskFull(cause)) this.#removeOldFiles(false)
    return failure
  }
}

/** Blames the disk only for what the system refused. */
function storeError(what: string, cause: unknown, path?: string): PygmyLogError {
  const isRefusal = SYSTEM_CODE.test(codeOf(cause) ?? '') || isForbidden(cause) || Object.hasOwn(Object(cause), 'errno')
  if (isRefusal || cause instanceof PygmyLogError)
    return new PygmyLogError('PYGMYLOG_IO', `${what}: ${messageOf(cause)}`, { cause, path })
  const message = `${what}, because of a fault in pygmylog and not in the disk: ${messageOf(cause)}`
  return new PygmyLogError('PYGMYLOG_INTERNAL', message, { cause, path })
}

/** One warning for all that Node's permission model takes away, if it forbids syncing. */
function permissionWarning(path: string): PygmyLogError | undefined {
  const cause = syncRefusal(path)
  if (!cause) return undefined
  const noSync = `Node's permission model forbids fsync, so logs in ${path} are not synced and a power cut can lose blocks`
  const noWorker = process.permission.has('worker') ? '' : '; without --allow-worker, blocks are made on this thread'
  return new PygmyLogError('PYGMYLOG_FALLBACK', noSync + noWorker, { cause, path })
}

// All destinations share one pair of process listeners, present only while one is open. Signals are left to the app.

/** `isNatural`: the event loop ran out of work, so nobody is waiting for the process to go. */
type ExitHook = (isNatural: boolean) => void

const hooks = new Set<ExitHook>()
let isNatural = false
let hasExited = false

/** From here on, no timer or tick will run. */
export function isExiting(): boolean {
  return hasExited
}

function onExit(): void {
  hasExited = true
  // The last journals are folded on this thread, so a worker's memory would come on top of that.
  // Bun crashes if a worker is ended during the exit.
  if (!process.versions.bun) foldPool.endWorkers()
  for (const hook of [...hooks]) hook(isNatural)
}

function onBeforeExit(): void {
  isNatural = true
  // Going last lets the app's own exit listeners log first.
  process.off('exit', onExit).on('exit', onExit)
}

function addExitHook(hook: ExitHook): void {
  if (hooks.size === 0) process.on('exit', onExit).on('beforeExit', onBeforeExit)
  hooks.add(hook)
}

function removeExitHook(hook: ExitHook): void {
  if (hooks.delete(hook) && hooks.size === 0) process.off('exit', onExit).off('beforeExit', onBeforeExit)
}
