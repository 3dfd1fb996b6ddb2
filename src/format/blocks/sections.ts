// A block's body is a run of sections, each compressed by itself.
import { type BrotliOptions, brotliDecompressSync, constants } from 'node:zlib'
import { malformed, newerFormat } from '../../base/errors.js'
import { COLUMN_SECTION_KINDS } from '../../codec/directory.js'
import { NO_BYTES } from '../reading.js'
import type { Section } from './messages.js'

/** A reader skips a kind that it does not know from FIRST_OPTIONAL_KIND up, and refuses any other. */
export const SECTION_KINDS = {
  ...COLUMN_SECTION_KINDS,
  lines: 5,
  lengths: 6,
  stamps: 7,
  plainStamps: 65,
  ranges: 66,
  blanks: 67,
  shortMarks: 68,
}
const KNOWN_KINDS = new Set<number>(Object.values(SECTION_KINDS))
const FIRST_OPTIONAL_KIND = 64

const STORED = 0
const BROTLI = 1

export type SectionName = keyof typeof SECTION_KINDS

export function isKnownSection({ kind }: Section): boolean {
  return KNOWN_KINDS.has(kind)
}

export function isReadableSection(section: Section): boolean {
  return isKnownSection(section) && section.codec <= BROTLI
}

export function isStoredAsItIs(sections: Section[], name: SectionName): boolean {
  return sections.some(({ kind, codec }) => kind === SECTION_KINDS[name] && codec === STORED)
}

/** A request to whoever drives an encoder, which answers with the compressed bytes. */
export interface Compression {
  input: Buffer
  options: BrotliOptions
}

/** Work that can be run to its end at once, or in slices: it yields at each point where it can pause. */
export type Steps<Result> = Generator<Compression | undefined, Result, Buffer>

export interface PackedSection extends Section {
  bytes: Buffer
}

export function* compress(input: Buffer, quality: number): Steps<Buffer> {
  const params = {
    [constants.BROTLI_PARAM_QUALITY]: quality,
    [constants.BROTLI_PARAM_LGWIN]: Math.min(24, Math.max(16, Math.ceil(Math.log2(input.length + 16)))),
    [constants.BROTLI_PARAM_SIZE_HINT]: input.length,
  }
  return yield { input, options: { params, chunkSize: 1 << 16 } }
}

/** Without a quality, or where compression does not pay, the section is stored as it is. */
export function* packSection(name: SectionName, raw: Buffer, quality?: number): Steps<PackedSection> {
  const compressed = quality === undefined || raw.length < 16 ? raw : yield* compress(raw, quality)
  const codec = compressed.length < raw.length * 0.99 ? BROTLI : STORED
  const bytes = codec === BROTLI ? compressed : raw
  return { kind: SECTION_KINDS[name], codec, storedBytes: bytes.length, rawBytes: raw.length, bytes }
}

/** The section at another quality, if that is smaller. One that did not compress at all is left as it is. */
export function* repackSection(section: PackedSection, quality: number): Steps<PackedSection> {
  if (section.codec !== BROTLI) return section
  const bytes = yield* compress(inflate(section, section.rawBytes), quality)
  return bytes.length < section.storedBytes ? { ...section, storedBytes: bytes.length, bytes } : section
}

/** Inflates sections when they are first asked for. One that is absent is empty. */
export class SectionReader {
  readonly #stored = new Map<number, PackedSection>()
  readonly #inflated = new Map<SectionName, Buffer>()

  constructor(sections: Section[], body: Buffer) {
    let offset = 0
    for (const section of sections) {
      const isKnown = isKnownSection(section)
      if (!isKnown && section.kind < FIRST_OPTIONAL_KIND) throw newerFormat(`section kind ${section.kind}`)
      if (isKnown && section.codec > BROTLI) throw newerFormat(`codec ${section.codec}`)
      this.#stored.set(section.kind, { ...section, bytes: body.subarray(offset, offset + section.storedBytes) })
      offset += section.storedBytes
    }
    if (offset !== body.length) throw malformed('its sections do not add up to its body')
  }

  read(name: SectionName, maxBytes: number): Buffer {
    const section = this.#stored.get(SECTION_KINDS[name])
    if (!section) return NO_BYTES
    const raw = this.#inflated.get(name) ?? inflate(section, maxBytes)
    this.#inflated.set(name, raw)
    return raw
  }
}

function inflate({ codec, bytes, rawBytes }: PackedSection, maxBytes: number): Buffer {
  if (rawBytes > maxBytes) throw malformed('a section is larger than its limit')
  let raw = bytes
  try {
    const size = Math.max(rawBytes, 64)
    if (codec === BROTLI) raw = brotliDecompressSync(bytes, { maxOutputLength: size, chunkSize: size + 1 })
  } catch (error) {
    throw malformed('a section does not inflate', error)
  }
  if (raw.length !== rawBytes) throw malformed('a section has the wrong size')
  return raw
}
