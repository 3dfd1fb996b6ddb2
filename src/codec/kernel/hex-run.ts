// A run of hexadecimal digits in a text that is searched for. If the pool lacks it, no token prints all of it, so a
// search for an id need not decode the ids. Places and states are those of search.ts.

import { HoleKind } from '../boundary'
import { packToken } from './holes/tokens'
import { allocate, Bytes, findBytes } from './memory'

/** Fewer would turn up in most pools by chance. */
const MIN_DIGITS: i32 = 8
const MAX_DIGITS: i32 = 16
const DASH: i32 = 0x2d

/** The digit or the dash that a token could print at a place, or 0. */
function tokenByteAt(places: StaticArray<u64>, place: i32): i32 {
  for (let byte = DASH; byte <= 0x66; byte++) {
    const isOfToken = byte === DASH || u32(byte - 0x30) < 10 || byte >= 0x61
    if (isOfToken && (places[byte] >> place) & 1) return byte
  }
  return 0
}

export class HexRun {
  /** Without a UUID's dashes, which the pool lacks too. */
  digits: usize = allocate(MAX_DIGITS)
  count: i32 = 0
  /** Its first place and its last, each as a bit. */
  first: u64 = 0
  last: u64 = 0

  /** The text's first run that is long enough, if it has one. */
  static in(places: StaticArray<u64>, length: i32): HexRun | null {
    const run = new HexRun()
    for (let place = 0; place < length && run.count < MAX_DIGITS; place++) {
      const byte = tokenByteAt(places, place)
      if (byte === 0 && run.count >= MIN_DIGITS) break
      if (byte === 0) run.count = 0
      else if (byte !== DASH) {
        if (run.count === 0) run.first = u64(1) << place
        run.last = u64(1) << place
        store<u8>(run.digits + run.count++, byte)
      }
    }
    return run.count >= MIN_DIGITS ? run : null
  }

  /** The run may start in either half of a byte. */
  mayBeIn(pool: Bytes): bool {
    for (let skipped = 0; skipped < 2; skipped++) {
      const packed = new Bytes(MAX_DIGITS)
      packToken(HoleKind.HEX, this.digits + skipped, (this.count - skipped) & ~1, packed)
      if (findBytes(pool.start, pool.end, packed.start, packed.length) !== 0) return true
    }
    return false
  }
}
