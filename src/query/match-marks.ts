// Finds, in text that is shown, what a filter looked for.

import { numberIn } from '../record/json.js'
import { type Condition, testOf } from './language/conditions.js'
import type { Filter, Predicate } from './language/predicate.js'
import { patternForTexts, spellingsInLines } from './text-search.js'

/** What follows a key in JSON, logfmt and pino-pretty's output. */
const VALUE_AFTER_KEY = String.raw`"?(?:: ?|=)(?:"((?:[^"\\]|\\.){0,2000})"|([^\s,{}[\]]+))`
const MESSAGE_NAMES = ['msg', 'message', '@message']
const MAX_SOUGHT = 64

interface Sought {
  pattern: RegExp
  accepts?(match: RegExpMatchArray): boolean
}

/** A field is known by the last key of its path, and marked where the value after that key passes the test. */
function soughtForCondition(condition: Condition): Sought {
  const { name, operator, operand } = condition
  if (MESSAGE_NAMES.includes(name) && operator === '=') return { pattern: patternForTexts([operand], 'g') }
  if (MESSAGE_NAMES.includes(name) && operator === '~') return { pattern: new RegExp(operand, 'g') }
  const key = patternForTexts([name.slice(name.lastIndexOf('.') + 1)], '').source
  const test = testOf(condition)
  return {
    pattern: new RegExp(`"?(?<![\\w-])${key}${VALUE_AFTER_KEY}`, 'g'),
    accepts: ([, quoted, bare]: RegExpMatchArray): boolean => test(quoted ?? numberIn(bare) ?? bare),
  }
}

/** What the tree rules out is not marked. */
function soughtFor(tree: Predicate, isWanted: boolean): Sought[] {
  if ('terms' in tree) return tree.terms.flatMap((term) => soughtFor(term, isWanted))
  if (tree.kind === 'not') return soughtFor(tree.term, !isWanted)
  if (!isWanted) return []
  if (tree.kind === 'text') return [{ pattern: patternForTexts(spellingsInLines(tree.text), 'giu') }]
  if (tree.kind === 'literal') return [{ pattern: patternForTexts([tree.text], tree.ignoreCase ? 'giu' : 'gu') }]
  return tree.kind === 'test' && !tree.isNegated ? tree.conditions.slice(0, MAX_SOUGHT).map(soughtForCondition) : []
}

function marksIn(text: string, sought: Sought[]): Uint8Array {
  const marks = new Uint8Array(text.length)
  for (const { pattern, accepts } of sought)
    for (const match of text.matchAll(pattern))
      if (accepts?.(match) ?? true) marks.fill(1, match.index, match.index + match[0].length)
  // The two halves of one character stay together.
  for (let at = 1; at < text.length; at++) if (Number(text.codePointAt(at - 1)) > 0xffff) marks[at] = marks[at - 1]
  return marks
}

/** Gives a 1 for each unit of a text that is part of a match. */
export type Marker = (text: string) => Uint8Array

/** Undefined if the filter looks for nothing that can be marked. */
export function markerFor({ predicate }: Filter): Marker | undefined {
  const sought = predicate ? soughtFor(predicate, true).slice(0, MAX_SOUGHT) : []
  if (sought.length === 0) return undefined
  return (text: string): Uint8Array => marksIn(text, sought)
}

/** The text in stretches, of which those at the odd places are marked. */
export function cutAtMarks(text: string, marks: Uint8Array | undefined): string[] {
  const stretches: string[] = []
  for (let at = 0; at < text.length; ) {
    const change = marks?.indexOf(1 - (stretches.length % 2), at) ?? -1
    const end = change < 0 ? text.length : change
    stretches.push(text.slice(at, end))
    at = end
  }
  return stretches
}
