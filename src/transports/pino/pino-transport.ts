import type { Transform } from 'node:stream'
import type { PygmyLogError } from '../../base/errors.js'
import { Destination, FILE_EVENTS, printWarningNow } from '../../writer/destination.js'
import type { StrictOptions } from '../../writer/options/literals.js'
import type { DestinationOptions } from '../../writer/options/options.js'
import { parseSettings } from '../../writer/options/settings.js'
import { AppThread, buildUnparsed, listenForConfig, stopRepeatingConfig } from './pino-internals.js'

/** pino waits 10 s for a transport to close. Journals that are left at this point stay readable. */
const CLOSE_TIMEOUT_MS = 6000
const SET_BY_PINO = ['pinoWillSendConfig', '$context', 'levels', 'dedupe']

/** An 'error' would end the worker and every target in it, so trouble is only ever posted as an event. */
function forwardEvents(destination: Destination, stream: Transform, isClosing: () => boolean): void {
  const app = AppThread.find()
  for (const name of FILE_EVENTS) {
    destination.on(name, (...args: string[]) => (app ? app.emit(name, args) : stream.emit(name, ...args)))
  }
  destination.on('warn', (error: PygmyLogError) => {
    // While closing, the app's thread is blocked in its exit, and will read no more messages.
    if (app && (isClosing() || !app.isListening)) printWarningNow(error)
    // An Error loses its code between threads, and this thread cannot tell whether the other one has a listener.
    app?.emit('warn', [{ ...error, message: error.message, stack: error.stack }])
    if (!isClosing()) app?.emitWarning(`pygmylog: ${error.message} (${error.code})`)
    if (!app && !stream.emit('warn', error)) process.emitWarning(error)
  })
}

/** The target for `pino({ transport: { target: 'pygmylog/pino', options } })`. */
async function pygmylogTransport(options: DestinationOptions): Promise<Transform> {
  const settings = parseSettings(options, { source: 'pino', bareUnit: 2 ** 20, foreign: SET_BY_PINO })
  // pino has joined the lines already, and takes them as flushed once write() returns.
  const destination = new Destination({ ...settings, sync: true, isOffAppThread: AppThread.find() !== undefined })
  let closing: Promise<void> | undefined
  const close = (): Promise<void> => {
    closing ??= destination.closeWithin(CLOSE_TIMEOUT_MS).then(() => {})
    return closing
  }
  const stream = buildUnparsed({
    write(chunk: string | Buffer): void {
      stopRepeatingConfig()
      destination.write(chunk)
    },
    // Given an error, thread-stream would end the worker, with the records that wait in it, and throw in the app.
    flush: (done) => destination.flush(() => done()),
    close,
  })
  forwardEvents(destination, stream, () => stream.writableEnded || stream.destroyed)
  await listenForConfig((message) => destination.emit('message', message))
  return stream
}

declare namespace pygmylogTransport {
  /**
   * For `options: { … } satisfies PygmyLogTransportOptions`. It takes only the usual spellings of sizes and durations.
   * A value from the environment needs a cast, or the looser `DestinationOptions` from 'pygmylog'.
   */
  export interface PygmyLogTransportOptions extends StrictOptions {}
}

export = pygmylogTransport
