// A journal is a run of entries, each a line of text and then its records, so that grep can read it:
//   RS '#' checksum length kind [stamp] LF payload
import { crc32 } from 'node:zlib'
import { BatchBuilder, lineEnd, MAX_RECORD_BYTES, NEWLINE, type Stamp } from '../base/batch.js'
import { ByteList } from '../base/bytes.js'
import { malformed, newerFormat } from '../base/errors.js'
import type { Profile } from '../record/profile.js'
import { FORMAT_VERSION } from './blocks/frames.js'
import { type BlockId, profileMessage } from './blocks/messages.js'
import { type Damage, damageFrom, parseStoredJson, repairAt } from './damage.js'
import { MessageType } from './protobuf.js'
import { stuff, unstuff } from './stuffing.js'
import { type ByteFix, payloadFix, soleDifference } from './wrong-byte.js'

/** Twice the longest record, which stuffing can double, and room for the rest. */
export const MAX_JOURNAL_BYTES = 2 * MAX_RECORD_BYTES + 2 ** 24

/** Lines are journaled in runs of about this size, which need no new memory and lose less if one is damaged. */
export const ENTRY_BYTES = 60 * 1024

const LEAD = Buffer.from([0x1e])
const ENTRY_MARKER = Buffer.from('\u001e#')
const FILLER = 0x5f
const CHECKSUM_AT = 2
const LENGTH_AT = 10
const KIND_AT = 18
const HEAD_SEARCH_BYTES = 1024 * 1024
const MAX_REPORTS = 100

const HEAD = 'H'
const LINES = 'L'
const RECORD = 'R'

const HEX_DIGITS = Buffer.from('0123456789abcdef')
/** Allocating for each entry doubles the cost of a small one. */
const scratch = Buffer.allocUnsafeSlow(64 * 1024)

export interface JournalId extends BlockId {
  /** At least this many records of the file `fileId` come before the journal's. */
  recordsBefore: number
}

export interface JournalHead extends JournalId {
  version: number
  profile: Profile
}

export const journalHeadMessage = new MessageType<JournalHead>({
  version: [1, 'count'],
  fileId: [2, 'id'],
  writerId: [3, 'id'],
  sequence: [4, 'count'],
  profile: [5, profileMessage],
  recordsBefore: [6, 'count'],
  writerRecords: [7, 'count', 'optional'],
})

/** One write: any number of lines, or with a stamp, one record that may have several. */
export interface Entry {
  text: string | Buffer
  bytes: number
  records: number
  stamp?: Stamp
  /** In place of `stamp`: one for each line that needs it. The list may end early. */
  stamps?: (Stamp | undefined)[]
}

export function stampOfLine({ stamp, stamps }: Entry, line: number): Stamp | undefined {
  return stamp ?? stamps?.[line]
}

function writeHex(target: Buffer, at: number, value: number): void {
  for (let digit = 0; digit < 8; digit++) target[at + digit] = HEX_DIGITS[(value >>> (28 - 4 * digit)) & 15]
}

function readHex(source: Buffer, at: number): number {
  let value = 0
  for (let i = at; i < at + 8; i++) {
    const digit = source[i] - (source[i] > 0x39 ? 0x57 : 0x30)
    value = HEX_DIGITS[digit] === source[i] ? value * 16 + digit : Number.NaN
  }
  return value
}

function frame(label: string, text: string | Buffer, bytes: number): Buffer {
  const hasLead = typeof text === 'string' ? text.includes('\u001e') : text.includes(LEAD[0])
  const payload = hasLead ? stuff(Buffer.from(text), LEAD, FILLER) : text
  const payloadAt = KIND_AT + (label.length === 1 ? 1 : Buffer.byteLength(label)) + 1
  const end = payloadAt + (hasLead ? payload.length : bytes)
  const entry = end <= scratch.length ? scratch.subarray(0, end) : Buffer.allocUnsafe(end)
  entry[0] = ENTRY_MARKER[0]
  entry[1] = ENTRY_MARKER[1]
  writeHex(entry, LENGTH_AT, end - KIND_AT)
  if (label.length === 1) entry[KIND_AT] = label.charCodeAt(0)
  else entry.write(label, KIND_AT)
  entry[payloadAt - 1] = NEWLINE
  if (typeof payload === 'string') entry.write(payload, payloadAt)
  else payload.copy(entry, payloadAt)
  writeHex(entry, CHECKSUM_AT, crc32(entry.subarray(LENGTH_AT)))
  return entry
}

/** The result is valid until the next call to this or to encodeHead. */
export function encodeEntry({ text, bytes, stamp, stamps }: Entry): Buffer {
  if (!stamps) return frame(labelFor(stamp), text, bytes)
  return typeof text === 'string' ? frame(labelFor(stamps[0]), text, bytes) : frameStampedLines(text, stamps)
}

function labelFor(stamp: Stamp | undefined): string {
  return stamp ? RECORD + JSON.stringify(stamp) : LINES
}

/** An entry for each stamped line and for each run of others, end to end, so that they take one write. */
function frameStampedLines(lines: Buffer, stamps: (Stamp | undefined)[]): Buffer {
  const entries = new ByteList(2 * lines.length)
  for (let index = 0, start = 0, end = 0; end < lines.length; index++) {
    end = lineEnd(lines, end)
    if (!stamps[index] && !stamps[index + 1] && end < lines.length) continue
    entries.pushBytes(frame(labelFor(stamps[index]), lines.subarray(start, end), end - start))
    start = end
  }
  return entries.contents()
}

export function encodeHead(id: JournalId, profile: Profile): Buffer {
  const text = `${journalHeadMessage.encode({ version: FORMAT_VERSION, ...id, profile }).toString('base64')}\n`
  return frame(HEAD, text, text.length)
}

function parseStamp(label: string): Stamp {
  const stamp = parseStoredJson(label, "a record's stamp")
  if (stamp === null) throw malformed("a record's stamp is null")
  const { time, level } = stamp as Record<string, unknown>
  const isTime = typeof time === 'number' && Number.isInteger(time) && time >= 0 && time < 2 ** 50
  return { time: isTime ? time : undefined, level: typeof level === 'string' && level ? level : undefined }
}

/** Reads a journal, or the part of one that starts at `base`. It overwrites the bytes that it is given. */
export class JournalParser {
  /** The last head that was read. */
  head: JournalHead | undefined
  readonly records: BatchBuilder
  readonly damage: Damage[] = []
  readonly repairs: Damage[] = []
  /** Where the last whole entry ends. What follows it is a torn tail, or is still being written. */
  end: number
  readonly #bytes: Buffer
  readonly #base: number
  #at = 0
  #isSkipping = false

  /** Each record moves back over the framing before it, which has been read by then, unless `records` is given. */
  constructor(bytes: Buffer, base: number = 0, records: BatchBuilder = new BatchBuilder(bytes)) {
    this.#bytes = bytes
    this.#base = base
    this.end = base
    this.records = records
  }

  /** Reads about `bytes` more, and says whether any are left. */
  parse(bytes: number = Infinity): boolean {
    const input = this.#bytes
    for (const stop = this.#at + bytes; this.#at < input.length && this.#at < stop; ) {
      const start = this.#at
      const end = start + KIND_AT + readHex(input, start + LENGTH_AT)
      const hasMarker = input[start] === ENTRY_MARKER[0] && input[start + 1] === ENTRY_MARKER[1]
      // A payload holds no marker, so a length that passes one is wrong, and is not worth a checksum.
      const next = input.indexOf(ENTRY_MARKER, start + 1)
      const fits = hasMarker && end <= (next < 0 ? input.length : next)
      if (fits && crc32(input.subarray(start + LENGTH_AT, end)) === readHex(input, start + CHECKSUM_AT)) {
        this.#at = end
        this.#take(start, end)
      } else if (next < 0 && isTorn(input.subarray(start))) this.#at = input.length
      else if (!this.#mend(start, end, next)) {
        this.#at = next < 0 ? input.length : next
        this.#report(malformed('a journal entry does not match its checksum'), start)
      }
    }
    return this.#at < input.length
  }

  /** Takes the entry at `start` if one byte of it is wrong. That may be in its length, or may have made a marker. */
  #mend(start: number, statedEnd: number, next: number): boolean {
    const input = this.#bytes
    const afterNext = next < 0 ? -1 : input.indexOf(ENTRY_MARKER, next + 1)
    const limit = afterNext < 0 ? input.length : afterNext
    for (const end of new Set([statedEnd, next < 0 ? lengthWithoutZeros(input) : next])) {
      // An entry that lacks its last byte is torn, and must not take the first byte of the next.
      const isPossible = end > start + KIND_AT && end <= limit && end !== next + 1
      const fix = isPossible ? entryFix(input.subarray(start, end)) : undefined
      if (!fix) continue
      input[start + fix.at] = fix.value
      if (this.repairs.length < MAX_REPORTS) this.repairs.push(repairAt(this.#base + start, fix))
      this.#at = end
      this.#take(start, end)
      return true
    }
    return false
  }

  #take(start: number, end: number): void {
    const input = this.#bytes
    const kind = String.fromCharCode(input[start + KIND_AT])
    try {
      const entry = input.subarray(start + KIND_AT, end)
      const payloadAt = entry[1] === NEWLINE ? 2 : entry.indexOf(NEWLINE) + 1
      if (payloadAt === 0) throw malformed('a journal entry has no payload')
      const payload = unstuff(entry.subarray(payloadAt), LEAD)
      if (kind === HEAD) this.head = decodeHead(payload)
      else if (kind === LINES) this.records.addAllLines(payload)
      else if (kind === RECORD && payload.length > 0)
        this.records.addRecord(payload, parseStamp(entry.toString('utf8', 1, payloadAt)))
      else if (kind !== RECORD && kind < 'a') throw newerFormat(`journal entry kind ${input[start + KIND_AT]}`)
      this.end = this.#base + end
      this.#isSkipping = false
    } catch (error) {
      this.#report(error, start)
    }
  }

  #report(error: unknown, start: number): void {
    if (!this.#isSkipping && this.damage.length < MAX_REPORTS) this.damage.push(damageFrom(error, this.#base + start))
    this.#isSkipping = true
    this.end = this.#base + this.#at
  }
}

function decodeHead(payload: Buffer): JournalHead {
  const head = journalHeadMessage.decode(Buffer.from(payload.toString('latin1'), 'base64'))
  if (head.version > FORMAT_VERSION) throw newerFormat(`journal format ${head.version}`)
  return head
}

function entryFix(entry: Buffer): ByteFix | undefined {
  const framing = Buffer.alloc(KIND_AT)
  ENTRY_MARKER.copy(framing)
  writeHex(framing, LENGTH_AT, entry.length - KIND_AT)
  writeHex(framing, CHECKSUM_AT, crc32(entry.subarray(KIND_AT), crc32(framing.subarray(LENGTH_AT))))
  const inFraming = soleDifference(entry, framing)
  if (inFraming) return inFraming
  const checksum = readHex(entry, CHECKSUM_AT)
  writeHex(framing, CHECKSUM_AT, checksum)
  if (!framing.equals(entry.subarray(0, KIND_AT))) return undefined
  const fix = payloadFix(entry.subarray(LENGTH_AT), checksum)
  return fix && LENGTH_AT + fix.at >= KIND_AT ? { ...fix, at: LENGTH_AT + fix.at } : undefined
}

function lengthWithoutZeros(bytes: Buffer): number {
  let length = bytes.length
  while (length > 0 && bytes[length - 1] === 0) length--
  return length
}

/** Whether the last bytes of a journal are the start of an entry. After a power cut, zeros can follow them. */
function isTorn(tail: Buffer): boolean {
  const length = lengthWithoutZeros(tail)
  if (length < KIND_AT) return length === 0 || tail[0] === ENTRY_MARKER[0]
  if (!tail.subarray(0, 2).equals(ENTRY_MARKER) || !(KIND_AT + readHex(tail, LENGTH_AT) > length)) return false
  // A whole entry with a damaged length looks short too, but its checksum matches once the length is put right.
  const mended = Buffer.from(tail.subarray(LENGTH_AT, length))
  writeHex(mended, 0, length - KIND_AT)
  return crc32(mended) !== readHex(tail, CHECKSUM_AT)
}

export function startsLikeJournal(start: Buffer): boolean {
  return start.subarray(0, ENTRY_MARKER.length).equals(ENTRY_MARKER)
}

export function parseJournal(bytes: Buffer, base: number = 0): JournalParser {
  const parser = new JournalParser(bytes, base)
  parser.parse()
  return parser
}

/** The head that a journal of `size` bytes starts with. */
export function firstHead(readStart: (length: number) => Buffer, size: number): JournalHead | undefined {
  const headWithin = (length: number): JournalHead | undefined => {
    const parser = new JournalParser(readStart(Math.min(length, size)))
    parser.parse(1)
    return parser.head
  }
  // The stated length may be the byte that is wrong.
  return headWithin(KIND_AT + (readHex(readStart(KIND_AT), LENGTH_AT) || 0)) ?? headWithin(HEAD_SEARCH_BYTES)
}
