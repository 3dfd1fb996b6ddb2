// The column codec, in AssemblyScript: a subset of TypeScript that compiles to WebAssembly. In JavaScript, the same
// code took longer to warm up than most commands take in all. This file is all that its host can call.
// It works on one block at a time, and returns addresses in its own memory.
import { ColumnSection, EntryNumber } from '../boundary'
import { Builder } from './build'
import { ColumnDecoder, StoredColumn } from './column-decoder'
import { ColumnEncoder } from './column-encoder'
import { seedHashes } from './dictionary'
import { allocate, Bytes, Ints, newInts, takeAllBack } from './memory'
import { PartSearch } from './search'
import { ScannedBlock, ShapeScanner } from './shape-scanner'
import { codeStamps } from './stamp-coder'
import { finishWriting, startReading, startWriting } from './symbols'
import { KernelColumn, loadShapes } from './table'
import { Programs } from './templates'
import { Reading, Writing } from './ways'

export { allocate, newInts }

let lentBytes: i32 = 0
let activeScanner: ShapeScanner = changetype<ShapeScanner>(0)
let scanned: ScannedBlock | null = null
let activeEncoder: ColumnEncoder = changetype<ColumnEncoder>(0)
let activeDecoder: ColumnDecoder | null = null

export function reset(hashSeed: f64): void {
  takeAllBack()
  if (lentBytes > 0) allocate(lentBytes)
  seedHashes(hashSeed)
  scanned = null
  activeDecoder = null
}

/** Sets the start of the memory aside for the host, from now on. */
export function lend(bytes: i32): usize {
  lentBytes = bytes
  takeAllBack()
  return allocate(bytes)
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

export function startScan(data: usize, length: i32, ends: Ints): void {
  activeScanner = new ShapeScanner(data, length, ends)
}

export function scanSlice(bytes: i32): bool {
  return activeScanner.scan(bytes)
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

/** `entry` is the column's entry in the directory. The rest is where its share of each section starts. */
export function addColumn(
  entry: Ints,
  textSection: ColumnSection,
  textStart: i32,
  poolStart: i32,
  codedStart: i32,
): void {
  const column: StoredColumn = {
    entries: entry[EntryNumber.ENTRIES],
    templates: entry[EntryNumber.TEMPLATES],
    context: entry[EntryNumber.CONTEXT],
    naming: entry[EntryNumber.NAMING],
    textBytes: entry[EntryNumber.TEXT_BYTES],
    entryBytes: entry[EntryNumber.ENTRY_BYTES],
    idBytes: entry[EntryNumber.ID_BYTES],
    textSection,
    textStart,
    poolStart,
    codedStart,
  }
  for (let at: i32 = EntryNumber.FIRST_REFERENCE; at < entry.length; at++) column.references.push(entry[at])
  ;(activeDecoder as ColumnDecoder).columns.push(column)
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

function columnAt(index: i32): KernelColumn {
  const decoder = activeDecoder
  if (!decoder) return finishScan().columns[index]
  return decoder.columns[index].references.length > 0 ? decoder.column(index).withoutRepeats() : decoder.column(index)
}

export function columnRows(index: i32): Ints {
  return columnAt(index).rows
}

export function columnIds(index: i32): Ints {
  return columnAt(index).ids
}

/** The number of values, where each of them ends, and then the values end to end. */
export function columnValues(index: i32): Bytes {
  const spans = columnAt(index).spans
  let total = 0
  for (let id = 0; id < spans.size; id++) total += spans.lengthOf(id)
  const output = new Bytes(4 + 4 * spans.size + total)
  output.pushInt(spans.size)
  for (let id = 0, end = 0; id < spans.size; id++) {
    end += spans.lengthOf(id)
    output.pushInt(end)
  }
  for (let id = 0; id < spans.size; id++) output.append(spans.startOf(id), spans.lengthOf(id))
  return output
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
