import { type Batch, recordAt, stampAt, textAt, withoutLineEnding } from '../base/batch.js'
import { malformed } from '../base/errors.js'
import { invalidOption } from '../base/text.js'
import { type ConversionOptions, RowConverter } from '../format/rows/row-decoder.js'
import { parseRecord } from '../record/json.js'
import type { Profile } from '../record/profile.js'
import { readLine, withoutLeadingNuls } from '../record/read-line.js'
import { parseLayout } from '../schema/layout.js'

export interface RecordOptions extends ConversionOptions {
  /** Yields each record's bytes, without its final newline, in place of an object. */
  raw?: boolean
  /** Yields the fields that filters see: the record behind a prefix or inside a wrapper, and logfmt's pairs. */
  inner?: boolean
}

export function checkRecordOptions(options: RecordOptions): void {
  const allowed = { longs: [String, Number, BigInt], enums: [String, Number], bytes: [Buffer, String, Array] }
  for (const [name, types] of Object.entries(allowed)) {
    const given = options[name as keyof typeof allowed]
    if (given !== undefined && !(types as unknown[]).includes(given))
      throw invalidOption(name, given, types.map((type) => type.name).join(' or '))
  }
}

/** Makes the values that programs get from a batch's records. */
export function recordDecoder(profile: Profile, options: RecordOptions): (batch: Batch, index: number) => unknown {
  if (options.raw) {
    return (batch: Batch, index: number): Buffer => {
      const record = recordAt(batch, index)
      // A copy, so that one kept record does not keep its whole block.
      return Buffer.from(record.at(-1) === 0x0a ? record.subarray(0, -1) : record)
    }
  }
  if (profile.rowLayout !== undefined) {
    const converter = new RowConverter(parseLayout(profile.rowLayout), options)
    return (batch: Batch, index: number): unknown => converter.convert(parseRow(textAt(batch, index)))
  }
  return (batch: Batch, index: number): unknown => {
    const text = textAt(batch, index)
    const { longs = String, inner } = options
    const reading = inner ? readLine(text, profile, longs) : undefined
    const record = reading ? reading.fields : parseRecord(withoutLeadingNuls(text), longs)
    // An event's fields leave out most of its text.
    if (record && reading?.lines) return parseRecord(reading.body) ? record : { ...record, message: reading.body }
    if (record && !reading?.isProse) return record
    // Only winston's text has its stamp for keys. Other text is stamped for the filters, and stays as it was given.
    const stamp = stampAt(batch, index)
    const isWinstons = profile.source === 'winston' || stamp.level !== undefined
    return { ...record, message: withoutLineEnding(text), ...(isWinstons && stamp) }
  }
}

function parseRow(text: string): unknown {
  try {
    return JSON.parse(text)
  } catch (error) {
    throw malformed('a row is not JSON', error)
  }
}
