import { ByteList, viewOf } from '../../bytes.js'
import { FAIL, type MemberVisitor, OPEN_BRACE, QUOTE, skipValue, walkObject, walkRecord } from '../../json-syntax.js'
import { Dictionary } from './dictionary.js'
import { MAX_COLUMNS, MAX_SHAPES, MAX_SLOTS, type Shape, SLOT, TEXT_COLUMN } from './shapes.js'

/** Past this many branches a linear search is slower than parsing the record. */
const MAX_BRANCHES = 24

/** A run of fixed text in the trie of known shapes, and what follows it: a value, or the end of the record. */
export interface Edge {
  text: DataView
  start: number
  length: number
  /** The column of the value that follows, or -1 at the end of the record. */
  column: number
  isString: boolean
  /** At the end of the record, its shape. */
  shape: number
  next: Edge[]
}

/** Where the values of the current record are. */
export class Slots {
  readonly starts = new Int32Array(MAX_COLUMNS)
  readonly ends = new Int32Array(MAX_COLUMNS)
  count = 0
}

/** A signature is a shape's fixed text with a SLOT byte for each value. */
function shapeFrom(signature: Buffer, columns: number[]): Shape {
  const text = Buffer.allocUnsafe(signature.length - columns.length)
  const cuts: number[] = []
  for (let at = 0; at < signature.length; at++) {
    if (signature[at] === SLOT) cuts.push(at - cuts.length)
    else text[at - cuts.length] = signature[at]
  }
  return { text, cuts, columns }
}

/** Parses records that the trie did not predict, and learns their shapes. */
export class ShapeRegistry {
  readonly shapes: Shape[] = []
  readonly root: Edge[] = []
  readonly #input: ByteList
  readonly #signatures = new Dictionary(new ByteList())
  /** For each signature, its shape, or FAIL where a limit kept it out. */
  readonly #shapeOfSignature: number[] = []
  readonly #columnOfPath = new Map<string, number>()
  readonly #textShapes: number[] = []
  #slotCount = 0

  constructor(input: ByteList) {
    this.#input = input
  }

  get columnCount(): number {
    return this.#columnOfPath.size + 1
  }

  /** Fills `slots` and returns the record's shape. */
  parse(start: number, end: number, slots: Slots): number {
    const shape = this.#findSlots(start, end, slots) ? this.#shapeOf(start, end, slots) : FAIL
    return shape === FAIL ? this.#asText(start, end, slots) : shape
  }

  /** Given `paths`, it also lists each slot's key path, which costs more than all the rest. */
  #findSlots(start: number, end: number, slots: Slots, paths?: string[]): boolean {
    const data = this.#input.bytes
    slots.count = 0
    const visitor = (depth: number, prefix: string): MemberVisitor => {
      return (keyStart: number, keyEnd: number, value: number): number => {
        const path = paths ? prefix + data.toString('latin1', keyStart, Math.min(keyEnd, keyStart + 200)) : ''
        if (data[value] === OPEN_BRACE) return walkObject(data, value, end, depth, visitor(depth + 1, path))
        const valueEnd = skipValue(data, value, end, depth)
        if (valueEnd === FAIL || slots.count === MAX_COLUMNS) return FAIL
        const quote = data[value] === QUOTE ? 1 : 0
        slots.starts[slots.count] = value + quote
        slots.ends[slots.count++] = valueEnd - quote
        paths?.push(path + quote)
        return valueEnd
      }
    }
    return walkRecord(data, start, end, visitor(1, ''))
  }

  #shapeOf(start: number, end: number, slots: Slots): number {
    const signatures = this.#signatures.source
    const mark = signatures.length
    for (let slot = 0; slot <= slots.count; slot++) {
      const from = slot === 0 ? start : slots.ends[slot - 1]
      signatures.pushRange(this.#input, from, slot < slots.count ? slots.starts[slot] : end)
      if (slot < slots.count) signatures.push(SLOT)
    }
    const signature = this.#signatures.internTail(mark)
    if (signature === this.#shapeOfSignature.length) {
      const hasRoom = this.shapes.length < MAX_SHAPES - 2 && this.#slotCount + slots.count <= MAX_SLOTS - 2
      const columns = hasRoom && this.columnCount < MAX_COLUMNS ? this.#columnsOf(start, end, slots) : undefined
      this.#shapeOfSignature.push(
        columns ? this.#learn(shapeFrom(signatures.contents().subarray(mark), columns)) : FAIL,
      )
    }
    return this.#shapeOfSignature[signature]
  }

  #columnsOf(start: number, end: number, slots: Slots): number[] | undefined {
    const paths: string[] = []
    this.#findSlots(start, end, slots, paths)
    const repeats = new Map<string, number>()
    const keys = paths.map((path) => {
      const earlier = repeats.get(path) ?? 0
      repeats.set(path, earlier + 1)
      return `${earlier}${path}`
    })
    const known = this.#columnOfPath
    const added = keys.filter((key) => !known.has(key))
    if (this.columnCount + added.length > MAX_COLUMNS) return undefined
    for (const key of added) known.set(key, this.columnCount)
    return keys.map((key) => known.get(key) as number)
  }

  #learn(shape: Shape): number {
    const id = this.shapes.push(shape) - 1
    this.#slotCount += shape.cuts.length
    const text = viewOf(shape.text)
    let edges = this.root
    for (let slot = 0; slot <= shape.cuts.length; slot++) {
      const start = shape.cuts[slot - 1] ?? 0
      const end = shape.cuts[slot] ?? shape.text.length
      const column = shape.columns[slot] ?? -1
      const fixed = shape.text.subarray(start, end)
      const isSame = (edge: Edge): boolean =>
        edge.column === column &&
        fixed.equals(this.shapes[edge.shape].text.subarray(edge.start, edge.start + edge.length))
      let edge = edges.find(isSame)
      if (!edge) {
        if (edges.length === MAX_BRANCHES) break
        edge = { text, start, length: end - start, column, isString: fixed.at(-1) === QUOTE, shape: id, next: [] }
        edges.push(edge)
      }
      edges = edge.next
    }
    return id
  }

  #asText(start: number, end: number, slots: Slots): number {
    const newlines = end > start && this.#input.bytes[end - 1] === 0x0a ? 1 : 0
    slots.count = 1
    slots.starts[0] = start
    slots.ends[0] = end - newlines
    this.#textShapes[newlines] ??=
      this.shapes.push({ text: Buffer.alloc(newlines, '\n'), cuts: [0], columns: [TEXT_COLUMN] }) - 1
    return this.#textShapes[newlines]
  }
}
