// The functions that cross between the kernel and its host. The build fails if they differ from the kernel's own.
import type { ColumnSection, Refusal } from './boundary.js'

/** Places in the kernel's memory. Each is a number when it runs, but none can be passed for another. */
export type RawAddress = number & { readonly pointsTo: 'bytes' }
export type IntsAddress = number & { readonly pointsTo: 'an array of integers' }
export type BytesAddress = number & { readonly pointsTo: 'a list of bytes' }
export type SearchAddress = number & { readonly pointsTo: 'a search for some text' }
export type BuilderAddress = number & { readonly pointsTo: 'a builder of records' }
export type NoAddress = 0
export type WasmBool = 0 | 1

/** See kernel/exports.ts. */
export interface KernelCalls {
  readonly memory: { buffer: ArrayBuffer }
  allocate(size: number): RawAddress
  newInts(length: number): IntsAddress
  reset(hashSeed: number): void
  lengthOfInts(ints: IntsAddress): number
  startOfBytes(bytes: BytesAddress): RawAddress
  lengthOfBytes(bytes: BytesAddress): number
  startScan(expectedBytes: number, ignoresOrder: WasmBool): void
  roomForSlice(records: number, bytes: number): RawAddress
  scanSlice(records: number): void
  scannedShapeCount(): number
  scannedColumnCount(): number
  scannedShapes(): BytesAddress
  startEncoding(independent: IntsAddress, hasTables: WasmBool): number
  encodeStep(): WasmBool
  encodedDirectory(): BytesAddress
  encodedTemplates(): BytesAddress
  encodedPool(): BytesAddress
  encodedCodes(): BytesAddress
  startRead(
    records: number,
    rawBytes: number,
    shapeIdBytes: number,
    shapesStart: number,
    shapeCount: number,
    hasTables: WasmBool,
  ): void
  setSection(kind: ColumnSection, length: number): RawAddress
  addColumn(
    entries: number,
    templates: number,
    context: number,
    naming: number,
    textSection: ColumnSection,
    textStart: number,
    textBytes: number,
    poolBytes: number,
    entryBytes: number,
    idBytes: number,
  ): void
  addReference(column: number): void
  holeKinds(column: number): number
  leastInHoles(column: number, kind: number): number
  mostInHoles(column: number, kind: number): number
  newSearch(spellings: RawAddress, length: number, count: number): SearchAddress
  limitHoles(search: SearchAddress, column: number, kind: number, least: number, most: number): void
  shapesHold(search: SearchAddress): WasmBool
  templatesMayHold(search: SearchAddress, column: number): WasmBool
  formsMayHold(search: SearchAddress, column: number): WasmBool
  rowsOfSearch(search: SearchAddress): IntsAddress
  isExact(search: SearchAddress): WasmBool
  newBuilder(rows: IntsAddress | NoAddress, ends: IntsAddress): BuilderAddress
  buildSlice(builder: BuilderAddress, enough: number): BytesAddress
  shapeIds(): IntsAddress
  columnSize(index: number): number
  columnUses(index: number): IntsAddress
  columnRows(index: number): IntsAddress
  columnIds(index: number): IntsAddress
  columnValues(index: number): BytesAddress
  columnNumbers(index: number, ofTimes: WasmBool): BytesAddress
  writeStamps(levels: IntsAddress, levelCount: number, times: RawAddress): BytesAddress
  readStamps(start: RawAddress, length: number, levels: IntsAddress, levelCount: number, times: RawAddress): void
}

/** See kernel/host.ts. */
export interface KernelHost {
  fail(reason: Refusal): void
  loadSection(kind: ColumnSection): void
}
