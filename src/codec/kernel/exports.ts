// The column codec, in AssemblyScript: a subset of TypeScript that compiles to WebAssembly. In JavaScript, the same
// code took longer to warm up than most commands take in all. This file is all that its host can call.
// It works on one block at a time, and returns addresses in its own memory.
import { ColumnSection } from '../boundary'
import { Builder } from './build'
import { ColumnDecoder } from './column-decoder'
import { ColumnEncoder } from './column-encoder'
import { Spans, seedHashes } from './dictionary'
import { Numbers } from './entry-coder'
import { allocate, Bytes, Ints, newInts, takeAllBack } from './memory'
import { PartSearch } from './search'
import { ScannedBlock, ShapeScanner } from './shape-scanner'
import { codeStamps } from './stamp-coder'
import { finishWriting, startReading, startWriting } from './symbols'
import { KernelColumn, loadShapes } from './table'
import { Programs } from './templates'
import { Reading, Writing } from './ways'

export { allocate, newInts }

let activeScanner: ShapeScanner = changetype<ShapeScanner>(0)
let scanned: ScannedBlock | null = null
let activeEncoder: ColumnEncoder = changetype<ColumnEncoder>(0)
let activeDecoder: ColumnDecoder | null = null

export function reset(hashSeed: f64): void {
  takeAllBack()
  seedHashes(hashSeed)
  scanned = null
  activeDecoder = null
}

export function lengthOfInts(ints: Ints): i32 {
  return ints.length
}

export function startOfBytes(bytes: Bytes): usize {
  return bytes.start
}

export function lengthOfBytes(bytes: Bytes): i32 {
  return bytes.length
}

export function startScan(expectedBytes: i32, ignoresOrder: bool): void {
  activeScanner = new ShapeScanner(expectedBytes, ignoresOrder)
}

export function roomForSlice(records: i32, bytes: i32): usize {
  return activeScanner.roomFor(records, bytes)
}

export function scanSlice(records: i32): void {
  activeScanner.scan(records)
}

function finishScan(): ScannedBlock {
  if (!scanned) scanned = activeScanner.finish()
  return scanned as ScannedBlock
}

export function scannedShapeCount(): i32 {
  return finishScan().layout.shapes.length
}

export function scannedColumnCount(): i32 {
  return finishScan().columns.length
}

/** As they are stored. */
export function scannedShapes(): Bytes {
  const shapes = finishScan().layout.shapes
  const output = new Bytes(4096)
  for (let id = 0; id < shapes.length; id++) shapes[id].write(output)
  return output
}

export function startEncoding(independent: Ints, hasTables: bool): i32 {
  activeEncoder = new ColumnEncoder(finishScan(), independent, hasTables)
  return activeEncoder.shapeIdBytes
}

export function encodeStep(): bool {
  return activeEncoder.step()
}

export function encodedDirectory(): Bytes {
  return activeEncoder.directory
}

export function encodedTemplates(): Bytes {
  return activeEncoder.text
}

export function encodedPool(): Bytes {
  return activeEncoder.pool.bytes
}

export function encodedCodes(): Bytes {
  return activeEncoder.coded
}

export function startRead(
  records: i32,
  rawBytes: i32,
  shapeIdBytes: i32,
  shapesStart: i32,
  shapeCount: i32,
  hasTables: bool,
): void {
  const opened = new ColumnDecoder()
  activeDecoder = opened
  opened.records = records
  opened.hasTables = hasTables
  opened.rawBytes = rawBytes
  opened.shapeIdBytes = shapeIdBytes
  opened.shapes = loadShapes(opened.place(ColumnSection.HEAD, shapesStart, 0), shapeCount)
}

/** Returns where the section's bytes are to be put. */
export function setSection(kind: ColumnSection, length: i32): usize {
  const section = new Bytes(length)
  ;(activeDecoder as ColumnDecoder).sections[kind] = section
  return section.extend(length)
}

/** The next column of the directory. Its shares of the pool and of the coded section follow the last column's. */
export function addColumn(
  entries: i32,
  templates: i32,
  context: i32,
  naming: i32,
  textSection: ColumnSection,
  textStart: i32,
  textBytes: i32,
  poolBytes: i32,
  entryBytes: i32,
  idBytes: i32,
): void {
  const decoder = activeDecoder as ColumnDecoder
  const poolStart = decoder.poolBytes
  const codedStart = decoder.shapeIdBytes + decoder.columnBytes
  decoder.columns.push({
    entries,
    templates,
    context,
    naming,
    textSection,
    textStart,
    textBytes,
    poolStart,
    codedStart,
    entryBytes,
    idBytes,
  })
  decoder.poolBytes += poolBytes
  decoder.columnBytes += entryBytes + idBytes
}

/** Of the column that was added last. */
export function addReference(column: i32): void {
  const columns = (activeDecoder as ColumnDecoder).columns
  columns[columns.length - 1].references.push(column)
}

export function holeKinds(column: i32): i32 {
  return (activeDecoder as ColumnDecoder).programs(column).kinds
}

function usedPrograms(column: i32): Programs {
  const decoder = activeDecoder as ColumnDecoder
  decoder.forms(column)
  return decoder.programs(column)
}

export function leastInHoles(column: i32, kind: i32): f64 {
  return f64(usedPrograms(column).least[kind])
}

export function mostInHoles(column: i32, kind: i32): f64 {
  return f64(usedPrograms(column).most[kind])
}

export function newSearch(spellings: usize, length: i32, count: i32): PartSearch {
  return new PartSearch(activeDecoder as ColumnDecoder, spellings, length, count)
}

export function limitHoles(search: PartSearch, column: i32, kind: i32, least: f64, most: f64): void {
  search.limitHoles(column, kind, u64(least), u64(most))
}

export function shapesHold(search: PartSearch): bool {
  return search.shapesHold()
}

export function templatesMayHold(search: PartSearch, column: i32): bool {
  return search.templatesMayHold(column)
}

export function formsMayHold(search: PartSearch, column: i32): bool {
  return search.formsHolding(column) !== 0
}

export function rowsOfSearch(search: PartSearch): Ints {
  return search.rowsHolding()
}

export function isExact(search: PartSearch): bool {
  return search.isExact
}

export function newBuilder(rows: Ints | null, ends: Ints): Builder {
  return new Builder(activeDecoder as ColumnDecoder, rows, ends)
}

export function buildSlice(builder: Builder, enough: i32): Bytes {
  return builder.next(enough)
}

export function shapeIds(): Ints {
  return (activeDecoder ? (activeDecoder as ColumnDecoder).layout() : finishScan().layout).shapeIds
}

/** A stored column has its values only if they are asked for, or are needed to tell them apart. */
function columnAt(index: i32, withValues: bool = false): KernelColumn {
  const decoder = activeDecoder
  if (!decoder) return finishScan().columns[index]
  if (decoder.columns[index].references.length > 0) return decoder.column(index).withoutRepeats()
  return withValues ? decoder.column(index) : decoder.formIds(index)
}

export function columnSize(index: i32): i32 {
  return columnAt(index).entries
}

/** For each of a column's values, how many records have it. */
export function columnUses(index: i32): Ints {
  const column = columnAt(index)
  const uses = newInts(column.entries)
  for (let i = 0; i < column.ids.length; i++) uses[column.ids[i]]++
  return uses
}

export function columnRows(index: i32): Ints {
  return (activeDecoder ? (activeDecoder as ColumnDecoder).layout() : finishScan().layout).rowsOf(index)
}

export function columnIds(index: i32): Ints {
  return columnAt(index).ids
}

/** The number of values, where each of them ends, and then the values end to end. */
function appendValues(spans: Spans, output: Bytes): Bytes {
  output.pushInt(spans.size)
  const ends = changetype<Ints>(output.extend(4 * spans.size))
  for (let id = 0, end = 0; id < spans.size; id++) ends[id] = end += spans.lengthOf(id)
  for (let id = 0; id < spans.size; id++) output.append(spans.startOf(id), spans.lengthOf(id))
  return output
}

export function columnValues(index: i32): Bytes {
  return appendValues(columnAt(index, true).spans, new Bytes(64))
}

/** For a stored column with no references: a double for each value, and then the text of those that are NaN there. */
export function columnNumbers(index: i32, ofTimes: bool): Bytes {
  const decoder = activeDecoder as ColumnDecoder
  const numbers = new Numbers(decoder.columns[index].entries, ofTimes)
  const others = new Bytes(256)
  others.limit = decoder.rawBytes
  return appendValues(decoder.readForms(index, null, others, numbers), numbers.values)
}

export function writeStamps(levels: Ints, levelCount: i32, times: usize): Bytes {
  const output = new Bytes(1024)
  startWriting(false, output)
  codeStamps<Writing>(levels, levelCount, times)
  finishWriting(false, output)
  return output
}

export function readStamps(start: usize, length: i32, levels: Ints, levelCount: i32, times: usize): void {
  startReading(false, start, length)
  codeStamps<Reading>(levels, levelCount, times)
}
