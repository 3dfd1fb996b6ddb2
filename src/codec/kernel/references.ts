// A value that repeats another value of its record, whole or in part, stores a one-byte reference in its place.
// The result is called a form: many messages share one form, and an id that is logged three times is stored once.
import { MAX_REFERENCES, Refusal } from '../boundary'
import { Dictionary, Spans } from './dictionary'
import { fail } from './host'
import { isDigit } from './json-tokens'
import { Bytes, byteAt, Copies, findBytes, giveUp, Ints, newInts } from './memory'
import { KernelColumn } from './table'

/** Bytes 0x10 to 0x1f, which JSON values cannot hold, stand for a column's referenced columns. */
export const FIRST_REFERENCE: i32 = 0x10
/** Longer values are not searched. */
export const MAX_SEARCHED_BYTES: i32 = 2048

export function isWordByte(byte: i32): bool {
  return isDigit(byte) || u32((byte | 0x20) - 0x61) < 26
}

function isInWord(at: usize): bool {
  return isWordByte(byteAt(at - 1)) && isWordByte(byteAt(at))
}

/** Whether `length` bytes that were found at `at` stand by themselves, and are not just a piece of a word. */
export function standsAlone(at: usize, length: i32, start: usize, end: usize): bool {
  return (at === start || !isInWord(at)) && (length >= 4 || at + length === end || !isInWord(at + length))
}

function alignAll(rows: Ints, referenced: KernelColumn[]): StaticArray<Ints> {
  const aligned = new StaticArray<Ints>(referenced.length)
  for (let index = 0; index < aligned.length; index++) aligned[index] = referenced[index].idsAt(rows, rows.length, null)
  return aligned
}

/** The column with forms for values. */
export function replaceReferences(column: KernelColumn, referenced: KernelColumn[]): KernelColumn {
  const ids = column.ids
  const aligned = alignAll(column.rows, referenced)
  const text = new Bytes(1024)
  const forms = new Dictionary()
  const formIds = newInts(ids.length)
  // For each value, the occurrence where its form was last worked out, plus one, and the references that it used.
  const workedOutAt = newInts(column.entries)
  const usedMasks = newInts(column.entries)
  const parts = new Spans(MAX_REFERENCES)
  const bytes = newInts(MAX_REFERENCES)
  for (let i = 0; i < ids.length; i++) {
    const id = ids[i]
    const earlier = workedOutAt[id] - 1
    let holds = earlier >= 0
    for (let reference = 0; holds && reference < aligned.length; reference++) {
      const other = aligned[reference]
      holds = (usedMasks[id] >> reference) & 1 ? other[i] === other[earlier] : other[i] < 0 || other[earlier] >= 0
    }
    if (holds) {
      formIds[i] = formIds[earlier]
      continue
    }
    parts.size = parts.pairs.length = 0
    for (let reference = 0; reference < aligned.length; reference++) {
      const other = aligned[reference][i]
      const spans = referenced[reference].spans
      if (other >= 0 && spans.lengthOf(other) > 0)
        bytes[parts.add(spans.startOf(other), spans.lengthOf(other))] = reference
    }
    const mark = text.length
    usedMasks[id] = writeForm(column.spans.startOf(id), column.spans.endOf(id), parts, bytes, text)
    workedOutAt[id] = i + 1
    formIds[i] = forms.internTailAfter(i > 0 ? formIds[i - 1] : 0, text, mark)
  }
  for (let reference = 0; reference < aligned.length; reference++)
    if (aligned[reference] !== referenced[reference].ids) giveUp(changetype<usize>(aligned[reference]), 4 * ids.length)
  forms.close()
  return new KernelColumn(column.rows, formIds, forms.spans.size, forms.spans)
}

/** For each part, where it next turns up, or the value's end. */
const NEXT_PLACES: usize = memory.data(4 * MAX_REFERENCES)

function placeOfPart(from: usize, end: usize, parts: Spans, part: i32): usize {
  const place = findBytes(from, end, parts.startOf(part), parts.lengthOf(part))
  return place === 0 ? end : place
}

/** The earliest part wins, and then the longest. Returns a bit for each reference that the form uses. */
function writeForm(start: usize, end: usize, parts: Spans, references: Ints, output: Bytes): i32 {
  const places = changetype<StaticArray<usize>>(NEXT_PLACES)
  const count = i32(end - start) <= MAX_SEARCHED_BYTES ? parts.size : 0
  let copied = start
  let used = 0
  for (let part = 0; part < count; part++) places[part] = 0
  for (let from = start; from < end; ) {
    let at = end
    for (let part = 0; part < count; part++) {
      if (places[part] < from) places[part] = placeOfPart(from, end, parts, part)
      at = min(at, places[part])
    }
    if (at === end) break
    let best = 0
    let bestLength = 0
    for (let part = 0; part < count; part++) {
      const length = parts.lengthOf(part)
      if (places[part] !== at || length <= bestLength || !standsAlone(at, length, copied, end)) continue
      best = references[part]
      bestLength = length
    }
    from = at + max(1, bestLength)
    if (bestLength === 0) continue
    output.append(copied, i32(at - copied))
    output.push(FIRST_REFERENCE + best)
    used |= 1 << best
    copied = from
  }
  output.append(copied, i32(end - copied))
  return used
}

/** The next reference, or `end`. */
export function nextReference(start: usize, end: usize): usize {
  for (let at = start; at < end; at += 16) {
    const hits = i8x16.bitmask(i8x16.eq(v128.and(v128.load(at), i8x16.splat(-16)), i8x16.splat(i8(FIRST_REFERENCE))))
    if (hits !== 0) return min(end, at + ctz(hits))
  }
  return end
}

/** The column with values for forms. The values may come to `limit` bytes. */
export function resolveReferences(column: KernelColumn, referenced: KernelColumn[], limit: i32): KernelColumn {
  const forms = column.spans
  const formIds = column.ids
  // For each referenced column, how far its rows have been passed.
  const places = newInts(referenced.length)
  const values = new Spans(formIds.length)
  const valueIds = newInts(formIds.length)
  // For each form without references, its value plus one.
  const plainValues = newInts(forms.size)
  const scratch = new Bytes(1024)
  scratch.limit = limit
  const copies = new Copies()
  for (let i = 0, total = 0; i < valueIds.length; i++) {
    const form = formIds[i]
    valueIds[i] = plainValues[form] - 1
    if (plainValues[form] > 0) continue
    const end = forms.endOf(form)
    let copied = forms.startOf(form)
    let start = copied
    let length = forms.lengthOf(form)
    scratch.length = 0
    for (let at = nextReference(copied, end); at < end; at = nextReference(copied, end)) {
      const reference = byteAt(at) - FIRST_REFERENCE
      if (reference >= places.length) fail(Refusal.BAD_REFERENCE)
      const other = referenced[reference]
      const place = other.rows === column.rows ? i : other.placeOf(column.rows[i], places[reference])
      if (place < 0) fail(Refusal.BAD_REFERENCE)
      places[reference] = place
      start = other.spans.startOf(other.ids[place])
      length = other.spans.lengthOf(other.ids[place])
      if (length === 0) fail(Refusal.BAD_REFERENCE)
      // A plain copy shares the bytes of its original.
      if (forms.lengthOf(form) > 1) {
        scratch.append(copied, i32(at - copied))
        scratch.append(start, length)
      }
      copied = at + 1
    }
    if (copied === forms.startOf(form)) plainValues[form] = values.size + 1
    if (scratch.length > 0) {
      scratch.append(copied, i32(end - copied))
      length = scratch.length
      total += length
      if (total > limit) fail(Refusal.TOO_LARGE)
      start = copies.of(scratch.start, length)
    }
    valueIds[i] = values.add(start, length)
  }
  return new KernelColumn(column.rows, valueIds, values.size, values)
}
