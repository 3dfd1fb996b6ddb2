// Finds the lines that a container runtime cut short. Every search pays for this, so a few bytes rule most lines out.

import { type Batch, startOf, textAt } from '../../base/batch.js'
import { QUOTE } from '../../record/json-grammar.js'
import { partOfLine } from '../../record/split-lines.js'

const [SPACE, TWO, CAPITAL_P, ESCAPE_MARK, SMALL_G, SMALL_N] = Buffer.from(' 2P\\gn')
/** Where CRI's tag can be, after the shortest time and after the longest. */
const FIRST_TAG_AT = 28
const LAST_TAG_AT = 43
const AFTER_DOCKER_TEXT = Buffer.from('","stream":"')

function mayBeCut(data: Buffer, start: number, end: number): boolean {
  if (data[start] === TWO) {
    for (let at = start + FIRST_TAG_AT; at <= start + LAST_TAG_AT; at++)
      if (data[at] === CAPITAL_P && data[at + 1] === SPACE) return true
    return false
  }
  // As in `{"log":`.
  if (data[start + 4] !== SMALL_G || data[start + 5] !== QUOTE) return false
  const textEnd = start + data.subarray(start, end).lastIndexOf(AFTER_DOCKER_TEXT)
  const hasNewline =
    data[textEnd - 1] === SMALL_N && data[textEnd - 2] === ESCAPE_MARK && data[textEnd - 3] !== ESCAPE_MARK
  return !hasNewline && data.toString('latin1', start, start + 7) === '{"log":'
}

export function isCutRow(batch: Batch, row: number): boolean {
  return mayBeCut(batch.data, startOf(batch, row), batch.ends[row]) && partOfLine(textAt(batch, row))?.isCut === true
}

export function holdsCutRows(batch: Batch): boolean {
  for (let row = 0; row < batch.ends.length; row++) if (isCutRow(batch, row)) return true
  return false
}
