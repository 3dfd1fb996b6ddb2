// Masks the values in plain text: numbers, ids, addresses, paths and quoted text. Here `0` stands for any value.

import {
  ACCENTED_WORD,
  evenOutForeignText,
  FOREIGN_TEXT,
  maskForeignValues,
  NOT_ASCII,
  outside,
  withAsciiDigits,
} from './scripts.js'
import { asName, KEPT_ZERO, maskLoneName, maskWord } from './words.js'

const WORD_WITH_DIGIT = /\b[A-Za-z_]*\d\w*/g
/** A term with a digit that is all of a message, or all of a string after a key. */
const LONE_TERM = /(^|: ?["'])((?=[\w.:-]{0,100}?\d)\w[\w.:-]{1,100}(?<=\w))(?=["']|\.?\s*$)/g
const MORE_THAN_WORDS = /[^A-Za-z0 ]| {2}/
const QUOTED_VALUE = /(?<![\w\\])(["'`])(?:\\.|(?!\1)[^\\]){0,500}\1(?!\w)/g
const QUOTED_REQUEST = /^.(GET|HEAD|POST|PUT|PATCH|DELETE|OPTIONS) /
const SHORT_WEEKDAY = '(?:Mon|Tue|Wed|Thu|Fri|Sat|Sun)'
const SHORT_MONTH = '(?:Jan|Feb|Mar|Apr|May|Jun|Jul|Aug|Sep|Oct|Nov|Dec)'
const SPELT_DATE = new RegExp(`\\b(?:${SHORT_WEEKDAY},? (?:0 )?)?${SHORT_MONTH} 0`, 'g')
/** What lies between spaces, brackets and the marks that separate values, where it is more than letters. */
const MARKED_TERM = /(?<![^ =,;|()[\]{}"'])[A-Za-z_-]*[^A-Za-z_ =,;|()[\]{}"'-][^ =,;|()[\]{}"']*/g
const URL_OR_QUERY = /(?<![\w+])(?:[a-z][a-z+]{1,15}:\/\/|\/[\w/.-]{0,200}\?)[^ "')\]]*[^ "')\],.;:]/g
/** Keys, the value and its ending. The first pairs of a MAC address are no keys. */
const TERM_PARTS = /^((?:(?!\w\w(?::\w\w?){5})[A-Za-z_][A-Za-z_-]+:+)*)(.*?)([.:!?]{0,3})$/s
const PATH_OR_ADDRESS = /^(?:[.~]{0,2}\/[\w.@]|[A-Za-z]:[\\/]|\\\\\w)|\w[\\/][\w.-]+[\\/]\w|\w@[\w-]+\.\w|^@[\w-]+\/\w/
const HOST_NAME = /^[a-z\d-]+(?:\.[a-z\d-]+)*\.(?:com|net|org|edu|gov|io|dev|local|internal|[a-z-]+\.[a-z]{2})$/
const HEX_WITHOUT_DIGIT = /\b(?:[a-f]{8,}|[A-F]{8,})\b/g
const VALUE_WITH_UNIT = /0 (?:[KMGT]i?B|kB|B|bytes?|[mnu]?s|secs?|seconds?|mins?|minutes?|hours?|[AP]M|UTC|GMT)\b/g
const RUN_OF_VALUES = /0(?:,? 0|,0| \(0?\))+/g
const DIGIT = new RegExp(`[0-9${KEPT_ZERO}]`)

/** The text with `0` for each word that has a digit and is no name. Later steps need to look for no other number. */
export function outlineOf(message: string): string {
  const text = message.replace(LONE_TERM, (whole, before, term) =>
    HOST_NAME.test(term) ? whole : before + maskLoneName(term),
  )
  const maskWords = (piece: string): string => piece.replace(WORD_WITH_DIGIT, maskWord)
  return NOT_ASCII.test(text) ? outside(withAsciiDigits(text), ACCENTED_WORD, maskWords) : maskWords(text)
}

/** A request's method says what happened, so it is no value. */
function maskQuoted(quoted: string, quote: string): string {
  const method = QUOTED_REQUEST.exec(quoted)?.[1]
  return method ? `${quote}${method} 0${quote}` : `${quote}0${quote}`
}

function maskTerm(term: string): string {
  const [, key, value, ending] = TERM_PARTS.exec(term) as RegExpExecArray
  if (PATH_OR_ADDRESS.test(value) || HOST_NAME.test(value)) return `${key}0${ending}`
  return DIGIT.test(value) ? `${key}${asName(value) ?? '0'}${ending}` : term
}

function maskTerms(outline: string): string {
  return outline.replace(URL_OR_QUERY, '0').replace(MARKED_TERM, maskTerm)
}

function maskMarks(outline: string): string {
  const text = outline.replace(/\s{2,}|[^\S ]/g, ' ').replace(QUOTED_VALUE, maskQuoted)
  return NOT_ASCII.test(text)
    ? evenOutForeignText(outside(maskForeignValues(text), FOREIGN_TEXT, maskTerms))
    : maskTerms(text)
}

/** Takes an outline. Words in the result have one space between them. */
export function maskText(outline: string): string {
  const plain = outline.replace(HEX_WITHOUT_DIGIT, '0')
  const masked = MORE_THAN_WORDS.test(plain) ? maskMarks(plain) : plain
  return masked.includes('0')
    ? masked.replace(SPELT_DATE, '0').replace(VALUE_WITH_UNIT, '0').replace(RUN_OF_VALUES, '0')
    : masked
}
