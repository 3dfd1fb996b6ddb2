// Tables that fit a terminal. Text from a log is escaped before it is measured.
import { cellsOf, displayWidth, isNarrowText, printable } from '../../base/text.js'

const MAX_CELL_WIDTH = 100
const MIN_TEXT_WIDTH = 6
const READABLE_TEXT_WIDTH = 20
const MAX_BAR_WIDTH = 40
const MIN_BAR_WIDTH = 8
const MAX_DETAIL_WIDTH = 200
const SPARK_MARKS = '▁▂▃▄▅▆▇█'
const GAP = '  '
const NUMERIC_CELL = /^(-|[\d.e+-]+( ?%| \w*B)?)$/

export type TableRow = (string | number)[]

export interface TableOptions {
  /** In columns. By default that of the terminal, and no limit in a pipe. */
  width?: number
  /** Columns that are never cut, such as times. Nor are columns of numbers. */
  whole?: number[]
  /** Whether each row ends with one more cell, from 0 to 1, that is drawn as a bar. */
  hasBars?: boolean
  /** Stands above the bars. */
  barHeading?: string
  /** With this, a table that cannot fit is printed in parts, each of which starts with this many of its first columns. */
  labels?: number
}

export function terminalWidth(): number {
  return (process.stdout.isTTY && process.stdout.columns) || Infinity
}

/** Ends with an ellipsis if anything was cut. */
export function cutToWidth(text: string, width: number): string {
  if (text.length <= 2 * width && displayWidth(text) <= width) return text
  if (isNarrowText(text)) return `${text.slice(0, Math.max(0, width - 1))}…`
  let kept = ''
  let used = 0
  let fitting = ''
  for (const [character, size] of cellsOf(text)) {
    used += size
    if (used > width) return `${fitting}…`
    kept += character
    if (used < width) fitting = kept
  }
  return text
}

/** Breaks at spaces. A word that is wider than the terminal stays whole. */
export function wrappedToTerminal(text: string): string[] {
  const [first, ...words] = text.split(' ')
  const lines = [first]
  for (const word of words) {
    const longer = `${lines[lines.length - 1]} ${word}`
    if (displayWidth(longer) <= terminalWidth()) lines[lines.length - 1] = longer
    else lines.push(word)
  }
  return lines
}

/** Narrows the widest columns first. */
function narrowed(widths: number[], mayCut: boolean[], room: number): number[] {
  const capped = (cap: number): number[] => widths.map((width, at) => (mayCut[at] ? Math.min(width, cap) : width))
  let cap = MAX_CELL_WIDTH
  while (cap > MIN_TEXT_WIDTH && spanOf(capped(cap)) > room) cap--
  return capped(cap)
}

function spanOf(widths: number[]): number {
  return widths.reduce((sum, width) => sum + width + GAP.length, -GAP.length)
}

/** The columns of each part. */
function tableParts(widths: number[], labels: number, room: number): number[][] {
  const columns = [...widths.keys()]
  const parts = [columns.slice(0, labels + 1)]
  for (const column of columns.slice(labels + 1)) {
    const part = parts[parts.length - 1]
    if (spanOf([...part, column].map((at) => widths[at])) <= room) part.push(column)
    else parts.push([...columns.slice(0, labels), column])
  }
  return parts
}

/** Goes through `rows` more than once and keeps none, so they may be made on the way. Numbers are aligned to the right. */
export function* tableLines(header: string[], rows: Iterable<TableRow>, options: TableOptions = {}): Generator<string> {
  const { width = terminalWidth(), whole = [], hasBars, barHeading = '', labels = header.length } = options
  const textOf = (cell: string | number = ''): string => cutToWidth(printable(String(cell)), MAX_CELL_WIDTH)
  const wanted = header.map((name) => displayWidth(textOf(name)))
  const isNumeric = header.map(() => true)
  for (const row of rows)
    for (let column = 0; column < header.length; column++) {
      const text = textOf(row[column])
      wanted[column] = Math.max(wanted[column], displayWidth(text))
      isNumeric[column] &&= NUMERIC_CELL.test(text)
    }
  const mayCut = isNumeric.map((numeric, column) => !numeric && !whole.includes(column))
  const leastBarWidth = Math.max(MIN_BAR_WIDTH, barHeading.length)
  const roomIn = (hasBar: boolean | undefined): number => (hasBar ? width - GAP.length - leastBarWidth : width)
  const readable = wanted.map((size, column) => (mayCut[column] ? Math.min(size, READABLE_TEXT_WIDTH) : size))
  for (const [part, columns] of tableParts(readable, labels, roomIn(hasBars)).entries()) {
    const hasBar = hasBars && part === 0
    const pick = <Item>(items: Item[]): Item[] => columns.map((column) => items[column])
    const widths = narrowed(pick(wanted), pick(mayCut), roomIn(hasBar))
    const barWidth = Math.max(0, Math.min(MAX_BAR_WIDTH, width - spanOf(widths) - GAP.length))
    const lineOf = (row: TableRow): string => {
      const cells = columns.map((column, at) => {
        const text = cutToWidth(printable(String(row[column] ?? '')), widths[at])
        const padding = ' '.repeat(widths[at] - displayWidth(text))
        return isNumeric[column] ? padding + text : text + padding
      })
      if (hasBar)
        cells.push(row === header ? barHeading : '█'.repeat(Math.ceil(Number(row[header.length] ?? 0) * barWidth)))
      return cells.join(GAP).trimEnd()
    }
    if (part > 0) yield ''
    yield lineOf(header)
    for (const row of rows) yield lineOf(row)
  }
}

/** Log text for a line under a table's row, cut so that it takes one line. */
export function detailLine(text: string): string {
  return cutToWidth(printable(text), Math.min(terminalWidth(), MAX_DETAIL_WIDTH))
}

export function sparkline(buckets: number[]): string {
  const most = Math.max(...buckets)
  return buckets.map((count) => SPARK_MARKS[Math.ceil((count / most) * SPARK_MARKS.length) - 1] ?? '·').join('')
}

export function table(header: string[], rows: TableRow[], options?: TableOptions): string[] {
  return [...tableLines(header, rows, options)]
}
