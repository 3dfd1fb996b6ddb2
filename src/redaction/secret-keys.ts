// Which keys name a secret, and which of their values are one.

import { endOf } from '../base/regexps.js'
import { ANY_MARK } from './marks.js'
import type { Kind } from './rules.js'

/** What a key says about its value. */
export interface KeyRule {
  kind: Kind
  /** The key has innocent uses too, so its value must also look like a secret. */
  isWeak?: boolean
  /** The key is a header's name in a list, where the next item may be another name. */
  mayBeInListOfNames?: boolean
  /** A number is a secret from this many digits on. A shorter one is a count, a size or a status. */
  leastDigits: number
}

/**
 * Every built-in key has one of these words in it. `value` is here for `{ value: '…', path: 'password' }`.
 * The pattern beside a word is tried where the word ends, and rules out words such as `passed` and `author`.
 */
export const KEY_CUES: [word: string, around?: string][] = [
  ['pass', '(?!ed|ing|port|enger|ive)'],
  ['pwd'],
  ['secret'],
  ['token'],
  ['cookie'],
  ['auth', '(?!entic|or(?!i[sz]ation))'],
  ['key', '(?<=[a-z][-_. ]?key)'],
  ['jwt'],
  ['otp'],
  ['cvv'],
  ['cvc'],
  ['credential'],
  ['value', String.raw`\\{0,15}["']?: ?\\{0,15}["']`],
  ['sig', '(?:nature)?(?![a-z])'],
]

/** A key may end with these words and still name a secret. So `passwordHash` is one, and `passwordReset` is not. */
const SAME_SECRET =
  '(?:_?(?:hash|digest|confirm|confirmation|repeat|again|old|new|header|value|string|text|plain|raw|base|b|hex|pem|prod|production|staging|dev|test|live|v|\\d+)){0,3}$'
const ONE_TIME_CODE_DIGITS = 6

function endingIn(words: string, rule: KeyRule): [RegExp, KeyRule] {
  return [new RegExp(`(?:${words})(s)?${SAME_SECRET}`), rule]
}

/** Tested on `snakeCase`. The first that fits counts. */
const SECRET_KEYS = [
  endingIn('pass_?(?:word|wd|phrase|code)|pwd', { kind: 'password', leastDigits: 1 }),
  endingIn('(?:^|_|db)pass(?!s)|(?:^|_)t?otp', { kind: 'password', leastDigits: ONE_TIME_CODE_DIGITS }),
  endingIn('authori[sz]ation', { kind: 'authorization', leastDigits: ONE_TIME_CODE_DIGITS }),
  endingIn('cookie', { kind: 'cookie', leastDigits: ONE_TIME_CODE_DIGITS }),
  endingIn('token', { kind: 'token', leastDigits: ONE_TIME_CODE_DIGITS }),
  endingIn('jwt', { kind: 'jwt', leastDigits: Infinity }),
  endingIn('secret(?:_?access)?(?:_?key)?', { kind: 'secret', leastDigits: 1 }),
  endingIn('(?:private|priv|signing|encryption|master|ssh|jwt|hmac|session)_?key', {
    kind: 'private-key',
    leastDigits: 1,
  }),
  endingIn('(?:api|access|auth|account|license|subscription|(?:^|_)app)_?key', { kind: 'api-key', leastDigits: 1 }),
  endingIn('(?:^|_)cv[vc]', { kind: 'card', leastDigits: 1 }),
  endingIn('(?:^|_)auth|credential', { kind: 'authorization', isWeak: true, leastDigits: Infinity }),
  endingIn('^sig|^x_(?:amz|goog)_signature', { kind: 'token', isWeak: true, leastDigits: Infinity }),
]
/** Questions about a secret, counts of a model's tokens, and the tokens that only mark a place in a list. */
const INNOCENT_KEY =
  /^(?:has|is|num)_|(?:^|_|next)(?:page|next|continuation|pagination|sync|resume|idempotency|cancel|cancellation|first|per|max|total|prompt|completion)_?tokens?$/
/** In a secret key's object, these say what the secret is, as in `{ type: 'Bearer', expiresAt: … }`. */
const DESCRIPTION =
  /^(?:(?:token_?)?type|kind|model|provider|scopes?|algorithm|issuer|audience|(?:expires|created|issued)_?(?:at|in)?)$/i
const COOKIE_SETTING = /^(?:(?:original)?max_?age|_?expires|path|domain|same_?site)$/i
/** The end of a route, as in `/oauth/token`, or of a parameter's path, as in `/prod/db/password`. */
const PATH = /\/[\w-]*$/

const OWN_RULE: KeyRule = { kind: 'custom', leastDigits: 1 }
const MAX_REMEMBERED_KEYS = 2000
export const MAX_KEY_LENGTH = 100

/** What stands for a value that someone has hidden already, or that Node's `inspect` did not show. */
export const PLACEHOLDER = new RegExp(
  String.raw`${ANY_MARK}|\[(?:filtered|hidden|masked|(?:object )?Object|Array|Circular(?: \*\d+)?|Getter|Function[^\]\n]{0,80})\]|<(?:redacted|hidden|masked|classified)>|\*{0,3}redacted\b\*{0,3}`,
  'iy',
)
const NO_VALUE = new RegExp(
  `^(?:(?:Bearer|Basic) ?)?(?:${PLACEHOLDER.source}|\\*+|null|undefined|<?(?:none|missing|not set|unset)>?|)$`,
  'i',
)
/** `cookie` and `jsonwebtoken` are names of packages too. */
const VERSION = /^[~^]?\d{1,4}\.\d{1,4}\.\d{1,4}$/
const NUMBER = /^-?\d[\d,]*(?:\.\d+)?(?:e[+-]?\d+|[km]|m?s|\/\d+)?$/i
const TRUTH = /^(?:true|false)$/i
const LEAST_WEAK_LENGTH = 8
const HEADER_NAME = /^(?:(?:[A-Za-z][a-z]{0,19}|[A-Z]{1,10})(?:[-_.](?=.)|$)){1,8}$/
/** Under a weak key, a path or a URL is where the secret is kept, and not the secret. */
export const PATH_OR_URL = /\/|\w{1,20}:\/\//y

/** `xApiKey`, `x-api-key` and `X_API_KEY` all give `x_api_key`. */
export function snakeCase(key: string): string {
  return key
    .replace(/(?<=\p{Ll}|\p{N})(?=\p{Lu})|(?<=\p{Lu})(?=\p{Lu}\p{Ll})|[^\p{L}\p{N}]+/gu, '_')
    .replace(/^_|_$/g, '')
    .toLowerCase()
}

export function isPlaceholder(value: string): boolean {
  return NO_VALUE.test(value)
}

/** Whether a value is to be replaced, given that its key has this rule. */
export function isSecretValue({ kind, isWeak, mayBeInListOfNames, leastDigits }: KeyRule, value: string): boolean {
  if (isPlaceholder(value) || (mayBeInListOfNames && HEADER_NAME.test(value))) return false
  if (kind === 'custom') return true
  if (NUMBER.test(value)) return value.replace(/[^\d,-].*/, '').length >= leastDigits
  if (TRUTH.test(value) || VERSION.test(value)) return false
  return (
    !isWeak || (value.length >= LEAST_WEAK_LENGTH && /[\d:=]/.test(value) && endOf(PATH_OR_URL, value, 0) === undefined)
  )
}

/** Whether a member of a secret key's object only describes the secret. Cookies have a list of their own. */
export function describesSecret({ kind }: KeyRule, innerKey: string): boolean {
  return kind !== 'custom' && (kind === 'cookie' ? COOKIE_SETTING : DESCRIPTION).test(innerKey)
}

function builtInRule(key: string): KeyRule | undefined {
  const name = snakeCase(key)
  if (INNOCENT_KEY.test(name)) return undefined
  for (const [pattern, rule] of SECRET_KEYS) {
    const match = pattern.exec(name)
    if (!match) continue
    if (PATH.test(key)) return { ...rule, isWeak: true, leastDigits: Infinity }
    // A number under a plural is usually a count, and a model's tokens run into millions.
    const ofPlural = rule.kind === 'token' ? Infinity : Math.max(rule.leastDigits, ONE_TIME_CODE_DIGITS)
    return match[1] ? { ...rule, leastDigits: ofPlural } : rule
  }
  return undefined
}

/** The letters and digits of a key, with `between` allowed between any two. */
function spelledLoosely(key: string, between: string): string {
  return [...snakeCase(key).replaceAll('_', '')].join(between)
}

export class SecretKeys {
  /** Finds the user's own keys in a text, with false alarms. */
  readonly ownCue: RegExp | undefined
  readonly #own: RegExp | undefined
  readonly #kinds: Set<string>
  readonly #known = new Map<string, KeyRule | undefined>()

  constructor(kinds: Set<string>, ownKeys: string[]) {
    this.#kinds = kinds
    if (ownKeys.length === 0 || !kinds.has('custom')) return
    const lastWords = ownKeys.map((key) => snakeCase(key).split('_').at(-1) as string)
    this.ownCue = new RegExp(lastWords.map((word) => spelledLoosely(word, '[-_. ]?')).join('|'), 'giu')
    this.#own = new RegExp(`(?:^|_)(?:${ownKeys.map((key) => spelledLoosely(key, '_?')).join('|')})s?$`, 'u')
  }

  /** `pathOf` gives the keys that lead to this one, itself included, since a user's own key may have several steps. */
  ruleOf(key: string, pathOf: () => string): KeyRule | undefined {
    if (key.length > MAX_KEY_LENGTH) return undefined
    if (this.#own?.test(snakeCase(pathOf().slice(-2 * MAX_KEY_LENGTH)))) return OWN_RULE
    if (!this.#known.has(key)) {
      if (this.#known.size >= MAX_REMEMBERED_KEYS) this.#known.clear()
      const rule = builtInRule(key)
      // A slice of a text would keep all of that text in memory.
      this.#known.set(structuredClone(key), rule && this.#kinds.has(rule.kind) ? rule : undefined)
    }
    return this.#known.get(key)
  }
}
