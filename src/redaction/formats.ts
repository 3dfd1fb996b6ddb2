// The secrets that show what they are by their own shape, wherever they stand.
//
// Each pattern is tried only where one of its cues starts. To keep the search linear, a pattern that can fail after a
// long run must stop that run at its own next cue, or at a fixed length.
import { isIP } from 'node:net'
import { COLOUR } from './quoted.js'
import type { Kind } from './rules.js'
import { isPlaceholder, snakeCase } from './secret-keys.js'

export interface Format {
  kind: Kind
  /** The texts that a match can start with, each of three characters or more. */
  starts?: string[]
  /** What must follow one of those, even in text that is still escaped. */
  around?: string
  /** Finds the starts, for a format that has no fixed ones. */
  cue?: RegExp
  /** The secret is the group `secret`, which ends the match, or else the whole match after the group `before`. */
  pattern: RegExp
  /** `labelOf` gives the key or the few words before it. */
  check?(secret: string, labelOf: () => string, isJsonNumber: boolean): boolean
}

/** A word also starts after a percent escape, a colour code, or an escaped line break. */
const WORD_START = String.raw`(?<=^|[^A-Za-z\d]|%[\dA-Fa-f]{2}|${COLOUR}|\\[nrt])`
const PEM_LABEL = '[A-Z\\d ]{0,30}PRIVATE KEY(?: BLOCK)?-----'
export const PEM_MARKER = new RegExp(`-----(BEGIN|END) ${PEM_LABEL}`, 'g')

function startingWord(source: string, flags: string = ''): RegExp {
  return new RegExp(`${WORD_START}(?:${source})`, `y${flags}`)
}

function prefixed(kind: Kind, starts: string, rest: string): Format {
  return { kind, starts: starts.split(' '), pattern: startingWord(`(?:${starts.replaceAll(' ', '|')})${rest}`) }
}

/** As in `Bearer token missing`, `Bearer realm="api"` and `Bearer JWT-based auth`. */
const PLAIN_WORD = /^(?:[A-Za-z][a-z]{0,13}|[A-Z]{1,10}|OAuth2)(?:=|-based|-only|\/[A-Za-z]{1,10})?$/

function isUserAndPassword(base64: string): boolean {
  return /^[^\p{Cc}\ufffd]*:[^\p{Cc}\ufffd]*\n?$/u.test(Buffer.from(base64.slice(0, 400), 'base64').toString())
}

/** It is tried at each run of digits. Times start with 1 or 20, and no card does. */
export const CARD_CUE = /(?<!\d\.?)(?:2[2-7]|[3-6]\d)\d\d[\d -]{9}/y
/** The issuers' prefixes, each with its usual length. */
const USUAL_CARD = /^(?:(?:4\d|5[1-5]|2[2-7]|35|6[0245])\d{14}|3[47]\d{13}|3[068]\d{12})$/
const CARD_LABEL = /(?:card|(?:^|_)(?:cc|pan|visa|amex))(?:_?(?:number|num|no))?s?(?:_is)?$/
const OTHER_LABEL =
  /(?:(?:^|_)(?:id|ts|at|ns|ref|seq|sku|imei|ean|size|bytes|nonce|hash|trace|span|txn)|order|invoice|tracking|reference|transaction|shipment|serial|time|timestamp|phone)s?(?:_?(?:number|num|no|nr|id|code))?$/

function passesLuhn(digits: string): boolean {
  const values = Array.from(digits, Number).reverse()
  return (
    values.reduce((sum, digit, at) => sum + (at % 2 ? ((digit * 2) % 10) + Number(digit > 4) : digit), 0) % 10 === 0
  )
}

/** One number in ten passes Luhn's check, so what stands before it has a say. */
function isCard(secret: string, labelOf: () => string, isJsonNumber: boolean): boolean {
  const digits = secret.replace(/\D/g, '')
  if (!passesLuhn(digits)) return false
  const label = snakeCase(labelOf())
  return CARD_LABEL.test(label) || (USUAL_CARD.test(digits) && !isJsonNumber && !OTHER_LABEL.test(label))
}

/** As in `logo@2x.png` and `lodash@4.17.21.tgz`. */
const FILE_OR_PACKAGE = /@\d+\.\d|\.(?:png|jpe?g|gif|svg|webp|avif|[cm]?js|ts|css|json|tgz|service)$/i

export const FORMATS: Format[] = [
  {
    kind: 'authorization',
    starts: ['bearer'],
    pattern: startingWord(String.raw`bearer(?: {1,4}|%20|\+)(?<secret>[\w.~+/|%:-]{5,}[\w~+/-]=*)`, 'i'),
    check: (secret: string): boolean => !PLAIN_WORD.test(secret),
  },
  {
    kind: 'authorization',
    starts: ['basic'],
    pattern: startingWord(String.raw`basic(?: {1,4}|%20)(?<secret>[A-Za-z\d+/]{4,}=*)`, 'i'),
    check: (secret: string): boolean => !PLAIN_WORD.test(secret) && isUserAndPassword(secret),
  },
  prefixed(
    'jwt',
    'eyJ',
    String.raw`(?:(?![-_]eyJ)[\w-]){8,8000}\.(?:[\w-]*(?:\.[\w-]+){3}|[\w-]{2,}\.[\w-]*|eyJ[\w-]+)`,
  ),
  {
    kind: 'password',
    starts: ['://', ':\\/', ':\\\\'],
    around: String.raw`(?:\\{0,15}/){0,2}[^\s/:"]{0,256}:(?!\d{1,5}[/"])`,
    // What follows the colon may be a port. A password with an @ in it ends at the last one before the path.
    pattern:
      /:\/\/[^\s/:"?#[]{0,256}:(?!\d{1,5}[/?#,;')]|\$\{)(?<secret>(?:(?!:\/\/)[^\s"@]){1,4000}(?:@[^\s"@/?#,']{0,256}){0,8})(?=@)/y,
    check: (secret: string): boolean => !isPlaceholder(secret),
  },
  {
    kind: 'private-key',
    starts: ['-----BEGIN'],
    // Where the rest is not in this text, the secret is empty, and `pem-lines.ts` takes over.
    pattern: new RegExp(
      String.raw`-----BEGIN ${PEM_LABEL}(?:(?:(?!-----)[\w\s+/=:,.\\-]){16,20000}-----END ${PEM_LABEL}|(?<secret>))`,
      'y',
    ),
  },
  prefixed('aws', 'AKIA ASIA ABIA', String.raw`[A-Z\d]{16}(?![A-Za-z\d])`),
  prefixed('github', 'ghp_ gho_ ghu_ ghs_ ghr_ github_pat_', String.raw`\w{20,}`),
  prefixed('token', 'glpat-', String.raw`[\w-]{20,}`),
  prefixed('stripe', 'sk_live_ sk_test_ rk_live_ rk_test_ whsec_', String.raw`[A-Za-z\d]{10,}`),
  prefixed('slack', 'xox xapp', String.raw`(?:e\.xox)?[a-z]?-\d[A-Za-z\d-]{9,}`),
  {
    kind: 'slack',
    starts: ['hooks.slack.com'],
    pattern: /hooks\.slack\.com\/(?:services|workflows|triggers)\/(?<secret>[\w/-]{16,})/y,
  },
  prefixed('google', 'AIza GOCSPX-', String.raw`[\w-]{24,}`),
  prefixed('google', 'ya29', String.raw`\.[\w.-]{19,}[\w-]`),
  prefixed('npm', 'npm_', String.raw`[A-Za-z\d]{30,}`),
  prefixed('model', 'sk-', String.raw`(?:(?:proj|ant|svcacct|admin|or|None)-[\w-]{16,}|[A-Za-z\d]{20}[\w-]*)`),
  prefixed('model', 'hf_ gsk_ r8_ xai- pplx-', String.raw`[A-Za-z\d]{30,}`),
  {
    kind: 'card',
    // Digits that are joined to other letters or digits are part of an id or of a fraction.
    pattern: startingWord(
      String.raw`(?<![_+-]|\d\.)(?:\d{13,19}|\d{4}([ -])(?:\d{4}\1\d{4}\1\d{4}|\d{6}\1\d{4,5}))(?!\w|[.-]\w)`,
    ),
    check: isCard,
  },
  {
    kind: 'email',
    cue: /@|%40/g,
    pattern:
      /(?<=(?<before>[\p{L}\p{N}_][\p{L}\p{N}_.+'-]{0,63}))(?:@|%40)(?:[\p{L}\p{N}-]{1,63}\.){1,8}\p{L}{2,24}(?![\p{L}\p{N}])/uy,
    check: (secret: string): boolean => !FILE_OR_PACKAGE.test(secret),
  },
  {
    kind: 'ip',
    cue: /\d{1,3}\.\d{1,3}\.\d{1,3}\.\d/g,
    // Four numbers after a product's name, as in `Chrome/130.0.0.0`, are its version.
    pattern: startingWord(String.raw`(?<!\d\.|\b[A-Z]\w{0,30}\/)\d{1,3}(?:\.\d{1,3}){3}(?!\w|\.\d)`),
    check: (secret: string, labelOf: () => string): boolean => isIP(secret) === 4 && !/version\W*$/i.test(labelOf()),
  },
  {
    kind: 'ip',
    cue: /(?<=^|\W|\\[nrt]|\dm)(?:(?:[\da-f]{1,4}:){1,7}:|::[\da-f]|(?:[\da-f]{1,4}:){7})/gi,
    pattern: startingWord(String.raw`[\da-f:]{1,38}(?:[\da-f]|(?<=:):)(?:(?:\.\d{1,3}){3})?(?!\w)`, 'i'),
    check: (secret: string): boolean => isIP(secret) === 6 && /\d/.test(secret),
  },
]
