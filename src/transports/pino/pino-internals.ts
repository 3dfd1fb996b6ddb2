// Every use of the private parts of pino, thread-stream and pino-abstract-transport.
// test/transports/pino/pino.test.mjs fails when one of them changes.

import fs from 'node:fs'
import { dirname, join } from 'node:path'
import type { Transform, TransformCallback } from 'node:stream'
import { setImmediate } from 'node:timers/promises'
import { parentPort, workerData } from 'node:worker_threads'
import build from 'pino-abstract-transport'
import { quietly } from '../../base/disk.js'
import { keepStringsWhole } from '../../stream/when-delivered.js'

// pino posts its levels and keys to the worker once, as PINO_CONFIG. Waiting for that can hang, so it is only listened for.

const REPEAT_MS = 10
const REPEATS = 3000

type Listener = (message: unknown) => void

const listeners: Listener[] = []
let config: unknown
let repeater: NodeJS.Timeout | undefined

function receive(message: { code?: string } | undefined): void {
  if (message?.code !== 'PINO_CONFIG') return
  parentPort?.off('message', receive)
  config = message
  for (const listener of listeners) listener(message)
  // Listening took the message off the port, and a sibling target that is still loading would wait for it forever.
  let left = REPEATS
  repeater = setInterval(() => {
    // Deno's port throws at `emit`, which would end the app.
    const wasRepeated = left-- > 0 && quietly(() => parentPort?.emit('message', message)) !== undefined
    if (!wasRepeated) stopRepeatingConfig()
  }, REPEAT_MS).unref()
}

/** Settles after a message that was already posted has had its turn. */
export async function listenForConfig(listener: Listener): Promise<void> {
  if (config) listener(config)
  else if (listeners.push(listener) === 1) parentPort?.on('message', receive)
  for (let turn = 0; turn < 2 && !config; turn++) await setImmediate()
}

/** Once lines arrive, every target has loaded. */
export function stopRepeatingConfig(): void {
  if (repeater) clearInterval(repeater)
  repeater = undefined
}

// thread-stream runs pino's transports on a worker, and gives them no public way to reach the app's thread.

/** Later releases tell their worker. For the others, the worker's script is in the package's `lib`. */
function threadStreamVersion(): unknown {
  const readManifest = (): { name?: string; version?: string } =>
    JSON.parse(fs.readFileSync(join(dirname(process.argv[1]), '../package.json'), 'utf8'))
  const told = workerData.workerData?.$context?.threadStreamVersion
  const manifest = told ? undefined : quietly(readManifest)
  return manifest?.name === 'thread-stream' ? manifest.version : told
}

/** Before 2.4, a message that it does not know throws on the app's thread. An unknown version gets none either. */
function takesMessages(): boolean {
  const [major, minor] = String(threadStreamVersion()).split('.').map(Number)
  return major > 2 || (major === 2 && minor >= 4)
}

/** The app's end of a transport: what `pino.transport()` returns. */
export class AppThread {
  /** If not, `emit` and `emitWarning` do nothing. */
  readonly isListening = takesMessages()

  /** Only thread-stream's workers have `stateBuf`. The port of an app's own worker is not ours to post to. */
  static find(): AppThread | undefined {
    return workerData?.stateBuf && parentPort ? new AppThread() : undefined
  }

  emit(name: string, args: unknown[]): void {
    if (this.isListening) parentPort?.postMessage({ code: 'EVENT', name, args })
  }

  /** Becomes `process.emitWarning(text)` there. */
  emitWarning(text: string): void {
    if (this.isListening) parentPort?.postMessage({ code: 'WARNING', err: text })
  }
}

export interface ChunkTarget {
  write(chunk: string | Buffer): void
  flush(done: () => void): void
  /** Called when the stream ends, and again when it is destroyed. */
  close(): Promise<void>
}

/**
 * pino-abstract-transport's stream, with its splitting and parsing replaced, since it has no option to leave them out. They would
 * drop each CR and change big numbers. And pino takes a line as flushed once write() returns, so nothing may be left
 * for later.
 */
export function buildUnparsed({ write, flush, close }: ChunkTarget): Transform {
  const stream = build((source: Transform): void => void source.resume(), { close })
  // A Buffer for each chunk of up to 4 MiB would be tens of megabytes of garbage.
  keepStringsWhole(stream)
  return Object.assign(stream, {
    _transform(chunk: string | Buffer, _encoding: BufferEncoding, done: TransformCallback): void {
      write(chunk)
      done()
    },
    _flush(done: TransformCallback): void {
      void close().then(() => done())
    },
    flush,
  })
}
