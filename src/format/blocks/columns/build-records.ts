// Puts records back together: each shape's fixed text, with its columns' values between.
import { malformed } from '../../../errors.js'
import type { Batch } from '../../batch.js'
import { type ByteList, copyWords, IntList, viewOf } from '../../bytes.js'
import type { ColumnReader } from './column-reader.js'
import { alignIds, type Shape } from './shapes.js'

/** For each step: where its fixed text starts and ends in the arena, and the column that follows, or -1. */
const STEP_SIZE = 3
const LONG_VALUE = 256

function isConstant(reader: ColumnReader, column: number): boolean {
  const { entries, references } = reader.directory.columns[column]
  return entries === 1 && references.length === 0
}

/** Short constant values are folded into the fixed text, which makes for fewer and longer copies. */
function compileShape(reader: ColumnReader, { text, cuts, columns }: Shape, steps: IntList): void {
  const { arena } = reader
  const constants = columns.map((column) => (isConstant(reader, column) ? reader.forms(column) : undefined))
  let start = arena.length
  for (let slot = 0; slot <= columns.length; slot++) {
    const end = slot < columns.length ? cuts[slot] : text.length
    arena.reserve(text.length)
    for (let at = slot === 0 ? 0 : cuts[slot - 1]; at < end; at++) arena.bytes[arena.length++] = text[at]
    const constant = slot < columns.length ? constants[slot] : undefined
    if (constant) {
      arena.pushRange(arena, constant.starts[0], constant.ends[0])
      continue
    }
    steps.push(start)
    steps.push(arena.length)
    steps.push(slot < columns.length ? columns[slot] : -1)
    start = arena.length
  }
}

interface Program {
  /** For each record to build, its shape's first step. */
  firstSteps: Int32Array
  steps: Int32Array
  /** The start and end of every value to copy, column by column. */
  ranges: Int32Array
  /** For each column, its next place in `ranges`. */
  cursors: Int32Array
}

function compile(reader: ColumnReader, rows: Int32Array | undefined): Program {
  const { shapes, shapeIds } = reader
  const chosen = rows ? rows.map((row) => shapeIds[row]) : shapeIds
  const firstOfShape = new Int32Array(shapes.length).fill(-1)
  const firstSteps = new Int32Array(chosen.length)
  const steps = new IntList()
  for (let i = 0; i < chosen.length; i++) {
    if (firstOfShape[chosen[i]] < 0) {
      firstOfShape[chosen[i]] = steps.length
      compileShape(reader, shapes[chosen[i]], steps)
    }
    firstSteps[i] = firstOfShape[chosen[i]]
  }
  const needed = new Set(steps.contents().filter((column, at) => at % STEP_SIZE === 2 && column >= 0))
  const columns = [...needed].map((index) => {
    const column = reader.column(index)
    const ids = rows ? alignIds(rows, column, new Int32Array(rows.length)).filter((id) => id >= 0) : column.ids
    return { index, ids, values: column.values }
  })
  const ranges = new Int32Array(2 * columns.reduce((sum, { ids }) => sum + ids.length, 0))
  const cursors = new Int32Array(reader.directory.columns.length)
  let at = 0
  for (const { index, ids, values } of columns) {
    cursors[index] = at
    at = gatherRanges(ids, values.starts, values.ends, ranges, at)
  }
  return { firstSteps, steps: steps.contents(), ranges, cursors }
}

function gatherRanges(ids: Int32Array, starts: Int32Array, ends: Int32Array, ranges: Int32Array, from: number): number {
  let at = from
  for (let i = 0; i < ids.length; i++) {
    ranges[at++] = starts[ids[i]]
    ranges[at++] = ends[ids[i]]
  }
  return at
}

function run({ firstSteps, steps, ranges, cursors }: Program, arena: ByteList, output: Buffer, ends: Int32Array): void {
  const from = arena.view
  const to = viewOf(output)
  const limit = output.length - 8
  let at = 0
  for (let record = 0; record < firstSteps.length; record++) {
    for (let step = firstSteps[record]; ; step += STEP_SIZE) {
      const column = steps[step + 2]
      const start = column < 0 ? 0 : ranges[cursors[column]]
      const end = column < 0 ? 0 : ranges[cursors[column] + 1]
      const valueAt = at + steps[step + 1] - steps[step]
      if (valueAt + end - start > limit) throw malformed('its records are larger than it declares')
      copyWords(from, steps[step], steps[step + 1], to, at)
      at = valueAt + end - start
      if (column < 0) break
      if (end - start > LONG_VALUE) arena.bytes.copy(output, valueAt, start, end)
      else copyWords(from, start, end, to, valueAt)
      cursors[column] += 2
    }
    ends[record] = at
  }
}

function sizeOf({ firstSteps, steps, ranges }: Program): number {
  let size = 0
  for (let at = 0; at < ranges.length; at += 2) size += ranges[at + 1] - ranges[at]
  for (const first of firstSteps) {
    for (let step = first, column = 0; column >= 0; step += STEP_SIZE) {
      size += steps[step + 1] - steps[step]
      column = steps[step + 2]
    }
  }
  return size
}

/** The records in `rows`, or all of them. */
export function buildRecords(reader: ColumnReader, rows?: Int32Array): Batch {
  const program = compile(reader, rows)
  const size = rows ? Math.min(sizeOf(program), reader.rawBytes) : reader.rawBytes
  const output = Buffer.allocUnsafeSlow(size + 8)
  const ends = new Int32Array(program.firstSteps.length)
  run(program, reader.arena, output, ends)
  if ((ends.at(-1) ?? 0) !== size) throw malformed('its records are smaller than it declares')
  return { data: output.subarray(0, size), ends }
}
