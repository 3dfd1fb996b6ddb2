import type { EventEmitter } from 'node:events'
import { EOL } from 'node:os'
import { join } from 'node:path'
import TransportStream from 'winston-transport'
import type { PygmyLogError } from '../../base/errors.js'
import { levelsFromPriorities } from '../../record/levels.js'
import { Destination, emitProcessWarning, FILE_EVENTS } from '../../writer/destination.js'
import { parseSettings } from '../../writer/options/settings.js'
import {
  drainAfterEachWrite,
  drainLogger,
  emitFinishPast,
  hasWarnListener,
  heldRecords,
  takeExitListener,
  unpipingListener,
  type WinstonLogger,
} from './winston-internals.js'
import { type Info, LineMaker } from './winston-line.js'
import type {
  CheckedTransportOptions,
  PygmyLogTransportOptions,
  QueryOptions,
  StreamOptions,
} from './winston-options.js'
import type * as Querying from './winston-query.js'

// A user's declaration files may have to name the checked type.
export type { CheckedTransportOptions, PygmyLogTransportOptions }

/** Siblings that do not handle exceptions get no time to write from winston itself. */
const EXIT_DELAY_MS = 250

const OWNED_BY_WINSTON =
  'level format silent handleExceptions handleRejections highWaterMark log logv close name eol'.split(' ')

/** A transport for winston. Its type parameters only let the compiler check the options, so never write them. */
export class PygmyLogTransport<
  Frequency extends string | number = string | number,
  FileSize extends string | number = string | number,
  Age extends string = string,
  TotalSize extends string | number = string | number,
  MaxBuffer extends string | number = string | number,
  Archive extends string = string,
> extends TransportStream {
  readonly name: string
  readonly #destination: Destination
  readonly #lines: LineMaker
  readonly #unknownQueryOptions = new Set<string>()
  readonly #eol: string
  readonly #path: string
  /** Each logger that is piped here, with the listener by which it unpipes. */
  readonly #loggers = new Map<WinstonLogger, ReturnType<typeof unpipingListener>>()
  #original: Info | undefined
  #hasEnded = false

  constructor(options: CheckedTransportOptions<Frequency, FileSize, Age, TotalSize, MaxBuffer, Archive>) {
    const settings = parseSettings(options, { source: 'winston', bareUnit: 1, foreign: OWNED_BY_WINSTON })
    super(options)
    this.name = options.name ?? 'pygmylog'
    this.#eol = typeof options.eol === 'string' ? options.eol : EOL
    this.#path = join(settings.directory, settings.base)
    this.#lines = new LineMaker(settings.profile, settings.dropsUndeclared)
    this.#destination = new Destination(settings, () => this.#drainAtExit())
    for (const name of FILE_EVENTS) this.#destination.on(name, (...paths: string[]) => this.emit(name, ...paths))
    this.#destination.on('warn', (error) => this.#warn(error))
    this.on('pipe', (logger: WinstonLogger) => {
      this.#loggers.set(logger, unpipingListener(this))
      if (logger.levels) this.#destination.describe({ levels: levelsFromPriorities(logger.levels) })
    })
    // After close(), which the base class calls on the same event.
    this.on('unpipe', (logger: WinstonLogger) => this.#loggers.delete(logger))
  }

  /** Calls back at once: winston has no exit hook, so a record that waits for a callback is lost at `process.exit`. */
  override log(info: unknown, next?: () => void): void {
    const { text, stamp } = this.#lines.lineOf(info as Info, this.#original ?? (info as Info))
    this.#destination.writeRecord(text + this.#eol, stamp ?? (this.#eol.endsWith('\n') ? undefined : {}))
    this.emit('logged', info)
    const letWinstonExit = takeExitListener(this)
    if (letWinstonExit) setTimeout(letWinstonExit, EXIT_DELAY_MS).unref()
    next?.()
  }

  override _write(info: Info, encoding: BufferEncoding, callback: (error?: Error | null) => void): void {
    this.#original = info
    try {
      super._write(info, encoding, callback)
    } finally {
      this.#original = undefined
    }
  }

  /** `logger.end()` ends its transports while records that a slower sibling held up are still in its buffer. */
  override end(...args: unknown[]): this {
    for (const logger of this.#hasEnded ? [] : this.#loggers.keys()) {
      for (const info of heldRecords(logger)) this.write(info)
    }
    if (!this.#hasEnded && args.length > 0 && typeof args[0] !== 'function') this.write(args.shift())
    this.#hasEnded = true
    return super.end(args.find((arg) => typeof arg === 'function') as () => void)
  }

  override write(info: unknown, ...rest: unknown[]): boolean {
    return this.#hasEnded || super.write(info, ...(rest as []))
  }

  override _final(callback: () => void): void {
    void this.#destination.close().then(callback)
  }

  /** Settles, calls back and emits 'finish' when the journal has become a block. winston need not wait for that. */
  override close(callback?: (loss?: Error) => void): Promise<void> {
    for (const logger of this.#hasEnded ? [] : this.#loggers.keys()) drainLogger(logger)
    const closing = this.#destination.closeWithin(undefined)
    // Outside the promise, so that a listener which throws does so as it would with any stream.
    void closing.then((loss) => process.nextTick(() => this.#emitClosed(callback, loss)))
    return closing.then(() => {})
  }

  #emitClosed(callback: unknown, loss: Error | undefined): void {
    if (typeof callback === 'function') callback(loss)
    // After end(), the stream emits its own.
    if (!this.#hasEnded) emitFinishPast(this, this.#loggers.values())
    // The events of winston's File.
    this.emit('flush')
    this.emit('closed')
  }

  /** Starts a new file. */
  rotate(): void {
    this.#destination.rotate()
  }

  /** Backs `logger.query()`. */
  query(options: QueryOptions, callback: (error: Error | null, results?: unknown[]) => void): void {
    const { queryLog, unknownQueryOptions }: typeof Querying = require('./winston-query.js')
    const [given, done] = typeof options === 'function' ? [{}, options as typeof callback] : [options ?? {}, callback]
    for (const warning of unknownQueryOptions(given, this.#unknownQueryOptions)) this.#warn(warning)
    this.#destination.endTick()
    queryLog(this.#path, given, (error) => this.#warn(error)).then(
      (results) => process.nextTick(done, null, results),
      (error: Error) => process.nextTick(done, error),
    )
  }

  /** Backs `logger.stream()`. */
  stream(options: StreamOptions = {}): EventEmitter & { destroy(): void } {
    const { LogStream }: typeof Querying = require('./winston-query.js')
    this.#destination.endTick()
    return new LogStream(this.#path, options, this, (error) => this.#warn(error))
  }

  #drainAtExit(): void {
    for (const logger of this.#hasEnded ? [] : this.#loggers.keys()) {
      drainLogger(logger)
      // The app's own exit listeners may still log, into a pipe that will never move again.
      drainAfterEachWrite(logger)
    }
  }

  /** An 'error' would unpipe the transport. */
  #warn(error: PygmyLogError): void {
    const hasListener = hasWarnListener(this, this.#loggers.keys())
    this.emit('warn', error)
    if (!hasListener) emitProcessWarning(error)
  }
}
