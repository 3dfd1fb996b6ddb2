// Every use of winston's private parts. test/transports/winston/winston.test.mjs fails when one of them changes.
import type { EventEmitter } from 'node:events'
import type { Duplex } from 'node:stream'
import { quietly } from '../../base/disk.js'

/** A winston logger, which is a stream of readable-stream 3. */
export type WinstonLogger = Duplex & { levels?: Record<string, number> }

type HeldRecord = { data: unknown; next: HeldRecord | null }

/** What a slow transport has held up in the logger. Reading would take it from the others, so it is only looked at. */
export function* heldRecords(logger: WinstonLogger): Generator<unknown> {
  const { readableBuffer } = logger as { readableBuffer?: { head: HeldRecord | null } }
  for (let item = readableBuffer?.head; item; item = item.next) yield item.data
}

/** A slow transport pauses the pipe that all of them share. Reading pushes the held records through it. */
export function drainLogger(logger: WinstonLogger): void {
  // Where a format throws, the result is undefined, and the next record is tried.
  for (let info: unknown; info !== null; ) info = quietly(() => logger.read())
}

/** For an exit, when the pipe will never move again. winston has no hook, but each of its methods calls `write`. */
export function drainAfterEachWrite(logger: WinstonLogger): void {
  const write = logger.write.bind(logger)
  logger.write = (info: unknown): boolean => {
    write(info)
    drainLogger(logger)
    return true
  }
}

/**
 * Before it logs an uncaught exception, winston sets `_ending` on a transport, and then waits 3 s for 'finish'.
 * Emitting that would unpipe the transport for good, so this gives the listener that winston has just added.
 */
export function takeExitListener(transport: EventEmitter & { _ending?: boolean }): (() => void) | undefined {
  if (!transport._ending) return undefined
  transport._ending = false
  return transport.rawListeners('finish').at(-1) as (() => void) | undefined
}

/** winston adds a listener to each transport that forwards 'warn' to the logger, whether or not anyone listens there. */
export function hasWarnListener(transport: EventEmitter, loggers: Iterable<WinstonLogger>): boolean {
  let listeners = transport.listenerCount('warn')
  for (const logger of loggers) listeners += logger.listenerCount('warn') - 1
  return listeners > 0
}

type FinishListener = (...args: unknown[]) => void

/** During 'pipe', the listener with which the logger unpipes a transport that has finished. */
export function unpipingListener(transport: EventEmitter): FinishListener | undefined {
  return transport.rawListeners('finish').at(-1) as FinishListener | undefined
}

/** Tells the app of 'finish' but not the pipes, so that a record which is logged later is still stored. */
export function emitFinishPast(transport: EventEmitter, unpipers: Iterable<FinishListener | undefined>): void {
  const skipped = new Set<unknown>(unpipers)
  for (const listener of transport.rawListeners('finish')) if (!skipped.has(listener)) listener.call(transport)
}
