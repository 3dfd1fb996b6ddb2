// The `redact` option as users give it, and the kinds of secret that it can take.
import { types } from 'node:util'
import { messageOf, misuse } from '../base/errors.js'
import { invalidOption, printable, show } from '../base/text.js'
import { didYouMean } from '../base/unknown-options.js'
import { isObject } from '../record/json.js'
import type { RedactionRules } from '../record/profile.js'

/** What to redact besides the secrets that `redact: true` finds, and what to leave. */
export interface RedactOptions {
  /** More keys whose values are secret, at any depth and in any spelling: `['ssn', 'dateOfBirth']`. */
  keys?: readonly string[]
  /** Regular expressions, or strings such as `'/emp-\\d+/i'`. Each match, in any value or line of text, is replaced. */
  patterns?: readonly (RegExp | string)[]
  /** Paths that are never redacted, with all that is below them: `['req.query.token', 'jobs.*.secret']`. */
  allow?: readonly string[]
  /** Also takes email addresses and IP addresses. The default is `false`. */
  personal?: boolean
  /** With this secret text, a value becomes a short hash that is the same each time, as in `[redacted:5f1c0a9e37b2]`. */
  hashKey?: string | undefined
}

/** Each kind, and how a message speaks of one. */
export const KINDS = {
  password: 'a password',
  authorization: 'an authorization credential',
  cookie: 'a cookie',
  token: 'a token',
  secret: 'a secret',
  'api-key': 'an API key',
  'private-key': 'a private key',
  jwt: 'a JWT',
  card: 'a card number or code',
  aws: 'an AWS key',
  github: 'a GitHub token',
  stripe: 'a Stripe key',
  slack: 'a Slack token or webhook',
  google: 'a Google key',
  npm: 'an npm token',
  model: "a model provider's key",
  custom: 'a match of your own keys or patterns',
  email: 'an email address',
  ip: 'an IP address',
}

export type Kind = keyof typeof KINDS

const PERSONAL_KINDS: string[] = ['email', 'ip']
/** As a JSON file has to spell a pattern that has flags. */
const REGEXP_LITERAL = /^\/(.+)\/([gimsu]*)$/s
const OPTIONS = ['keys', 'patterns', 'allow', 'personal', 'hashKey']

function listOf(label: string, given: unknown, example: string): unknown[] {
  if (given !== undefined && !Array.isArray(given)) throw invalidOption(label, given, `a list such as ${example}`)
  return Array.from(given ?? [])
}

function parseKey(label: string, key: unknown): string {
  if (typeof key === 'string' && key.length <= 100 && /[\p{L}\p{N}]/u.test(key)) return key
  throw invalidOption(label, key, "the name of a key, such as 'ssn', of up to 100 characters")
}

/** A pattern may spell out a secret, so no message shows it. */
function parsePattern(label: string, given: unknown): RedactionRules['patterns'][number] {
  if (typeof given !== 'string' && !types.isRegExp(given)) throw invalidOption(label, given, 'a regular expression')
  let pattern: RegExp
  try {
    const literal = typeof given === 'string' ? REGEXP_LITERAL.exec(given) : null
    pattern = literal ? new RegExp(literal[1], literal[2]) : new RegExp(given)
  } catch (error) {
    throw misuse(`${label} is not a regular expression: ${printable(messageOf(error).replace(/^.*: /s, ''))}`)
  }
  if (pattern.test('')) throw misuse(`${label} matches the empty text; is a variable unset?`)
  return { source: pattern.source, flags: `${pattern.flags.replace(/[gy]/g, '')}g` }
}

/** Takes pino's spelling of a path too, as in `req.headers["x-token"]` and `users[*].token`. */
export function parseAllowedPath(label: string, given: unknown): string {
  const steps = typeof given === 'string' ? given.replace(/\[\*?\]/g, '').replace(/\[(["'])(.*?)\1\]/g, '.$2') : ''
  const path = steps.replace(/^\./, '')
  if (path.split('.').every((step) => step === '*' || /^[^*[\]]+$/.test(step)) && /[^*.]/.test(path)) return path
  throw invalidOption(label, given, "a path such as 'req.query.token', in which a * stands for one whole key")
}

function refuseUnknown(options: object): void {
  const unknown = Object.keys(options).find((name) => !OPTIONS.includes(name))
  if (unknown === undefined) return
  const advice = unknown === 'paths' ? "give the names in 'keys'" : didYouMean(unknown, OPTIONS)
  throw misuse(`redact has the unknown option ${show(unknown)}; ${advice ?? `it takes ${OPTIONS.join(', ')}`}`)
}

/** Undefined if redaction is off. Whatever is doubtful is an error, since a rule that is ignored lets a secret through. */
export function parseRedaction(given: unknown): RedactionRules | undefined {
  if (given === undefined || given === null || given === false) return undefined
  const options = given === true ? {} : given
  if (Array.isArray(options)) throw misuse('redact is a list; to add keys to the usual ones, write { keys: [...] }')
  if (!isObject(options) || types.isRegExp(options))
    throw invalidOption('redact', given, `true, or an object with ${OPTIONS.join(', ')}`)
  refuseUnknown(options)
  const { personal = false, hashKey } = options
  if (typeof personal !== 'boolean') throw invalidOption('redact.personal', personal, 'true or false')
  if (hashKey !== undefined && (typeof hashKey !== 'string' || hashKey === ''))
    throw misuse('redact.hashKey must be a string that is not empty')
  const each = <Rule>(name: string, example: string, parse: (label: string, item: unknown) => Rule): Rule[] =>
    listOf(`redact.${name}`, options[name], example).map((item, at) => parse(`redact.${name}[${at}]`, item))
  return {
    kinds: Object.keys(KINDS).filter((kind) => personal || !PERSONAL_KINDS.includes(kind)),
    keys: each('keys', "['ssn']", parseKey),
    patterns: each('patterns', '[/ORD-\\d+/]', parsePattern),
    allow: each('allow', "['req.query.token']", parseAllowedPath),
    hashKey,
  }
}
