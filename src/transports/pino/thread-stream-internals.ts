// Every use of the private parts of thread-stream, which runs pino's transports on a worker. A transport has no public
// way to reach the app's thread. test/transports/pino.test.mjs fails when one of them changes.
import fs from 'node:fs'
import { dirname, join } from 'node:path'
import { type MessagePort, parentPort, workerData } from 'node:worker_threads'
import { quietly } from '../../base/disk.js'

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
  readonly #port: MessagePort

  private constructor(port: MessagePort) {
    this.#port = port
  }

  /** Only thread-stream's workers have `stateBuf`. The port of an app's own worker is not ours to post to. */
  static find(): AppThread | undefined {
    return workerData?.stateBuf && parentPort ? new AppThread(parentPort) : undefined
  }

  emit(name: string, args: unknown[]): void {
    if (this.isListening) this.#port.postMessage({ code: 'EVENT', name, args })
  }

  /** Becomes `process.emitWarning(text)` there. */
  emitWarning(text: string): void {
    if (this.isListening) this.#port.postMessage({ code: 'WARNING', err: text })
  }
}
