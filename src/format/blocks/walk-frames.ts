// Finds a file's frames, checks their parts, puts right one wrong byte in each, and steps over whatever is not one.

import { crc32 } from 'node:zlib'
import { quietly } from '../../base/disk.js'
import { newerFormat } from '../../base/errors.js'
import { type Damage, damageFrom, notALog, repairAt } from '../damage.js'
import { type Parser, read } from '../reading.js'
import { type ByteFix, isBeyondChance, possibleFixes, soleDifference, soleFix, withFix } from '../wrong-byte.js'
import { checkErasedRows } from './erased.js'
import {
  BLOCK,
  FORMAT_VERSION,
  frameLength,
  HEADER,
  isOptionalKind,
  MARKER,
  openPart,
  PREFIX_BYTES,
  PREFIX_CHECKSUM_AT,
  type Prefix,
  parsePrefix,
  SEAL,
  startsWithMarker,
} from './frames.js'
import { type Header, headerMessage, type Seal, type Summary, sealMessage, summaryMessage } from './messages.js'
import type * as Blocks from './open-block.js'
import { instantsOf, isLoggersOwn, renewedForJson } from './time-range.js'

const SEARCH_BYTES = 64 * 1024

interface FrameParts {
  message: Buffer
  body?: Buffer
  repairs: Damage[]
}

/** Undefined if a part is short, or has more wrong with it than one byte. */
function* readParts(offset: number, prefix: Prefix, withBody: boolean): Parser<never, FrameParts | undefined> {
  const { messageBytes: length, messageChecksum: checksum, bodyBytes, bodyChecksum } = prefix
  const end = offset + frameLength(prefix)
  const storedMessage = yield read(offset + PREFIX_BYTES, length, offset)
  const intactMessage = openPart(storedMessage, length, checksum)
  if (intactMessage && !withBody) {
    const after = yield read(end - 1, PREFIX_BYTES + 1, offset)
    if (after.length === 1 || parsePrefix(after.subarray(1))) return { message: intactMessage, repairs: [] }
  }
  const mendedMessage = intactMessage
    ? undefined
    : mendPart(storedMessage, { offset: offset + PREFIX_BYTES, length, checksum })
  const message = intactMessage ?? mendedMessage?.bytes
  if (!message) return undefined
  const storedBody = yield read(end - bodyBytes, bodyBytes, offset)
  const intactBody = openPart(storedBody, bodyBytes, bodyChecksum)
  if (intactMessage && intactBody) return { message, body: intactBody, repairs: [] }

  // A frame that lost its last byte and had another joined to it is cut. A repair would take the other's first byte.
  if (parsePrefix(yield read(end - 1, PREFIX_BYTES, offset))) return undefined
  const summary = prefix.kind === BLOCK ? quietly(() => summaryMessage.decode(message)) : undefined
  if (prefix.kind === BLOCK && !summary) return undefined
  const mendedBody = intactBody ? undefined : mendBody(storedBody, { end, prefix, summary })
  const body = intactBody ?? mendedBody?.bytes
  if (!body || (summary && intactBody && !decodesAsWritten(summary, body))) return undefined
  // Whoever reads the body later tells of its repair.
  return {
    message,
    body,
    repairs: [mendedMessage, withBody ? mendedBody : undefined].flatMap((part) => part?.repair ?? []),
  }
}

interface Extent {
  offset: number
  end: number
}

export interface BlockFrame extends Extent {
  type: 'block'
  summary: Summary
  prefix: Prefix
  /** Present if it was read and checked. */
  body?: Buffer
}

export type Frame = BlockFrame | (Extent & ({ type: 'header'; header: Header } | { type: 'seal'; seal: Seal }))

export interface WalkOptions {
  /** Read and check every body. Otherwise a body is passed over if a frame or the end of the file follows it. */
  withBodies: boolean
  /** Told where each frame of an unknown, optional kind starts. */
  onOptional?: (offset: number) => void
  /** Asked about bytes between two files that are no frame. True ends the walk there. */
  isOtherFormat?: (offset: number) => Parser<never, boolean>
}

/** Returns the offset where it stopped. */
export function* walkFrames(from: number, options: WalkOptions): Parser<Frame | Damage, number> {
  const ledger = new Ledger(from)
  let offset = from
  for (;;) {
    const start = yield read(offset, PREFIX_BYTES)
    if (start.length === 0) break
    const intact = parsePrefix(start)
    const mended = intact ? undefined : mendPrefix(start, offset)
    const prefix = intact ?? mended?.prefix
    if (!prefix && offset > from && options.isOtherFormat && (yield* options.isOtherFormat(offset))) break
    const parts = prefix && (yield* readParts(offset, prefix, options.withBodies))
    if (prefix && parts) {
      if (isOptionalKind(prefix.kind)) options.onOptional?.(offset)
      yield* ledger.enter(
        decodeFrame(offset, prefix, parts),
        mended ? [mended.repair, ...parts.repairs] : parts.repairs,
      )
      offset += frameLength(prefix)
      continue
    }
    const next = yield* findPrefix(offset + 1)
    const isShort =
      !next.found &&
      (prefix ? offset + frameLength(prefix) > next.offset : start.length < PREFIX_BYTES && startsWithMarker(start))
    const reason = isShort ? 'the file ends in the middle of a frame' : 'a checksum does not match'
    ledger.skip(
      { type: 'damage', offset, reason, recordsLost: prefix?.records, isShort },
      prefix !== undefined || isShort,
    )
    offset = next.offset
  }
  yield* ledger.close(offset)
  return offset
}

/** The next valid prefix, or the end of the input. */
function* findPrefix(from: number): Parser<never, { offset: number; found: boolean }> {
  for (let offset = from; ; ) {
    const window = yield read(offset, SEARCH_BYTES)
    for (let at = window.indexOf(MARKER); at >= 0; at = window.indexOf(MARKER, at + 1)) {
      if (parsePrefix(window.subarray(at))) return { offset: offset + at, found: true }
    }
    if (window.length < SEARCH_BYTES) return { offset: offset + window.length, found: false }
    offset += window.length - PREFIX_BYTES
  }
}

function decodeFrame(
  offset: number,
  prefix: Prefix,
  { message, body }: { message: Buffer; body?: Buffer },
): Frame | Damage | undefined {
  const extent = { offset, end: offset + frameLength(prefix) }
  try {
    if (prefix.kind === BLOCK) {
      const summary = summaryMessage.decode(message)
      if (summary.erased) checkErasedRows(summary)
      if (isLoggersOwn(summary)) summary.times = renewedForJson(summary.times)
      return { type: 'block', ...extent, summary, prefix, body }
    }
    if (prefix.kind === SEAL) {
      const seal = sealMessage.decode(message)
      // One with no file id is the spacer before a block that lost records.
      return seal.fileId === '' ? undefined : { type: 'seal', ...extent, seal }
    }
    if (isOptionalKind(prefix.kind)) return undefined
    if (prefix.kind !== HEADER) throw newerFormat(`frame kind ${prefix.kind}`)
    const header = headerMessage.decode(message)
    if (header.version > FORMAT_VERSION) throw newerFormat(`format ${header.version}`)
    return { type: 'header', ...extent, header }
  } catch (error) {
    return damageFrom(error, offset, prefix.records)
  }
}

/** Holds damage back until the next frame, whose running count tells how many records it cost. */
class Ledger {
  #fileId: string | undefined
  #records = 0
  #expectsSeal = false
  #damage: Damage | undefined
  #isOurs: boolean
  readonly #fromStart: boolean

  constructor(from: number) {
    this.#fromStart = from === 0
    this.#isOurs = from > 0
  }

  skip(damage: Damage, looksOurs: boolean): void {
    this.#isOurs ||= looksOurs
    const earlier = this.#damage
    if (!earlier) this.#damage = damage
    else {
      const lost = Number(earlier.recordsLost) + Number(damage.recordsLost)
      this.#damage = { ...earlier, recordsLost: Number.isNaN(lost) ? undefined : lost }
    }
  }

  *enter(frame: Frame | Damage | undefined, repairs: Damage[]): Generator<Frame | Damage> {
    this.#isOurs = true
    if (!frame) {
      yield* repairs
      return
    }
    if (frame.type === 'damage') {
      this.skip(frame, true)
      return
    }
    if (frame.type === 'header') {
      if (frame.header.fileId !== this.#fileId) this.#records = 0
      yield* this.#settle(frame.offset, 0, false)
      this.#fileId = frame.header.fileId
      this.#expectsSeal = frame.header.expectsSeal === true
    } else {
      const { fileId } = frame.type === 'block' ? frame.summary : frame.seal
      const before = frame.type === 'block' ? frame.summary.recordsBefore : frame.seal.records
      const isSameFile = fileId === this.#fileId || (this.#fileId === undefined && this.#fromStart)
      const erased = frame.type === 'block' ? (frame.summary.erased?.records ?? 0) : 0
      yield* this.#settle(frame.offset, isSameFile ? before - erased - this.#records : 0, isSameFile)
      this.#fileId = fileId
      this.#records = frame.type === 'block' ? before + frame.summary.records : 0
      if (frame.type === 'seal') this.#expectsSeal = false
    }
    yield* repairs
    yield frame
  }

  *#settle(offset: number, missing: number, isKnown: boolean): Generator<Damage> {
    const damage = this.#damage
    this.#damage = undefined
    if (damage) yield isKnown ? { ...damage, recordsLost: Math.max(missing, damage.recordsLost ?? 0) } : damage
    else if (missing > 0) yield { type: 'damage', offset, reason: 'blocks are missing', recordsLost: missing }
  }

  *close(offset: number): Generator<Damage> {
    if (this.#damage) yield this.#isOurs ? { ...this.#damage, isTail: true } : notALog()
    else if (this.#expectsSeal)
      yield { type: 'damage', offset, reason: 'the file ends before its seal', isShort: true, isTail: true }
  }
}

export interface FoundSeal {
  seal: Seal
  coversFile: boolean
}

/** The seal that only optional frames follow, from `tail`, a file's last bytes. It is 'unknown' if they are too few. */
export function findSeal(tail: Buffer, fileSize: number): FoundSeal | 'unknown' | undefined {
  let end = tail.length
  for (let at = tail.lastIndexOf(MARKER); at >= 0; at = tail.subarray(0, at).lastIndexOf(MARKER)) {
    const prefix = parsePrefix(tail.subarray(at))
    if (!prefix) continue
    if (at + frameLength(prefix) !== end) return undefined
    end = at
    if (isOptionalKind(prefix.kind)) continue
    if (prefix.kind !== SEAL) return undefined
    const message = openPart(tail.subarray(at + PREFIX_BYTES), prefix.messageBytes, prefix.messageChecksum)
    const frame = message && decodeFrame(0, prefix, { message })
    if (frame?.type !== 'seal') return undefined
    return { seal: frame.seal, coversFile: frame.seal.offset === fileSize - tail.length + at }
  }
  return tail.length < fileSize ? 'unknown' : undefined
}

export interface MendedPart {
  /** Without its stuffing. */
  bytes: Buffer
  repair: Damage
}

/** Only for where a frame must start: stuffing does not keep log text from coming within one byte of a prefix. */
export function mendPrefix(bytes: Buffer, offset: number): { prefix: Prefix; repair: Damage } | undefined {
  if (bytes.length < PREFIX_BYTES) return undefined
  const stored = bytes.subarray(0, PREFIX_BYTES)
  const covered = stored.subarray(0, PREFIX_CHECKSUM_AT)
  const resummed = Buffer.from(stored)
  resummed.writeUInt32LE(crc32(covered), PREFIX_CHECKSUM_AT)
  const fix =
    soleDifference(stored, resummed) ?? soleFix(possibleFixes(covered, stored.readUInt32LE(PREFIX_CHECKSUM_AT)))
  const prefix = fix && parsePrefix(withFix(stored, fix))
  return prefix && { prefix, repair: repairAt(offset, fix) }
}

/** A message or a body that failed its checksum. With no second check to confirm a fix, the part must be short. */
function mendPart(
  input: Buffer,
  { offset, length, checksum }: { offset: number; length: number; checksum: number },
  confirms?: (part: Buffer) => boolean,
): MendedPart | undefined {
  if (input.length < length) return undefined
  const stored = input.subarray(0, length)
  const fixes = possibleFixes(stored, checksum)
  const opened = (fix: ByteFix): Buffer => openPart(withFix(stored, fix), length, checksum) as Buffer
  const fix = soleFix(confirms ? fixes.filter((each) => confirms(opened(each))) : fixes)
  if (!fix || !(confirms || isBeyondChance(stored, fix))) return undefined
  return { bytes: opened(fix), repair: repairAt(offset, fix) }
}

/** The body of the frame that ends at `end`. Only a block has a summary, and with it a second check. */
export function mendBody(
  stored: Buffer,
  { end, prefix, summary }: { end: number; prefix: Prefix; summary?: Summary },
): MendedPart | undefined {
  const place = { offset: end - prefix.bodyBytes, length: prefix.bodyBytes, checksum: prefix.bodyChecksum }
  return mendPart(stored, place, summary && ((body: Buffer): boolean => decodesAsWritten(summary, body)))
}

/** The checksum of the records leaves out their stamps, so those are held to the block's times. */
function decodesAsWritten(summary: Summary, body: Buffer): boolean {
  // Loaded on use, since a writer that finds no damage decodes nothing.
  const { openBlock }: typeof Blocks = require('./open-block.js')
  try {
    const block = openBlock(summary, body)
    block.verify()
    const [earliest, latest] = instantsOf(summary.times)
    return !block.stamps?.times.some((time) => time < earliest || time > latest)
  } catch {
    // Whatever the cause, the fix is unconfirmed, and the caller reports the damage.
    return false
  }
}
