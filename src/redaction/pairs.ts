// How a key is joined to its value, and where an unquoted value ends: in JSON, logfmt, a URL, a header or a sentence.
import { endOf, matchAt } from '../base/regexps.js'
import type { Span } from './places.js'
import { COLOUR } from './quoted.js'
import { type KeyRule, PATH_OR_URL, PLACEHOLDER } from './secret-keys.js'

/** A key, and what joins it to its value. */
export interface Pair {
  key: string
  /** The character before the key. */
  lead: string
  separator: string
  valueStart: number
}

const COLOURS = `${COLOUR}{0,4}`
const NAME = /(?<=([\p{L}\p{N}_.$-]{0,100}))[\p{L}\p{N}_.$-]{1,100}/uy
/** The end of a colour code or of a percent escape, which looks like the start of a name. */
const NOT_OF_NAME: Record<string, RegExp> = { '[': /^\d+m/, ';': /^\d+m/, '%': /^[\dA-F]{2}/i }
const FIRST_WORD_OF_KEY = /(?<=\b(api|secret|private|access) )/iy
/** What `user[password]`, `tokens[0]` and a quote that is out of step leave between a name and its separator. */
const AFTER_NAME = String.raw`(?:\]|%5D)?(?:\[\d{0,4}\]|%5B%5D)?(?:\\{0,15}["']|%22)?`
const SIGNS = String.raw`[ \t]{0,40}(?::(?!:|//)|=>)[ \t]{0,80}|[ \t]{1,40}=(?!=)[ \t]{0,40}|=(?!=)|%3D|%3A(?:%22)?`
const SEPARATOR = new RegExp(`${AFTER_NAME}${COLOURS}(?:${SIGNS})${COLOURS}(?:[bu](?=['"]))?`, 'iy')
const JSON_COLON = /\s*:\s*(?=["[{\d-])/y
const AFTER_FLAG = / (?!-)/y
const BEFORE_QUOTE = / (?=['"][^\s'"])/y
const AFTER_TAG = /(?<=<(?:\w{1,20}:)?[\w.-]{1,100})(?: [^<>\n]{0,200})?>(?=[^<\n]{1,4000}<\/)/y
const VALUE_KEY = String.raw`(?:["']?type["']?: ?["']\w{1,30}["'], ?)?["']?(?:parameter)?value["']?: ?`
/** Between a header's name and its value in a flat list, or between the two halves of `{ name, value }`. */
const NEXT_ITEM = new RegExp(String.raw`${COLOURS},\s{0,80}(${VALUE_KEY})?${COLOURS}(?=["']|$)`, 'iy')
/** A string, and then the member of the same object that names it, as in the errors of express-validator and Joi. */
const NAME_AFTER_VALUE =
  /(["'])(?:(?!\1)[^\\\n]|\\.){0,400}\1[^{}]{0,300}?[,\s]["']?(?:path|param|field|label|key|name)["']?: ?["']([\w./-]{1,100})["']/iy
const HEADER_OR_FLAG = /^(?:(?:x-|--)[\w-]+|api-key|(?:set-)?cookie|(?:proxy-)?authorization)$/i

const QUOTE_THAT_CLOSES = String.raw`\\{0,15}["'\x60](?!\w)`
/** `&`, `;` and `,` may be in a password, so they end one only where the next pair follows. */
const VALUE_END = new RegExp(
  String.raw`[\s\x1b]|${QUOTE_THAT_CLOSES}|[&;,](?=[\w.[\]%-]{1,40}[=:]|[A-Z]\w{1,20} [A-Z]\w{1,20}=)`,
  'g',
)
const QUERY_VALUE_END = new RegExp(String.raw`[\s\x1b&#]|${QUOTE_THAT_CLOSES}`, 'g')
const ENCODED_VALUE_END = new RegExp(`${QUERY_VALUE_END.source}|%2[26C]|%7D`, 'gi')
/** In a connection string, a value may have spaces. */
const UP_TO_SEMICOLON = /\{[^}\n]{1,200}\}(?=[;\s]|$)|[^;=\n"']{1,200}(?=;)/y
const UP_TO_NEXT_SETTING = /\{[^}\n]{1,200}\}(?=;)|[^;=\n"']{1,200}(?=;[A-Z][\w ]{1,30}=)/y
/** All but the last of a header's cookies. */
const COOKIES = /(?:[^\s;"]{1,8000}(?: [^\s;":=]{1,40}){0,3}; ?(?=[^\s;="]{1,200}[=;])){1,200}/y
/** `--- PASS: TestName` and `Unexpected token: EOF` only look like pairs. */
const NO_KEY = /(?<=(?:^|\s)PASS|expected token): /y
const SCHEME =
  /(?:Bearer|Basic|Token|Digest|Negotiate|NTLM|ApiKey|Bot|OAuth|AWS4-HMAC-SHA256)(?: |%20)(?![\w.]+=[^=\s])/iy
const ANY_SCHEME = /[A-Za-z-]{2,20} (?=[\w+/.~-]{6})(?=[\w+/.~-]{0,40}\d)(?![\w.]+=[^=\s])/y
/** As in `Digest username="ann", response="…"`. */
const PARAMETERS =
  /(?:Digest|OAuth|AWS4-HMAC-SHA256|Token|Signature) (?:\w{1,40}=(?:"[^"\n]{0,2000}"|[^\s,"]+)(?:, ?(?=\w+=))?){1,20}/iy
/** After a colon, a word that more words follow is a part of a sentence, as in `cannot refresh token: connection refused`. */
const PHRASE = String.raw`(?:[A-Za-z][a-z']{0,20}|[A-Z]\w{0,40}Error|E[A-Z]{3,20})(?::\s|[,.]? (?![\w.-]{1,40}[=:])[A-Za-z"'(/])|[1-5]\d\d [A-Z]`
/** These are no secret even alone: a state, an error's name, a file's path, or a placeholder in SQL. */
const LONE_WORDS = [
  'expired|invalid|missing|required|none|nil|unknown|empty|present|set|yes|no|YES|NO|ok|failed|revoked|valid|timeout|user',
  String.raw`\w{0,40}Error|E(?:CONN|NOENT|NOTFOUND|ACCES|TIMEDOUT|PIPE)[A-Z]{0,9}`,
  String.raw`\.{0,2}(?:/[a-z_.][a-z\d_.-]{0,60}){2,20}`,
  String.raw`\$\d{1,3}`,
]
const SENTENCE = new RegExp(String.raw`${PHRASE}|(?:${LONE_WORDS.join('|')})[.,;)]{0,2}(?!\S)`, 'y')

function pairUpTo(text: string, key: string, lead: string, keyEnd: number, valueStart?: number): Pair | undefined {
  return valueStart === undefined ? undefined : { key, lead, separator: text.slice(keyEnd, valueStart), valueStart }
}

/** The shell's `PWD` and `OLDPWD` are folders, and not passwords. */
function isWorkingDirectory(text: string, pair: Pair | undefined): boolean {
  return pair !== undefined && /^(?:old)?pwd$/i.test(pair.key) && endOf(/["']?\//y, text, pair.valueStart) !== undefined
}

/** The pair whose unquoted key has the character at `at`. */
export function pairAround(text: string, at: number): Pair | undefined {
  const match = matchAt(NAME, text, at)
  if (!match) return undefined
  const [start, end] = [at - match[1].length, at + match[0].length]
  const lead = text.charAt(start - 1)
  const name = text.slice(start, end).replace(NOT_OF_NAME[lead] ?? '', '')
  const firstWord = /^keys?$/i.test(name) ? matchAt(FIRST_WORD_OF_KEY, text, start)?.[1] : undefined
  const spaced = name.startsWith('--') ? AFTER_FLAG : /^password$/i.test(name) ? BEFORE_QUOTE : undefined
  const other = lead === '<' || lead === ':' ? AFTER_TAG : undefined
  const valueStart =
    endOf(SEPARATOR, text, end) ?? (other && endOf(other, text, end)) ?? (spaced && endOf(spaced, text, end))
  const pair = pairUpTo(text, firstWord ? `${firstWord} ${name}` : name, lead, end, valueStart)
  // These are steps of a path, as in `POST /oauth/token: 401` and `arn:aws:secretsmanager:…:secret:name`.
  const isStep = lead === '/' ? pair?.separator.startsWith(':') : lead === ':' && pair?.separator === ':'
  if (isStep || endOf(NO_KEY, text, end) !== undefined) return undefined
  return isWorkingDirectory(text, pair) ? undefined : pair
}

/** The pair whose key is the quoted string that ends before `at`. That string may be a value itself. */
export function pairAfter(key: string, text: string, at: number, isValue: () => boolean): Pair | undefined {
  const pair = pairUpTo(text, key, text[at - 1], at, endOf(JSON_COLON, text, at) ?? endOf(SEPARATOR, text, at))
  if (pair) return isWorkingDirectory(text, pair) ? undefined : pair
  const item = matchAt(NEXT_ITEM, text, at)
  return item && (item[1] || (HEADER_OR_FLAG.test(key) && text[at + item[0].length + 1] !== '-' && !isValue()))
    ? pairUpTo(text, key, '', at, at + item[0].length)
    : undefined
}

/** For a pair whose key is `value`, the name that a later member gives to that value. */
export function laterNameOf(text: string, { key, valueStart }: Pair): string | undefined {
  return /^value$/i.test(key) ? matchAt(NAME_AFTER_VALUE, text, valueStart)?.[2] : undefined
}

/** Whether the pair is only two neighbours in a list, which may as well be a list of names. */
export function isListed({ key, separator }: Pair): boolean {
  return !key.startsWith('--') && separator.includes(',') && !/value/i.test(separator)
}

/** Leaves out the punctuation that closes a sentence or a bracket around the value. */
function trimmed(text: string, start: number, end: number): Span {
  const closers = '[{(<'.includes(text[start]) ? ',;.' : ',;.)]}>'
  let last = end
  while (last > start && closers.includes(text[last - 1])) last--
  return { start, end: last }
}

/** The value of a pair, where it has no quotes. Undefined if a sentence goes on there. */
export function bareValue(
  text: string,
  { lead, separator, valueStart: start }: Pair,
  { kind, isWeak }: KeyRule,
): Span | undefined {
  // Checked before the value is read. Otherwise each key inside it would read it again, which takes quadratic time.
  if (isWeak && endOf(PATH_OR_URL, text, start) !== undefined) return undefined
  const isInQuery = lead === '?' || lead === '&'
  const ending = separator.includes('%3') ? ENCODED_VALUE_END : isInQuery ? QUERY_VALUE_END : VALUE_END
  const whole =
    (separator.endsWith('>') && !separator.includes('=>') ? text.indexOf('<', start) : undefined) ??
    (separator === '=' ? endOf(lead === ';' ? UP_TO_SEMICOLON : UP_TO_NEXT_SETTING, text, start) : undefined) ??
    (kind === 'authorization' ? endOf(PARAMETERS, text, start) : undefined)
  if (whole !== undefined) return { start, end: whole }
  const lastPart =
    endOf(SCHEME, text, start) ??
    (kind === 'authorization' ? endOf(ANY_SCHEME, text, start) : undefined) ??
    (kind === 'cookie' && !isInQuery ? endOf(COOKIES, text, start) : undefined)
  const isSpoken = /[: ]/.test(separator) && kind !== 'custom'
  if (lastPart === undefined && isSpoken && endOf(SENTENCE, text, start) !== undefined) return undefined
  const from = lastPart ?? start
  const hidden = endOf(PLACEHOLDER, text, from)
  if (hidden !== undefined && !/\w/.test(text.charAt(hidden))) return { start, end: hidden }
  const value = trimmed(text, start, matchAt(ending, text, from)?.index ?? text.length)
  return isSpoken && value.end - start < 3 && !/\w/.test(text.slice(start, value.end)) ? undefined : value
}
