// The copy of its input that `write --tee` prints. The log matters more, so it goes on when the output fails.
import { messageOf } from '../base/errors.js'
import { complain, reportFailure } from './output/terminal.js'

export class Tee {
  #hasFailed = false
  #holdsInputBack = true

  constructor() {
    process.stdout.removeAllListeners('error').on('error', () => {})
    process.stdout.on('drain', () => process.stdin.resume())
    process.stdout.once('error', (error: Error) => {
      complain(`--tee cannot write the output, so the rest is only stored: ${messageOf(error)}`)
      this.#hasFailed = true
      process.stdin.resume()
    })
  }

  write(bytes: string | Buffer): void {
    if (!this.#hasFailed && !process.stdout.write(bytes) && this.#holdsInputBack) process.stdin.pause()
  }

  /** An output that is stuck has paused the input, and what waits in that pipe must still be stored. */
  stopWaiting(): void {
    this.#holdsInputBack = false
    process.stdin.resume()
  }

  abandon(): void {
    if (process.stdout.writableLength === 0) return
    reportFailure(new Error('--tee was stopped before the output had taken everything; the rest is only stored'))
    process.exit()
  }
}
