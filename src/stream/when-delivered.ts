import type { Readable, Writable } from 'node:stream'
import { setImmediate, setTimeout } from 'node:timers/promises'

const POLL_MS = 5
/** An error must come out in the end, even if nobody ever takes the bytes before it. */
const PATIENCE_MS = 5000

/**
 * Waits until what a stream has made has left it and its destinations. An error destroys a whole pipeline with all
 * that is buffered in it, so raising one at once would cost the rows that came before.
 */
export async function whenDelivered(source: Readable, destinations: Set<Writable>): Promise<void> {
  await setImmediate()
  const waiting = (): number =>
    [...destinations].reduce(
      (sum, target) => sum + (target.destroyed ? 0 : (target.writableLength ?? 0)),
      source.readableLength,
    )
  let last = waiting()
  for (let stalled = 0; last > 0 && stalled < PATIENCE_MS && source.readableFlowing !== null && !source.destroyed; ) {
    await setTimeout(POLL_MS)
    stalled = waiting() === last ? stalled + POLL_MS : 0
    last = waiting()
  }
}
