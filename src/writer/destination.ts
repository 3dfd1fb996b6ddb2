import { EventEmitter } from 'node:events'
import { writeSync } from 'node:fs'
import { batchOfLines, MAX_LINE_BYTES, type Stamp } from '../base/batch.js'
import { asBuffer } from '../base/bytes.js'
import { quietly } from '../base/disk.js'
import { PygmyLogError } from '../base/errors.js'
import { ENTRY_BYTES, type Entry } from '../format/journal.js'
import { isOversize, LineSplitter, oversizeMessage, paddingMessage } from '../format/splitters.js'
import { safeStringify } from '../record/json.js'
import { customLevels } from '../record/levels.js'
import type { Profile } from '../record/profile.js'
import type { Redactor } from '../redaction/redactor.js'
import type * as Warning from '../redaction/warnings.js'
import { TickBuffer } from './buffers.js'
import { entryOfLines, oversizeEntry, unsearchedLine } from './entries.js'
import type { Settings } from './options/settings.js'
import { SchemaMap } from './schema-map.js'
import { Stamper } from './stamper.js'
import { isExiting, Store, type StoreEvents } from './store.js'

/** Too small for a whole slice of characters that ends in half a surrogate pair, so no pair is ever split. */
const slice = Buffer.allocUnsafeSlow(ENTRY_BYTES)
const encoder = new TextEncoder()

/** @internal The events that give paths, which a transport passes on as they are. */
export const FILE_EVENTS = ['open', 'new', 'rotate', 'logRemoved'] as const

/** What pino tells its destination about itself. */
export interface PinoConfig {
  levels?: { values?: Record<string, number> }
  messageKey?: string
  errorKey?: string
}

/** Takes log lines and keeps them in rotating files. Only its constructor throws. */
export class Destination extends EventEmitter<StoreEvents & { message: [message: unknown]; finish: []; close: [] }> {
  /** Without this, pino would take a destination in first place for its options. */
  readonly writable = true
  readonly #settings: Settings
  /** The option, which outranks what pino says. */
  readonly #messageKey: string | undefined
  readonly #store: Store
  readonly #tickBuffer: TickBuffer | undefined
  readonly #splitter = new LineSplitter({
    lines: (lines: Buffer): void => this.#append(this.#entryOf(lines)),
    oversize: (bytes: number, start: Buffer): void => this.#refuse(bytes, start),
    padding: (bytes: number): void => this.#warn(new PygmyLogError('PYGMYLOG_FALLBACK', paddingMessage(bytes))),
  })
  readonly #warn = (error: PygmyLogError): void => this.#emitLater('warn', error)
  readonly #stamper = new Stamper((entry: Entry): void => this.#keep(entry), this.#warn)
  readonly #redactor: Redactor | undefined
  #schema: SchemaMap
  /** @internal Is given each line as it is after redaction. It must copy the bytes that it keeps. */
  onRedacted: ((lines: string | Buffer) => void) | undefined

  /** @internal */
  constructor(settings: Settings, beforeExit?: () => void) {
    super()
    // A copy, since `describe` changes it.
    this.#settings = { ...settings }
    this.#messageKey = settings.profile.messageKey
    this.#schema = new SchemaMap(settings, this.#warn)
    this.#redactor =
      settings.redaction &&
      (require('../redaction/warnings.js') as typeof Warning).redactorThatWarns(
        settings.redaction,
        this.#warn,
        (message, bytes) => unsearchedLine(this.#settings.profile, message, bytes),
      )
    this.#store = new Store(this.#settings, this.#emitLater.bind(this), () => {
      beforeExit?.()
      this.#finishInput()
    })
    this.#tickBuffer = settings.sync ? undefined : new TickBuffer((entry) => this.#store.write(entry))
    settings.warnings.forEach(this.#warn)
    this.on('message', (message) => {
      const { code, config } = (message ?? {}) as { code?: string; config?: PinoConfig }
      if (code === 'PINO_CONFIG' && config) this.#learnFromPino(config)
    })
  }

  /** Takes lines, whole or cut anywhere. Each whole line is in the journal when this returns, unless `sync` is false. */
  write(chunk: string | Uint8Array): boolean {
    const isOneLine = typeof chunk === 'string' && chunk.length > 0 && chunk.indexOf('\n') === chunk.length - 1
    if (isOneLine && this.#splitter.isEmpty) this.#writeOne(chunk, undefined, true)
    else if (ArrayBuffer.isView(chunk)) this.#writeBytes(asBuffer(chunk))
    else this.#writeText(typeof chunk === 'string' ? chunk : `${safeStringify(chunk)}\n`)
    return true
  }

  #writeBytes(bytes: Buffer): void {
    for (let at = 0; at < bytes.length; at += ENTRY_BYTES) this.#splitter.push(bytes.subarray(at, at + ENTRY_BYTES))
  }

  #writeText(text: string): void {
    for (let rest = text; rest.length > 0; ) {
      const { read, written } = encoder.encodeInto(rest.slice(0, ENTRY_BYTES), slice)
      this.#splitter.push(slice.subarray(0, written))
      rest = rest.slice(read)
    }
  }

  /** @internal One record with its line ending. It needs a stamp, even an empty one, unless it is exactly one line. */
  writeRecord(text: string, stamp?: Stamp): void {
    this.#writeOne(text, stamp, false)
  }

  /** @internal Lines may have been logged long ago, so one with no time takes that of a record just before it. */
  expectOldLogs(): void {
    this.#stamper.mayBeOld = true
  }

  /** @internal */
  get redacts(): boolean {
    return this.#redactor !== undefined
  }

  #entryOf(lines: Buffer): Entry {
    if (!this.#redactor) return entryOfLines(lines)
    const { data, ends } = this.#redactor.inBatch(batchOfLines(lines))
    return { text: data, bytes: data.length, records: ends.length, stamp: undefined }
  }

  #writeOne(line: string, stamp: Stamp | undefined, mayLackTime: boolean): void {
    const length = Buffer.byteLength(line)
    if (length > MAX_LINE_BYTES && isOversize(Buffer.from(line)))
      this.#refuse(length - 1, Buffer.from(line.slice(0, 1024)))
    else if (length > 0) {
      const text = this.#redactor?.inText(line) ?? line
      this.#append({ text, bytes: text === line ? length : Buffer.byteLength(text), records: 1, stamp }, mayLackTime)
    }
  }

  /** @internal One line of UTF-16, which must not be split at a newline's byte. */
  writeWideRecord(record: Buffer): void {
    const text = this.#redactor?.inRecord(record) ?? record
    this.#append({ text, bytes: text.length, records: 1, stamp: {} })
  }

  /** Syncs the journal to the disk. It never cuts a block. The callback gets an error while the disk is failing. */
  flush(callback?: (error?: Error) => void): void {
    this.endTick()
    void this.#store.flush().then((error) => callback?.(error))
  }

  flushSync(): void {
    this.endTick()
    this.#store.flushNow()
  }

  /** Starts a new file. The old one is sealed in the background, and `'rotate'` tells when. */
  rotate(): void {
    this.endTick()
    this.#store.rotate()
  }

  /** Turns the journal into a block and lets go of the file. A later write opens the log again. */
  async close(): Promise<void> {
    await this.closeWithin(undefined)
  }

  /** `close` under a stream's name, which `pino.multistream` and `pipe` call. It emits `'finish'` and then `'close'`. */
  end(callback?: () => void): this
  end(chunk: string | Uint8Array, callback?: () => void): this
  end(last?: string | Uint8Array | (() => void), callback?: () => void): this {
    if (typeof last === 'function') this.once('finish', last)
    else if (last) this.write(last)
    if (typeof callback === 'function') this.once('finish', callback)
    void this.close().then(() => {
      this.emit('finish')
      this.emit('close')
    })
    return this
  }

  /** @internal Gives an error if records that were waiting for the disk are lost. */
  closeWithin(timeoutMs: number | undefined): Promise<PygmyLogError | undefined> {
    this.#finishInput()
    return this.#store.close(timeoutMs)
  }

  /** @internal Adds what the logger says of itself. */
  describe(details: Partial<Profile>): void {
    this.endTick()
    this.#settings.profile = { ...this.#settings.profile, ...details }
    this.#schema = new SchemaMap(this.#settings, this.#warn)
  }

  #learnFromPino({ levels, messageKey, errorKey }: PinoConfig): void {
    this.describe({
      source: 'pino',
      levels: customLevels(levels?.values ?? {}),
      messageKey: this.#messageKey ?? (messageKey === 'msg' ? undefined : messageKey),
      errorKey: errorKey === 'err' ? undefined : errorKey,
    })
  }

  #append(entry: Entry, mayLackTime: boolean = true): void {
    this.onRedacted?.(entry.text)
    const mapped = this.#schema.apply(entry)
    if (mapped && mayLackTime) this.#stamper.write(mapped, this.#settings.profile)
    else if (mapped) this.#keep(mapped)
  }

  #keep(entry: Entry): void {
    if (this.#tickBuffer) this.#tickBuffer.write(entry)
    else this.#store.write(entry)
  }

  /** @internal Journals what `sync: false` has held back. */
  endTick(): void {
    this.#tickBuffer?.flush()
  }

  #refuse(bytes: number, start: Buffer): void {
    const { profile, dropsUndeclared } = this.#settings
    // The start may hold fields that must not reach the disk, or a part of a secret.
    const marker = oversizeEntry(profile, bytes, dropsUndeclared || this.redacts ? undefined : start.toString())
    this.onRedacted?.(marker.text)
    this.#keep(marker)
    this.#warn(new PygmyLogError('PYGMYLOG_OVERSIZE', oversizeMessage(bytes)))
  }

  #finishInput(): void {
    this.#splitter.end()
    this.endTick()
    this.#schema.reportTotals()
  }

  /** A moment later, so that listeners can be added after construction, and can log without re-entering a write. */
  #emitLater<Name extends keyof StoreEvents>(name: Name, ...args: StoreEvents[Name]): void {
    if (isExiting()) {
      if (name === 'warn') emitProcessWarning(args[0] as PygmyLogError)
      return
    }
    // Not process.nextTick, which the fake timers of test runners stop.
    void Promise.resolve().then(() => {
      const hasListener = (this as EventEmitter).emit(name, ...args)
      if (!hasListener && name === 'warn') emitProcessWarning(args[0] as PygmyLogError)
    })
  }
}

/** @internal */
export function emitProcessWarning(error: PygmyLogError): void {
  // process.emitWarning needs another tick.
  if (isExiting()) printWarningNow(error)
  else process.emitWarning(error)
}

/** @internal For when no event loop is left to deliver a warning. */
export function printWarningNow(error: PygmyLogError): void {
  quietly(() => writeSync(2, `pygmylog: ${error.message}\n`))
}
