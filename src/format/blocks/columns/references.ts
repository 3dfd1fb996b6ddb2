// A value that repeats another value of its record, whole or in part, stores a one-byte reference in its place.
// The result is called a form: many messages share one form, and an id that is logged three times is stored once.
import { malformed } from '../../../errors.js'
import { ByteList, sameBytes } from '../../bytes.js'
import { Dictionary, Spans } from './dictionary.js'
import { alignIds, type Column } from './shapes.js'

/** Bytes 0x10 to 0x1f, which JSON values cannot hold, stand for a column's referenced columns. */
const FIRST_REFERENCE = 0x10
export const MAX_REFERENCES = 16
/** Longer values are not searched. */
export const MAX_SEARCHED_BYTES = 2048

export function isReference(byte: number): boolean {
  return (byte & 0xf0) === FIRST_REFERENCE
}

export const IS_WORD_BYTE = Uint8Array.from({ length: 256 }, (_, byte) => +/[\da-z]/i.test(String.fromCharCode(byte)))

/** Whether the bytes at `part` stand at `at`, ending no later than `end` and not in mid-word. */
export function standsAt(data: ByteList, at: number, end: number, part: number, length: number): boolean {
  const { bytes, view } = data
  const after = at + length
  if (length === 0 || after > end || bytes[at] !== bytes[part]) return false
  if (after < end && length < 4 && IS_WORD_BYTE[bytes[after]] & IS_WORD_BYTE[bytes[after - 1]]) return false
  return sameBytes(view, at, view, part, length)
}

export function startsWord(bytes: Buffer, start: number, at: number): boolean {
  return at === start || (IS_WORD_BYTE[bytes[at - 1]] & IS_WORD_BYTE[bytes[at]]) === 0
}

function alignAll(rows: Int32Array, referenced: Column[]): Int32Array[] {
  return referenced.map((other) => alignIds(rows, other, new Int32Array(rows.length)))
}

/** The column with forms for values. All columns must be ranges of the same bytes. */
export function replaceReferences({ rows, ids, values }: Column, referenced: Column[]): Column {
  const aligned = alignAll(rows, referenced)
  const forms = new Dictionary(new ByteList())
  const formIds = new Int32Array(ids.length)
  /** For each value, the occurrence where its form was last worked out, plus one, and the references it used. */
  const workedOutAt = new Int32Array(values.size)
  const usedMasks = new Int32Array(values.size)
  const parts = { starts: new Int32Array(aligned.length), lengths: new Int32Array(aligned.length) }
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
    for (let reference = 0; reference < aligned.length; reference++) {
      const other = aligned[reference][i]
      parts.starts[reference] = other < 0 ? 0 : referenced[reference].values.starts[other]
      parts.lengths[reference] = other < 0 ? 0 : referenced[reference].values.lengthOf(other)
    }
    const mark = forms.source.length
    usedMasks[id] = writeForm(values, id, parts, forms.source)
    workedOutAt[id] = i + 1
    formIds[i] = forms.internTail(mark)
  }
  return { rows, ids: formIds, values: forms }
}

/** Returns a bit for each reference that the form uses. */
function writeForm(
  values: Spans,
  id: number,
  parts: { starts: Int32Array; lengths: Int32Array },
  output: ByteList,
): number {
  const { source } = values
  const { starts, lengths } = parts
  const start = values.starts[id]
  const end = values.ends[id]
  let copied = start
  let used = 0
  for (let at = start; at < end && end - start <= MAX_SEARCHED_BYTES; ) {
    let best = -1
    for (let reference = 0; reference < starts.length; reference++) {
      if (best >= 0 && lengths[reference] <= lengths[best]) continue
      if (standsAt(source, at, end, starts[reference], lengths[reference])) best = reference
    }
    if (best < 0) {
      for (at++; at < end && !startsWord(source.bytes, start, at); ) at++
      continue
    }
    output.pushRange(source, copied, at)
    output.push(FIRST_REFERENCE + best)
    used |= 1 << best
    at += lengths[best]
    copied = at
  }
  output.pushRange(source, copied, end)
  return used
}

/** The column with values for forms. All columns must be ranges of the same list, which this appends to. */
export function resolveReferences({ rows, ids, values: forms }: Column, referenced: Column[]): Column {
  const aligned = alignAll(rows, referenced)
  const arena = forms.source
  const values = new Spans(arena, ids.length)
  const valueIds = new Int32Array(ids.length)
  const { firsts, places } = findReferences(forms, aligned.length)
  const builtAt = new Int32Array(forms.size).fill(-1)
  for (let i = 0; i < ids.length; i++) {
    const form = ids[i]
    const earlier = builtAt[form]
    let holds = earlier >= 0
    for (let place = firsts[form]; holds && place < firsts[form + 1]; place++) {
      const other = aligned[arena.bytes[places[place]] - FIRST_REFERENCE]
      holds = other[i] === other[earlier]
    }
    if (holds) {
      valueIds[i] = valueIds[earlier]
      continue
    }
    builtAt[form] = i
    const mark = arena.length
    let copied = forms.starts[form]
    for (let place = firsts[form]; place < firsts[form + 1]; place++) {
      const reference = arena.bytes[places[place]] - FIRST_REFERENCE
      const other = aligned[reference][i]
      if (other < 0 || referenced[reference].values.lengthOf(other) === 0) throw malformed('a reference has no value')
      const { starts, ends } = referenced[reference].values
      arena.pushRange(arena, copied, places[place])
      arena.pushRange(arena, starts[other], ends[other])
      copied = places[place] + 1
    }
    arena.pushRange(arena, copied, forms.ends[form])
    valueIds[i] = values.add(mark, arena.length)
  }
  return { rows, ids: valueIds, values }
}

/** Where the references are: those of form `f` are `places[firsts[f]]` up to `places[firsts[f + 1]]`. */
function findReferences(forms: Spans, referenceCount: number): { firsts: Int32Array; places: number[] } {
  const { bytes } = forms.source
  const firsts = new Int32Array(forms.size + 1)
  const places: number[] = []
  for (let form = 0; form < forms.size; form++) {
    for (let at = forms.starts[form]; at < forms.ends[form]; at++) {
      if (!isReference(bytes[at])) continue
      if (bytes[at] - FIRST_REFERENCE >= referenceCount) throw malformed('a reference has no column')
      places.push(at)
    }
    firsts[form + 1] = places.length
  }
  return { firsts, places }
}
