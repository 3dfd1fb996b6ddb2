// The field `@masked`, by which records are put into patterns and selected again. A masked message is one
// without its values: numbers, ids, addresses, paths and quoted text. It depends on that message alone.
import { mapVector, type Vector } from '../../../format/blocks/vector.js'
import { textOfValue } from '../../language/conditions.js'
import { MASK } from './template.js'

const MAX_MASKED_LENGTH = 2000
const MAX_MASKED_WORDS = 60
const MAX_REMEMBERED_CHARACTERS = 500_000

/** From here on `0` stands for any value, so later steps need to look for nothing else. */
const WORD_WITH_DIGIT = /\b[A-Za-z_]*\d\w*/g
const MORE_THAN_WORDS = /[^A-Za-z0 ]| {2}/
const QUOTED_VALUE = /(?<![\w\\])(["'`])(?:\\.|(?!\1)[^\\]){0,500}\1(?!\w)/g
const QUOTED_REQUEST = /^.(GET|HEAD|POST|PUT|PATCH|DELETE|OPTIONS) /
const SHORT_WEEKDAY = '(?:Mon|Tue|Wed|Thu|Fri|Sat|Sun)'
const SHORT_MONTH = '(?:Jan|Feb|Mar|Apr|May|Jun|Jul|Aug|Sep|Oct|Nov|Dec)'
const SPELT_DATE = new RegExp(`\\b(?:${SHORT_WEEKDAY},? (?:0 )?)?${SHORT_MONTH} 0`, 'g')
/** What lies between spaces, brackets and the marks that separate values, where it is more than letters. */
const MARKED_TERM = /(?<![^ =,;|()[\]{}"'])[A-Za-z_-]*[^A-Za-z_ =,;|()[\]{}"'-][^ =,;|()[\]{}"']*/g
const URL_OR_QUERY = /(?<![\w+])(?:[a-z][a-z+]{1,15}:\/\/|\/[\w/.-]{0,200}\?)[^ "')\]]*[^ "')\],.;:]/g
const TERM_PARTS = /^((?:[A-Za-z_][A-Za-z_-]+:+)*)(.*?)([.:!?]{0,3})$/s
const PATH_OR_ADDRESS = /^(?:[.~]{0,2}\/[\w.@]|[A-Za-z]:[\\/]|\\\\\w)|\w[\\/][\w.-]+[\\/]\w|\w@[\w-]+\.\w|^@[\w-]+\/\w/
const HOST_NAME = /^[a-z-]+(?:\.[a-z-]+)*\.(?:com|net|org|edu|gov|io|dev|local|internal|[a-z-]+\.[a-z]{2})$/
const HEX_WITHOUT_DIGIT = /\b(?:[a-f]{8,}|[A-F]{8,})\b/g
const VALUE_WITH_UNIT = /0 (?:[KMGT]i?B|kB|B|bytes?|[mnµu]?s|secs?|seconds?|mins?|minutes?|hours?|[AP]M|UTC|GMT)\b/g
const RUN_OF_VALUES = /0(?:,? 0|,0| \(0?\))+/g

const rememberedMasks = new Map<string, string>()
let rememberedCharacters = 0

/** A request's method says what happened, so it is no value. */
function maskQuoted(quoted: string, quote: string): string {
  const method = QUOTED_REQUEST.exec(quoted)?.[1]
  return method ? `${quote}${method} 0${quote}` : `${quote}0${quote}`
}

function maskTerm(term: string): string {
  const [, key, value, ending] = TERM_PARTS.exec(term) as RegExpExecArray
  const isValue = value.includes('0') || PATH_OR_ADDRESS.test(value) || HOST_NAME.test(value)
  return isValue ? `${key}0${ending}` : term
}

function maskMarks(outline: string): string {
  return outline
    .replace(/\s{2,}|[^\S ]/g, ' ')
    .replace(QUOTED_VALUE, maskQuoted)
    .replace(URL_OR_QUERY, '0')
    .replace(MARKED_TERM, maskTerm)
}

function maskOutline(outline: string): string {
  const plain = outline.replace(HEX_WITHOUT_DIGIT, '0')
  let masked = (MORE_THAN_WORDS.test(plain) ? maskMarks(plain) : plain).trimEnd()
  if (masked.includes('0'))
    masked = masked.replace(SPELT_DATE, '0').replace(VALUE_WITH_UNIT, '0').replace(RUN_OF_VALUES, '0')
  const isLong = masked.length > 2 * MAX_MASKED_WORDS
  return (isLong ? masked.split(' ', MAX_MASKED_WORDS).join(' ') : masked).replaceAll('0', MASK)
}

/** Only the first line counts. Words in the result have one space between them, and no digits. */
export function maskMessage(message: string): string {
  const text = message.trimStart().slice(0, MAX_MASKED_LENGTH)
  const end = text.indexOf('\n')
  const outline = (end < 0 ? text : text.slice(0, end)).replace(WORD_WITH_DIGIT, '0')
  if (outline === message) return maskOutline(outline)
  // Most messages differ only in words with digits, so the slower steps are rarely run.
  let masked = rememberedMasks.get(outline)
  if (masked !== undefined) return masked
  masked = maskOutline(outline)
  rememberedCharacters += message.length + 100
  if (rememberedCharacters > MAX_REMEMBERED_CHARACTERS) {
    rememberedMasks.clear()
    rememberedCharacters = message.length
  }
  rememberedMasks.set(outline, masked)
  return masked
}

export function maskedField(messages: Vector | undefined): Vector | undefined {
  return (
    messages && mapVector(messages, (message) => (message === null ? undefined : maskMessage(textOfValue(message))))
  )
}
