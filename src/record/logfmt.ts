// The fields of a line of text that has pairs, such as `status=500`: logfmt, or a message with pairs among its words.

import { endOf as endOfMatch, matchAt } from '../base/regexps.js'
import { type JsonObject, setOwn } from './json.js'
import { isPlacedLevel, usualLevelName } from './levels.js'
import type { LineOutline } from './outline.js'
import { findInRecord, LEVEL_RULE, MESSAGE_RULE, TIME_RULE } from './precedence.js'
import { messagePaths, type Profile } from './profile.js'
import { quantityIn } from './quantities.js'
import { bareValue } from './text-lines.js'
import { hasLikelyTime } from './time.js'

/** Where a line is pairs and nothing else, nearly anything is a key. */
const ANY_KEY = /([^\s="{]+)=/y
/** A URL up to its query is none, and neither is the start of a bracket. */
const NO_KEY = /\?.|[([][^[\]()]*$/
const LETTER = 'A-Za-z_\\u00c0-\\u1fff\\u3040-\\ud7ff'
const NAME = `[${LETTER}][${LETTER}\\d./#-]{0,127}`
/** Among words, a key must look like a name. It may be the first in a bracket. */
const NAMED_KEY = new RegExp(`[([{]?(${NAME})=(?![=>])`, 'y')
const BARE_KEY = new RegExp(`^${NAME}$`)
const WORD = /\S*/y
/** A quotation counts as one word, so that no pair is read in it. */
const WORDS_AS_ONE = /[([]?(?:"[^\s"][^"]*"|'[^\s'][^']*'(?!\w))\S*|\S*/y
/** As in `Session(user=ann)`. */
const NAME_OF_BRACKET = new RegExp(`[\\w.$]+(?=[([{]${NAME}=)`, 'y')
/** A word, a date with its clock, or as much as comes before the next pair in `a=1,b=2`. */
const VALUE = new RegExp(`[^\\s=/]*?[,;](?=${NAME}=)|(?:\\d{4}[-/]\\d\\d[-/]\\d\\d (?=\\d\\d:\\d\\d))?\\S*`, 'y')
const GAP = /\s*/y
const AFTER_CLOSING_QUOTE = new RegExp(`[,;.)\\]}]{0,3}(?=\\s|$)|[,;](?=${NAME}=)`, 'y')
const MARK_AFTER_WORD = /(?:[,;]|(?<![.:!])[.:!])$/
const MARK_AFTER_SENTENCE = /[,;]$/
/** Beside the message's, the keys whose value is a sentence, which apps often leave unquoted. */
const SENTENCE_KEY = /^(?:err|error|exception|reason|cause)$/i
const NO_SENTENCE = /^(?:true|false|<?nil>?|null|none|\d*)$/
/** A word that a message has no use for, but SQL, code and tables do. */
const WORD_OF_CODE =
  /^(?:SELECT|INSERT|UPDATE|DELETE|FROM|WHERE|SET|AND|OR|const|let|var|[=!]=*|&&|\|\|)$|^<|[{}│║┃]|=>/
const AND_NEXT_PAIR = new RegExp(`(?:and|or) ${NAME}=`, 'y')
const MIN_PAIRS = 2
const MAX_BARE_KEYS = 64

export interface Pairs {
  fields: JsonObject
  /** The text is pairs and nothing else. */
  isStrict?: boolean
  /** They are a logger's record, so they may name the line's time and level. Otherwise a message only speaks of them. */
  isRecord: boolean
  /** The line has words that the fields do not give, so its message is all of its text. */
  isProse: boolean
  /** It is more likely SQL or code than a message. */
  isCode?: boolean
}

export function unquoted(text: string): string {
  if (text[0] === "'" || !text.includes('\\')) return text.slice(1, -1)
  try {
    return JSON.parse(text)
  } catch {
    // Go's quoting has escapes that JSON lacks.
    return text.slice(1, -1)
  }
}

/** Where a sticky pattern's match at that place ends, or -1. */
function endOf(pattern: RegExp, text: string, at: number): number {
  return endOfMatch(pattern, text, at) ?? -1
}

function keyAt(pattern: RegExp, text: string, at: number): string | undefined {
  return matchAt(pattern, text, at)?.[1]
}

/**
 * The quote that closes the one at `open`, or -1 if the next pair's comes first. One inside a word closes nothing.
 * A pattern for this overflows its stack on some megabytes.
 */
function closingQuote(text: string, open: number): number {
  for (let at = open + 1; at < text.length; at += text[at] === '\\' ? 2 : 1) {
    if (text[at] !== text[open]) continue
    if (endOf(AFTER_CLOSING_QUOTE, text, at + 1) >= 0) return at
    if (text[at - 1] === '=') break
  }
  return -1
}

/** A value that is not in quotes, without the punctuation that a sentence or a list put after it. */
function looseValue(text: string, mark: RegExp = MARK_AFTER_WORD): unknown {
  const value = text.replace(/^"(?=[^"]*$)/, '').replace(mark, '')
  const opener = { ')': '(', ']': '[', '}': '{', '"': '"' }[value.slice(-1)]
  return bareValue(opener && !value.slice(0, -1).includes(opener) ? value.slice(0, -1) : value)
}

/** Undefined unless the text is pairs and nothing else. */
function strictFields(text: string, outline?: LineOutline): JsonObject | undefined {
  const fields: JsonObject = {}
  let pairs = 0
  // A list such as `a=1, b=2` is not logfmt, and its commas are no part of its values.
  let isList = true
  for (let at = 0; at < text.length; pairs++) {
    const key = keyAt(ANY_KEY, text, at)
    if (key === undefined || NO_KEY.test(key)) return undefined
    const start = ANY_KEY.lastIndex
    const end = text[start] === '"' ? closingQuote(text, start) + 1 : endOf(WORD, text, start)
    if (end === 0) return undefined
    at = endOf(GAP, text, end)
    if (at < text.length && at === end) return undefined
    isList &&= at === text.length || text[end - 1] === ',' || text[end - 1] === ';'
    if (outline?.keeps(key, pairs) === false) continue
    const value = text.slice(start, end)
    const isQuoted = value[0] === '"' || (value[0] === "'" && value.length > 1 && value.endsWith("'"))
    setOwn(fields, key, isQuoted ? unquoted(value) : bareValue(value))
  }
  return pairs >= MIN_PAIRS && !isList ? fields : undefined
}

/** The time that pairs name. Grafana's is under `t`, which in JSON is as often something else. */
export function timeOfPairs(fields: JsonObject, profile: Profile): unknown {
  const time = findInRecord(TIME_RULE, fields, profile)
  const mayBeUnderT = fields.t !== undefined && !profile.timeKey && !hasLikelyTime(time, profile)
  return mayBeUnderT && hasLikelyTime(fields.t, profile) ? fields.t : time
}

export function levelOfPairs(fields: JsonObject, profile: Profile): unknown {
  const level = findInRecord(LEVEL_RULE, fields, profile)
  return typeof level === 'string' ? usualLevelName(level) : level
}

/** Sorts a text into its pairs and its other words. */
class LooseText {
  readonly fields: JsonObject = {}
  pairs = 0
  /** The words that are in no value, as long as each could be a key. */
  bareKeys: string[] | undefined = []
  leadingWords = 0
  /** Two of those words are neighbours. */
  hasPhrase = false
  hasCode = false
  /** It has code before its first pair. */
  startsAsCode = false
  readonly #text: string
  readonly #messageKeys: string[]

  constructor(text: string, profile: Profile, outline: LineOutline | undefined) {
    this.#text = text
    this.#messageKeys = messagePaths(profile)
    for (let at = 0, end = 0, followsWord = false; at < text.length; at = endOf(GAP, text, end)) {
      const key = keyAt(NAMED_KEY, text, at)
      if (key === undefined) {
        end = endOf(NAME_OF_BRACKET, text, at)
        if (end < 0) end = endOf(WORDS_AS_ONE, text, at)
        this.#addWord(text.slice(at, end), followsWord, at)
      } else {
        const [value, after] = this.#valueAt(key, NAMED_KEY.lastIndex)
        if (outline?.keeps(key, this.pairs) !== false && !Object.hasOwn(this.fields, key))
          setOwn(this.fields, key, value)
        this.pairs++
        end = after
      }
      followsWord = key === undefined
    }
  }

  #addWord(word: string, followsWord: boolean, at: number): void {
    // As in `select * from` and `a=1 and b=2`.
    const isSql = followsWord ? word === '*' : this.leadingWords === 0 && endOf(AND_NEXT_PAIR, this.#text, at) >= 0
    this.hasCode ||= isSql || WORD_OF_CODE.test(word)
    this.hasPhrase ||= followsWord
    if (this.pairs === 0) {
      this.leadingWords++
      this.startsAsCode = this.hasCode
    }
    if (this.bareKeys && this.bareKeys.length < MAX_BARE_KEYS && BARE_KEY.test(word)) this.bareKeys.push(word)
    else this.bareKeys = undefined
  }

  /** The value, and where it ends. */
  #valueAt(key: string, start: number): [unknown, number] {
    const text = this.#text
    const isQuoted = text[start] === '"'
    const close = isQuoted || text[start] === "'" ? closingQuote(text, start) : -1
    if (close >= 0) {
      // Quotes inside it that were not escaped, as in `msg="said "no" to it"`, seem to close it early.
      const last = this.#endOfWords(endOf(AFTER_CLOSING_QUOTE, text, close + 1)) - 1
      const isEarly = last > close && text[last] === '"' && /[^\\]"/.test(text.slice(start, close))
      const end = (isEarly ? last : close) + 1
      return [unquoted(text.slice(start, end)), endOf(AFTER_CLOSING_QUOTE, text, end)]
    }
    const end = endOf(VALUE, text, start)
    const word = text.slice(start, end)
    if (isQuoted || this.#messageKeys.includes(key) || (SENTENCE_KEY.test(key) && !NO_SENTENCE.test(word))) {
      const last = this.#endOfWords(end, (other) => other === key || Object.hasOwn(this.fields, other))
      return [looseValue(text.slice(start, last).trimStart(), MARK_AFTER_SENTENCE), last]
    }
    const unitEnd = text[end] === ' ' && /^[+-]?\d/.test(word) ? endOf(VALUE, text, end + 1) : end
    const withUnit = unitEnd > end ? looseValue(text.slice(start, unitEnd)) : undefined
    return quantityIn(withUnit) ? [withUnit, unitEnd] : [looseValue(word), end]
  }

  /** Goes on from the end of a word to the end of the last one before the next pair whose key is not taken. */
  #endOfWords(from: number, isTaken?: (key: string) => boolean): number {
    const text = this.#text
    for (let end = from; ; ) {
      const at = endOf(GAP, text, end)
      const key = keyAt(NAMED_KEY, text, at)
      if (at === text.length || (key !== undefined && !isTaken?.(key))) return end
      end = endOf(WORDS_AS_ONE, text, at)
    }
  }
}

function isHeadingKey(key: string, profile: Profile): boolean {
  return [TIME_RULE, LEVEL_RULE, MESSAGE_RULE].some((rule) => rule.pathsIn(profile).includes(key))
}

/** Undefined if the text has no pair. */
export function readPairs(text: string, profile: Profile, outline?: LineOutline): Pairs | undefined {
  if (!text.includes('=')) return undefined
  const strict = strictFields(text, outline)
  if (strict) return { fields: strict, isStrict: true, isRecord: true, isProse: false }
  const { fields, pairs, bareKeys, leadingWords, hasPhrase, hasCode, startsAsCode } = new LooseText(
    text,
    profile,
    outline,
  )
  if (pairs === 0) return undefined
  const hasMessage = findInRecord(MESSAGE_RULE, fields, profile) !== undefined
  const hasHeading =
    (hasMessage || leadingWords === 0) &&
    (isPlacedLevel(levelOfPairs(fields, profile), profile) || hasLikelyTime(timeOfPairs(fields, profile), profile))
  const isLoggers = hasMessage && hasHeading && !startsAsCode
  const isCode = !isLoggers && (hasCode || text.endsWith(';'))
  const startsWell = leadingWords === 0 || (leadingWords === 1 && isLoggers)
  const isLogfmt = bareKeys && startsWell && !isCode && (hasMessage || (pairs >= MIN_PAIRS && pairs > bareKeys.length))
  const isRecord = isLoggers || (leadingWords === 0 && !isCode && (hasHeading || (isLogfmt && pairs >= MIN_PAIRS)))
  const isProse = !isLogfmt || (hasPhrase && !hasMessage)
  for (const key of isProse ? [] : bareKeys)
    if (!Object.hasOwn(fields, key) && !isHeadingKey(key, profile)) setOwn(fields, key, true)
  return { fields, isRecord: Boolean(isRecord), isProse, isCode }
}

/** The pairs of a line that is logfmt from its start, with nothing else that could hold its time or its level. */
export function readLogfmt(text: string, profile: Profile, outline?: LineOutline): Pairs | undefined {
  const pairs = endOf(ANY_KEY, text, 0) < 0 ? undefined : readPairs(text, profile, outline)
  return pairs?.isRecord && !pairs.isProse ? pairs : undefined
}
