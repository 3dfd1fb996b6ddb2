// Finds the secrets in one text: a record, or the content of a string in one.
//
// It reads JSON exactly, and whatever resembles JSON as well as it can. It follows only quotes and brackets, and looks
// closer where there is a cue. A string with a cue is unescaped and searched as a text of its own, so a secret's span
// never cuts an escape or a quote, and JSON stays JSON at every level.
import { withoutLineEnding } from '../base/batch.js'
import { endOf, matchAt } from '../base/regexps.js'
import { isJson } from '../record/json-syntax.js'
import { cuesIn, type NextCue } from './cues.js'
import type { Format } from './formats.js'
import { matchesOutsideMarks } from './marks.js'
import { leftOpen, type OpenObject, resumesAt, type SecretObject } from './open-objects.js'
import { bareValue, isListed, laterNameOf, type Pair, pairAfter, pairAround } from './pairs.js'
import { Place, type Span } from './places.js'
import { COLOUR, escapedFor, nextQuote, positionsInEscaped, unescaped } from './quoted.js'
import type { Kind } from './rules.js'
import {
  describesSecret,
  isSecretValue,
  type KeyRule,
  MAX_KEY_LENGTH,
  PLACEHOLDER,
  type SecretKeys,
} from './secret-keys.js'

export interface Secret extends Span {
  kind: Kind
  /** Without its escapes. */
  value: string
  /** Set for the empty span after the first line of a PEM key whose other lines are not in the same string. */
  opensKey?: boolean
  place: Place
  /** Its own place, or that of the secret key's object that it is in, whose keys may be secret too. */
  source: Place
  /** What must go around the mark, where it takes the place of a number in JSON. */
  quote: string
}

/** What the searches of one record share. */
export interface Scope {
  keys: SecretKeys
  formats: Format[]
  /** They find the cues that have no fixed start. */
  cues: RegExp[]
  patterns: RegExp[]
  /** What the record before left open, and what this one does. */
  openBefore?: OpenObject
  openAfter?: OpenObject
  secrets: number
  /** Set when a decision has rested on an outer key, which a search that skips ahead may have got wrong. */
  hasUsedPath?: boolean
}

const MAX_STRING_DEPTH = 16
const MAX_SECRETS = 250_000
/** Brackets deeper than this are searched too, but add nothing to a path. */
const MAX_PATH_DEPTH = 64
const LABEL_LENGTH = 40

const COLOUR_CODE = new RegExp(COLOUR, 'y')
const WHAT_FOLLOWS_A_STRING = /[\s\p{Cc},:;.)\]}>+=&"'`]|$/uy
const CLASS_AND_BRACKET = /(?:<ref \*\d+> )?(?:(?:\[Object: null prototype\]|[A-Z]\w{0,60}(?:\(\d+\))?) ){0,2}(?=[[{])/y
const START_OF_ITEMS = /[[{](?:[\s"'\]}]|\\+")/y
const BYTES = /<Buffer [\da-z .]*>|\{"type":"Buffer","data":\[[\d,]*\]\}/y
/** A quote that is escaped outside any string, as in a part of a line that was split. */
const ESCAPED_QUOTE = /\\{1,15}"/y
/** `inspect` writes each line of a long string as a string of its own. */
const STRING_GOES_ON = new RegExp(String.raw`${COLOUR}? \+(?:\r?\n\s*${COLOUR}?(?=["'\x60])|(\r?\n?$))`, 'y')
const WORD = /[^\s\p{Cc},:[\]{}"'`]{1,10000}/uy
const WHAT_FOLLOWS_A_KEY = new RegExp(String.raw`${COLOUR}?\s*(?::|=>)| [[{]`, 'y')
const PLAIN_KEY = /"[\w.-]{1,100}":/y
const JSON_NUMBER = /-?\d[\d.eE+-]*/y
const JSON_LITERAL = /(?:-?\d[\d.eE+-]*|true|false|null)(?=\s*[,\]}])/y

/** Says why a record cannot be searched. */
export class Unsearchable extends Error {}

function isWordCharacter(code: number): boolean {
  return (code >= 0x30 && code <= 0x39) || ((code | 0x20) >= 0x61 && (code | 0x20) <= 0x7a)
}

function isQuote(code: number): boolean {
  return code === 0x22 || code === 0x27 || code === 0x60
}

/** In order. Two that overlap become one. */
export function merged(secrets: Secret[]): Secret[] {
  const apart: Secret[] = []
  for (const secret of secrets.sort((a, b) => a.start - b.start || b.end - a.end)) {
    const last = apart.at(-1)
    if (last && secret.start < last.end) last.end = Math.max(last.end, secret.end)
    else apart.push(secret)
  }
  return apart
}

export class Search {
  readonly #scope: Scope
  readonly #text: string
  readonly #nextCue: NextCue
  readonly #depth: number
  /** The string that this text is the content of, and then each bracket that is open. */
  readonly #outers: (Place | undefined)[]
  readonly #secrets: Secret[] = []
  #openBrackets = 0
  #inside: SecretObject | undefined
  /** Set if the text goes on with an object from the record before. */
  #resumed: OpenObject | undefined
  #at = 0
  #lineEnd = -1
  #colourEnd = -1
  #isJson: boolean | undefined

  constructor(scope: Scope, text: string, nextCue: NextCue, string?: Place, depth: number = 0) {
    if (depth > MAX_STRING_DEPTH) throw new Unsearchable(`it has strings within strings, over ${MAX_STRING_DEPTH} deep`)
    this.#scope = scope
    this.#text = text
    this.#nextCue = nextCue
    this.#depth = depth
    this.#outers = [string]
  }

  /** With `skipsAhead`, it finds the same secrets in a JSON record at a fraction of the cost, but not their paths. */
  run(skipsAhead: boolean = false): Secret[] {
    const text = this.#text
    const { patterns, openBefore } = this.#scope
    const readsAll = patterns.length > 0 || openBefore !== undefined
    if (openBefore) this.#resume(openBefore)
    if (patterns.length > 0 && !this.#holdsJson()) this.#matchPatterns(withoutLineEnding(text), this.#placeAt(0))
    for (let cue = -1; this.#at < text.length; ) {
      if (cue < this.#at) {
        cue = this.#nextCue(this.#at)
        if (skipsAhead && cue < text.length && !readsAll && !this.#inside) this.#skipToMemberBefore(cue)
      }
      const at = this.#at
      if (cue >= text.length && !readsAll && !this.#inside) break
      const code = text.charCodeAt(at)
      const isTaken = isQuote(code)
        ? this.#string(cue, readsAll)
        : (this.#inside && this.#word(this.#inside)) || (at === cue && this.#cue()) || (readsAll && this.#number())
      if (isTaken) continue
      this.#at++
      if ((code | 0x20) === 0x7b) this.#open(at)
      else if ((code | 0x20) === 0x7d) this.#close()
      else if (code === 0x1b) this.#at = this.#colourEnd = endOf(COLOUR_CODE, text, at) ?? at + 1
    }
    if (this.#inside) this.#leaveOpen(this.#inside)
    return this.#secrets.length > 1 ? merged(this.#secrets) : this.#secrets
  }

  /** In JSON, a comma and a quoted name with a colon can only be the start of a member. */
  #skipToMemberBefore(cue: number): void {
    const comma = this.#text.slice(this.#at, cue).lastIndexOf(',"')
    if (comma < 0 || endOf(PLAIN_KEY, this.#text, this.#at + comma + 1) === undefined) return
    this.#at += comma + 1
    this.#openBrackets ||= 1
  }

  #resume(open: OpenObject): void {
    const start = resumesAt(this.#text, this.#outers[0]?.path ?? '', open)
    if (start === undefined) return
    if (open.depth > 0) {
      this.#at = start
      this.#resumed = open
      this.#inside = { ...open }
      return
    }
    const quoteAt = endOf(COLOUR_CODE, this.#text, start) ?? start
    if (isQuote(this.#text.charCodeAt(quoteAt))) this.#secretString(quoteAt, open.rule, open.place)
  }

  #leaveOpen(object: SecretObject): void {
    this.#scope.openAfter = leftOpen(object, this.#text, this.#outers[0]?.path ?? '', this.#resumed)
  }

  #holdsJson(): boolean {
    this.#isJson ??= /^\s*[[{]/.test(this.#text) && isJson(this.#text)
    return this.#isJson
  }

  #placeAt(at: number, key?: string): Place {
    const outer = this.#outers.at(-1) ?? this.#resumed?.place
    return new Place(outer, this.#text, at, this.#depth > 0, key)
  }

  #add(kind: Kind, { start, end }: Span, value: string, place: Place, quote: string = ''): void {
    if (++this.#scope.secrets > MAX_SECRETS) throw new Unsearchable(`it has over ${MAX_SECRETS} secrets`)
    this.#secrets.push({
      kind,
      start,
      end,
      value,
      place,
      source: this.#inside?.place ?? place,
      quote,
      opensKey: start === end,
    })
  }

  #open(at: number): void {
    if (++this.#openBrackets <= MAX_PATH_DEPTH) this.#outers.push(this.#placeAt(at))
    if (this.#inside) this.#inside.depth++
  }

  #close(): void {
    if (this.#openBrackets > 0 && this.#openBrackets-- <= MAX_PATH_DEPTH) this.#outers.pop()
    if (this.#inside && --this.#inside.depth === 0) this.#inside = undefined
  }

  /** No string runs over the end of a line. */
  #endOfLine(at: number): number {
    if (this.#lineEnd < at) {
      const newline = this.#text.indexOf('\n', at)
      this.#lineEnd = newline < 0 ? this.#text.length : newline - Number(this.#text[newline - 1] === '\r')
    }
    return this.#lineEnd
  }

  #closesString(at: number): boolean {
    const next = this.#text.charCodeAt(at + 1)
    return next === 0x3a || next === 0x2c || endOf(WHAT_FOLLOWS_A_STRING, this.#text, at + 1) !== undefined
  }

  /** False for an apostrophe, or a quote that has no partner. A double quote's string may be cut short. */
  #string(cue: number, readsAll: boolean): boolean {
    const text = this.#text
    const start = this.#at
    const before = text.charCodeAt(start - 1)
    if ((isWordCharacter(before) && start !== this.#colourEnd) || before === 0x5c) return false
    const lineEnd = this.#endOfLine(start)
    const end = nextQuote(text, text[start], start + 1, lineEnd)
    if (end < lineEnd ? !this.#closesString(end) : text[start] !== '"') return false
    this.#at = Math.min(end + 1, lineEnd)
    if (!this.#inside && cue >= end && !readsAll) return true
    const place = this.#placeAt(start)
    const rule = this.#inside?.rule
    if (rule && endOf(WHAT_FOLLOWS_A_KEY, text, end + 1) === undefined && !describesSecret(rule, place.key)) {
      this.#secretString(start, rule, place)
    } else if (cue < end || readsAll) {
      const content = unescaped(text.slice(start + 1, end))
      const pair =
        content.length > MAX_KEY_LENGTH ? undefined : pairAfter(content, text, end + 1, () => place.key !== '')
      if (!this.#pair(pair)) this.#descend(start, end, content, place)
    }
    return true
  }

  #descend(quoteAt: number, end: number, content: string, place: Place): void {
    const scope = this.#scope
    const secrets = new Search(scope, content, cuesIn(content, scope.cues), place, this.#depth + 1).run()
    if (secrets.length === 0) return
    const positionOf = positionsInEscaped(this.#text.slice(quoteAt + 1, end))
    for (const secret of secrets) {
      secret.start = quoteAt + 1 + positionOf(secret.start)
      secret.end = quoteAt + 1 + positionOf(secret.end)
      secret.quote &&= escapedFor(this.#text[quoteAt], secret.quote)
      this.#secrets.push(secret)
    }
  }

  /** The string at `start` is a secret key's value. A quote that no delimiter follows is a part of it. */
  #secretString(start: number, rule: KeyRule, place: Place): void {
    const text = this.#text
    for (let from: number | undefined = start; from !== undefined; ) {
      const [quote, lineEnd] = [text[from], this.#endOfLine(from)]
      let end = nextQuote(text, quote, from + 1, lineEnd)
      while (end < lineEnd && (isWordCharacter(text.charCodeAt(end + 1)) || text[end + 1] === quote))
        end = nextQuote(text, quote, end + 2, lineEnd)
      const value = unescaped(text.slice(from + 1, end))
      if (isSecretValue(rule, value)) this.#add(rule.kind, { start: from + 1, end }, value, place)
      else this.#descend(from, end, value, place)
      this.#at = Math.min(end + 1, lineEnd)
      const more: RegExpExecArray | null = matchAt(STRING_GOES_ON, text, this.#at)
      if (more?.[1] !== undefined && !this.#inside) this.#leaveOpen({ rule, place, depth: 0 })
      from = more && more[1] === undefined ? this.#at + more[0].length : undefined
    }
  }

  /** A word without quotes, inside a secret key's object or list. */
  #word({ rule }: SecretObject): boolean {
    const [text, start] = [this.#text, this.#at]
    const end = endOf(PLACEHOLDER, text, start) ?? endOf(BYTES, text, start) ?? endOf(WORD, text, start)
    if (end === undefined) return false
    const value = text.slice(start, end)
    const isValue = /[\p{L}\p{N}]/u.test(value) && endOf(WHAT_FOLLOWS_A_KEY, text, end) === undefined
    const place = this.#placeAt(start)
    if (isValue && isSecretValue(rule, value) && !describesSecret(rule, place.key))
      this.#add(rule.kind, { start, end }, value, place, this.#quoteFor(start, end))
    // A number that is no secret by its key may still be a card's.
    else if (this.#nextCue(start) === start && this.#cue()) return true
    this.#at = end
    return true
  }

  /** A mark that takes the place of a value in JSON must be a string. */
  #quoteFor(start: number, end: number): string {
    const before = this.#text.slice(Math.max(0, start - 80), start)
    const isBetweenJson = /(?:":|[[,])\s*$/.test(before) && /^\s*(?:[,\]}]|$)/.test(this.#text.slice(end, end + 80))
    return (isBetweenJson && (this.#openBrackets > 0 || /":\s*$/.test(before))) || this.#holdsJson() ? '"' : ''
  }

  /** Takes a pair's value if its key names a secret. */
  #pair(pair: Pair | undefined): boolean {
    if (!pair || this.#inside) return false
    const place = this.#placeAt(pair.valueStart, pair.key)
    const { keys } = this.#scope
    const name = laterNameOf(this.#text, pair)
    const found = keys.ruleOf(pair.key, () => place.path) ?? (name && keys.ruleOf(name, () => name))
    if (!found) return false
    const rule = isListed(pair) ? { ...found, mayBeInListOfNames: true } : found
    const [text, start] = [this.#text, pair.valueStart]
    if (start === text.length && pair.separator.includes(',')) this.#leaveOpen({ rule, place, depth: 0 })
    if (isQuote(text.charCodeAt(start))) {
      this.#secretString(start, rule, place)
      return true
    }
    const bytesEnd = endOf(BYTES, text, start)
    const bracket = bytesEnd === undefined ? this.#bracketOf(pair) : undefined
    if (bracket !== undefined) {
      if (!rule.isWeak) this.#inside = { rule, place, depth: 0 }
      this.#at = bracket
      return true
    }
    const span = bytesEnd === undefined ? this.#unquoted(pair, rule) : { start, end: bytesEnd }
    const value = span ? text.slice(span.start, span.end) : ''
    if (!span || !isSecretValue(rule, value)) return false
    this.#add(rule.kind, span, value, place, this.#quoteFor(span.start, span.end))
    this.#at = span.end
    return true
  }

  /** Where the object or the list starts, if that is the pair's value. After `=`, a password may start with a bracket. */
  #bracketOf({ separator, valueStart }: Pair): number | undefined {
    const text = this.#text
    const at = endOf(CLASS_AND_BRACKET, text, valueStart)
    if (at === undefined || endOf(PLACEHOLDER, text, at) !== undefined) return undefined
    return /:|=>/.test(separator) || endOf(START_OF_ITEMS, text, at) !== undefined ? at : undefined
  }

  #unquoted(pair: Pair, rule: KeyRule): Span | undefined {
    const text = this.#text
    const start = endOf(ESCAPED_QUOTE, text, pair.valueStart)
    if (start !== undefined) {
      const end = text.indexOf(text.slice(pair.valueStart, start), start)
      return { start, end: Math.min(end < 0 ? text.length : end, this.#endOfLine(start)) }
    }
    const end = pair.lead === '"' ? endOf(JSON_LITERAL, text, pair.valueStart) : undefined
    return end === undefined ? bareValue(text, pair, rule) : { start: pair.valueStart, end }
  }

  /** Tries each format here, and then the name that this is a part of. */
  #cue(): boolean {
    const [text, at] = [this.#text, this.#at]
    for (const { kind, pattern, check } of this.#scope.formats) {
      const match = matchAt(pattern, text, at)
      if (!match) continue
      const end = at + match[0].length
      const { secret, before = '' } = match.groups ?? {}
      const start = secret === undefined ? at - before.length : end - secret.length
      const [value, place] = [text.slice(start, end), this.#placeAt(Math.min(at, start))]
      const quote = kind === 'card' ? this.#quoteFor(start, end) : ''
      if (check && !check(value, () => this.#labelOf(start, place), quote !== '')) continue
      this.#add(kind, { start, end }, value, place, quote)
      this.#at = end
      return true
    }
    return this.#pair(pairAround(text, at))
  }

  /** The words just before a value, or its key. */
  #labelOf(start: number, place: Place): string {
    const before = this.#text.slice(Math.max(0, start - LABEL_LENGTH), start)
    if (!place.key && /[a-z]/i.test(before) && !/[[,]\s*$/.test(before)) return before
    this.#scope.hasUsedPath ||= place.label.includes('.')
    return place.label
  }

  /** A number in JSON, for the user's patterns. A match replaces all of it. */
  #number(): boolean {
    const [text, start] = [this.#text, this.#at]
    const end = this.#isJson ? endOf(JSON_NUMBER, text, start) : undefined
    if (end === undefined) return false
    const value = text.slice(start, end)
    if (this.#scope.patterns.some((pattern) => value.search(pattern) >= 0))
      this.#add('custom', { start, end }, value, this.#placeAt(start), '"')
    this.#at = end
    return true
  }

  #matchPatterns(text: string, place: Place): void {
    for (const span of matchesOutsideMarks(text, this.#scope.patterns))
      this.#add('custom', span, text.slice(span.start, span.end), place)
  }
}
