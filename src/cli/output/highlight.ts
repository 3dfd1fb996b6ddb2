// Makes a log's text fit for a terminal, and marks what a filter looked for.
// Matches are found in the visible text, so a mark never lands inside a colour code.

import { createContext, Script } from 'node:vm'
import { codeOf } from '../../base/errors.js'
import { printableLines } from '../../base/text.js'
import { type Filter, hasPattern } from '../../query/language/filter.js'
import { cutAtMarks, type Marker, markerFor } from '../../query/match-marks.js'
import { complain } from './terminal.js'

const MAX_MARKING_MS = 1000
const MARK_ON = '\u001b[7m'
const MARK_OFF = '\u001b[27m'
// biome-ignore lint/suspicious/noControlCharactersInRegex: a colour code starts with one
const AROUND_COLOUR_CODES = /(\u001b\[[\d;]*m)/

function withMarks(text: string, marks: Uint8Array): string {
  return cutAtMarks(text, marks)
    .map((stretch, at) => (at % 2 ? MARK_ON + stretch + MARK_OFF : stretch))
    .join('')
}

/** A regular expression that was quick on its field can run away on the whole record, where Ctrl-C could not reach it. */
function withTimeLimit(marker: Marker): Marker {
  const [script, context] = [new Script('marker(text)'), createContext({ marker })]
  let hasGivenUp = false
  return (text: string): Uint8Array => {
    context.text = text
    try {
      if (!hasGivenUp) return script.runInContext(context, { timeout: MAX_MARKING_MS })
    } catch (error) {
      if (codeOf(error) !== 'ERR_SCRIPT_EXECUTION_TIMEOUT') throw error
      hasGivenUp = true
      complain('matches are no longer highlighted, since the regular expression is too slow on whole records')
    }
    return new Uint8Array()
  }
}

/** Escapes every control character but line breaks, tabs and colour codes. */
export function withOnlyColours(text: string): string {
  return text
    .split(AROUND_COLOUR_CODES)
    .map((piece, at) => (at % 2 ? piece : printableLines(piece)))
    .join('')
}

/** Escapes every control character but line breaks, tabs, and with `keepsColours` colour codes. */
export type Highlighter = (text: string, isMatch: boolean) => string

/** Undefined if the filter looks for nothing that can be marked. */
export function highlighterFor(filter: Filter, keepsColours: boolean): Highlighter | undefined {
  const unlimited = markerFor(filter)
  if (!unlimited) return undefined
  const marker = hasPattern(filter) ? withTimeLimit(unlimited) : unlimited
  return (text: string, isMatch: boolean): string => {
    // Colour codes are at the odd places.
    const pieces = keepsColours ? text.split(AROUND_COLOUR_CODES) : [text]
    const visible = pieces.map((piece, at) => (at % 2 ? '' : printableLines(piece)))
    const marks = isMatch ? marker(visible.join('')) : new Uint8Array()
    let end = 0
    const marked = visible.map((piece, at) => {
      end += piece.length
      return at % 2 ? pieces[at] : withMarks(piece, marks.subarray(end - piece.length, end))
    })
    return marked.join('')
  }
}
