// What Node has no public call for: waiting until a pipeline has passed its data on, and a few looks at private state.

import type { Readable } from 'node:stream'
import { setImmediate, setTimeout } from 'node:timers/promises'
import type { Gzip } from 'node:zlib'

const POLL_MS = 5
/** An error must come out in the end, even if nobody ever takes what came before it. */
const STALL_TIMEOUT_MS = 5000

type Stage = Partial<Gzip>

/** A flush is a write of no bytes, which a stage's lengths do not show. So `flushes` counts those under way. */
async function whenEmpty(stage: Stage, flushes: () => number = () => 0): Promise<void> {
  const waiting = (): number =>
    stage.destroyed
      ? 0
      : flushes() + (stage.writableLength ?? 0) + (stage.readableFlowing === null ? 0 : (stage.readableLength ?? 0))
  for (let last = waiting(), stalled = 0; last > 0 && stalled < STALL_TIMEOUT_MS; last = waiting()) {
    await setTimeout(POLL_MS)
    stalled = waiting() === last ? stalled + POLL_MS : 0
  }
}

/**
 * Waits until what a stream has made has passed through every stage after it. An error destroys a whole pipeline
 * with all that is buffered in it, so raising one at once would cost the rows that came before.
 */
export async function whenDelivered(source: Readable): Promise<void> {
  await setImmediate()
  await whenEmpty({
    get readableLength(): number {
      return source.destroyed ? 0 : source.readableLength
    },
    readableFlowing: source.readableFlowing,
  })
  const stages = new Set(destinationsOf(source as Stage))
  for (const stage of stages) {
    let flushes = 0
    // A compressor holds bytes back until it is told not to.
    if (typeof stage.flush === 'function' && stage.bytesWritten !== undefined && !stage.writableEnded) {
      flushes++
      stage.flush(() => flushes--)
    }
    await whenEmpty(stage, () => flushes)
    for (const next of destinationsOf(stage)) if (next !== source) stages.add(next)
  }
}

// Every use of the private parts of Node. test/stream/node-internals.test.mjs fails when one of them changes.

type Piped<Destination> = { _readableState?: { pipes?: Destination[] | Destination | null } }

/** Node has no public way to list where a stream is piped to. readable-stream 3 keeps a lone one outside a list. */
export function destinationsOf<Stream extends object>(stream: Stream): Stream[] {
  return [(stream as Piped<Stream>)._readableState?.pipes ?? []].flat() as Stream[]
}

/** Sets `decodeStrings: false`, which only a constructor takes, on a stream that another library has made. */
export function keepStringsWhole(stream: NodeJS.WritableStream): void {
  Object.assign(Reflect.get(stream, '_writableState'), { decodeStrings: false })
}

/** True from before the first 'exit' listener, which a listener that is added during the exit cannot learn. */
export function hasExitBegun(): boolean {
  return (process as { _exiting?: boolean })._exiting === true
}
