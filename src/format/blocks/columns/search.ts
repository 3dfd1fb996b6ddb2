// Rules out that some text is in a block by looking at its dictionaries, without building a record.
import type { ColumnReader } from './column-reader.js'
import type { Spans } from './dictionary.js'
import { HOLE_KINDS } from './holes/kinds.js'
import { isReference } from './references.js'
import { STEP_SIZE } from './templates.js'

/** Text that runs from a shape into a value, or back, has one of these at the joint. */
const JOINTS = /[":,} \t\r\n]+/

/** False only if no record holds `needle`. */
export function blockMayContain(reader: ColumnReader, needle: string): boolean {
  const parts = needle
    .split(JOINTS)
    .filter((part) => part.length > 1)
    .sort((a, b) => b.length - a.length)
  const columns = [...reader.directory.columns.keys()]
  return parts.slice(0, 3).every((text) => {
    const part = Buffer.from(text)
    return reader.shapes.some((shape) => shape.text.includes(part)) || columnsMayContain(reader, columns, part)
  })
}

/** The columns, and all that their values refer to. */
export function withReferenced(reader: ColumnReader, columns: number[]): number[] {
  const all = new Set(columns)
  for (const column of all) for (const other of reader.directory.columns[column].references) all.add(other)
  return [...all]
}

/** False only if no value of these columns holds `part`. They must include all that they refer to. */
export function columnsMayContain(reader: ColumnReader, columns: number[], part: Buffer): boolean {
  return columns.some((column) => {
    const { entries, references } = reader.directory.columns[column]
    if (entries === 0) return false
    if (templatesMayHold(reader, column, part) && holds(reader.forms(column), part)) return true
    if (references.length === 0 || !mayCrossReference(reader, column, part)) return false
    return holds(reader.column(column).values, part)
  })
}

/** Values lie end to end in the arena, so one search covers them. A match across two is only a false alarm. */
function holds({ source, starts, ends, size }: Spans, part: Buffer): boolean {
  return size > 0 && source.bytes.subarray(starts[0], ends[size - 1]).includes(part)
}

/** Whether some template is long enough for `part`, and the templates together have all its bytes. */
function templatesMayHold(reader: ColumnReader, column: number, part: Buffer): boolean {
  const { steps } = reader.programs(column)
  const text = reader.templateText(column)
  const kinds = new Set<number>()
  let longest = 0
  for (let step = 0, length = 0; step < steps.length; step += STEP_SIZE) {
    const kind = steps[step + 2]
    length +=
      steps[step + 1] - steps[step] + (kind === 0 ? 0 : steps[step + 3] + (HOLE_KINDS[kind]?.maxExtraLength ?? 0))
    longest = Math.max(longest, length)
    if (kind === 0) length = 0
    else kinds.add(kind)
  }
  if (longest < part.length) return false
  const alphabet = [...kinds].map((kind) => HOLE_KINDS[kind]?.alphabet).join('')
  return part.every((byte) => alphabet.includes(String.fromCharCode(byte)) || text.includes(byte))
}

/** Whether `part` could start or end in a form's own text and run on into a referenced value. */
function mayCrossReference(reader: ColumnReader, column: number, part: Buffer): boolean {
  const { source, starts, ends, size } = reader.forms(column)
  const { bytes } = source
  // Walks away from a reference and through `part` together, until they differ or either is used up.
  const agrees = (from: number, partFrom: number, direction: number, stop: number): boolean => {
    for (let at = from, index = partFrom; index >= 0 && index < part.length; at += direction, index += direction) {
      if (at === stop) return false
      if (isReference(bytes[at])) return true
      if (bytes[at] !== part[index]) return false
    }
    return true
  }
  for (let form = 0; form < size; form++) {
    for (let at = starts[form]; at < ends[form]; at++) {
      if (!isReference(bytes[at])) continue
      for (let cut = 1; cut < part.length; cut++) {
        if (agrees(at - 1, cut - 1, -1, starts[form] - 1) || agrees(at + 1, cut, 1, ends[form])) return true
      }
    }
  }
  return false
}
