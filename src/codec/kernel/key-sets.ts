// Finds a known shape with the same keys as a record, in any order. HTTP headers and Go's maps would otherwise give
// nearly every record a shape of its own. Such a shape gives the record's fields but not its text, so it is never stored.
import { OPEN_BRACE, QUOTE } from '../../record/json-grammar'
import { MAX_COLUMNS } from '../boundary'
import { Dictionary } from './dictionary'
import { isDigit } from './json-tokens'
import { allocate, Bytes, byteAt, Ints, newInts } from './memory'

/** A record's set has a byte for each path, so it costs time in proportion to these. */
const MAX_PATHS: i32 = 2048
/** A set starts with the byte that ends its record's prefix, and with whether pino's `time` is its second key. */
const JOINT_AT: i32 = 0
const TIME_IS_SECOND_AT: i32 = 1
const PATHS_AT: i32 = 2
/** The four letters of `time`. */
const TIME: u32 = 0x656d6974

/** Two spellings can be one key if either has an escape, or bytes that are not UTF-8. */
function isPlainKey(start: usize, end: usize): bool {
  for (let at = start; at < end; at++) if (byteAt(at) === 0x5c || byteAt(at) >= 0x80) return false
  return true
}

export class KeySets {
  known: Dictionary = new Dictionary()
  knownText: Bytes = new Bytes(4096)
  /** For each known set: its shape, and for each slot of that, its path. */
  shapes: Bytes = new Bytes(64)
  slotPaths: Ints[] = new Array<Ints>()
  /** The record in hand: for each path, the kind of its value, or 0. */
  set: usize = allocate(PATHS_AT + MAX_PATHS)
  setLength: i32 = PATHS_AT + MAX_PATHS
  outerKeys: i32 = 0
  /** False once the order of its keys could change what it means, as where a key comes twice. */
  isOrderless: bool = true
  pathOfSlot: Ints = newInts(MAX_COLUMNS + 1)
  slotOfPath: Ints = newInts(MAX_PATHS)
  isPlainPath: Ints = newInts(MAX_PATHS)
  moved: Ints = newInts(MAX_COLUMNS)

  startRecord(joint: i32): void {
    memory.fill(this.set, 0, this.setLength)
    store<u8>(this.set + JOINT_AT, joint)
    this.setLength = PATHS_AT
    this.outerKeys = 0
    this.isOrderless = true
  }

  /** `key` to `keyEnd` is without its quotes. `slot` is where the value goes, unless it is an object. */
  addMember(path: i32, isOuter: bool, key: usize, keyEnd: usize, value: usize, slot: i32): void {
    if (path >= MAX_PATHS || byteAt(this.set + PATHS_AT + path) !== 0) this.isOrderless = false
    if (!this.isOrderless) return
    // JavaScript lists the keys that are numbers first, so another key would be the second.
    if (!this.isPlainPath[path])
      this.isPlainPath[path] = i32(isPlainKey(key, keyEnd) && !(isOuter && isDigit(byteAt(key))))
    this.isOrderless = this.isPlainPath[path] !== 0
    if (isOuter && ++this.outerKeys === 2)
      store<bool>(this.set + TIME_IS_SECOND_AT, keyEnd - key === 4 && load<u32>(key) === TIME)
    const first = byteAt(value)
    store<u8>(this.set + PATHS_AT + path, first === QUOTE || first === OPEN_BRACE ? first : 1)
    this.setLength = max(this.setLength, PATHS_AT + path + 1)
    this.pathOfSlot[slot] = path
    this.slotOfPath[path] = slot
  }

  /** The number of the record's set. A new one must then be given its shape with `learn`. */
  intern(): i32 {
    const mark = this.knownText.length
    this.knownText.append(this.set, this.setLength)
    return this.known.internTail(this.knownText, mark)
  }

  learn(shape: i32, slots: i32): void {
    const paths = newInts(slots)
    memory.copy(changetype<usize>(paths), changetype<usize>(this.pathOfSlot), 4 * slots)
    this.slotPaths.push(paths)
    this.shapes.pushInt(shape)
  }

  /** Puts a number for each of the record's slots, from `firstSlot` on, into the order of the set's shape. */
  reorder(set: i32, firstSlot: i32, numbers: Ints): void {
    const paths = this.slotPaths[set]
    for (let slot = firstSlot; slot < paths.length; slot++) this.moved[slot] = numbers[this.slotOfPath[paths[slot]]]
    for (let slot = firstSlot; slot < paths.length; slot++) numbers[slot] = this.moved[slot]
  }
}
