// The credentials in a URL and in headers: sending them, and keeping them out of messages.
import { unescape as percentDecoded } from 'node:querystring'
import { misuse } from '../../base/errors.js'
import { escapeRegExp } from '../../base/regexps.js'
import { looksLikeUrl } from '../../base/text.js'

const HIDDEN = '[hidden]'
/** A shorter secret is hidden only where it is a word, or nothing of a message would be left. */
const DISTINCTIVE_LENGTH = 5
/** Some receivers take their key as a part of the path. Its other parts are shorter. */
const PATH_TOKEN_LENGTH = 16

/** `name` is the flag or the variable that gave it. The error does not quote it, since it may be a secret. */
export function parseHttpUrl(name: string, text: string): URL {
  if (!looksLikeUrl(text) || !URL.canParse(text)) throw misuse(`${name} must be an http:// or https:// URL`)
  return new URL(text)
}

/** The header that stands for a URL's user and password, if it has them. */
export function basicAuthorization({ username, password }: URL): [string, string][] {
  const credentials = Buffer.from(percentDecoded(`${username}:${password}`))
  return username || password ? [['authorization', `Basic ${credentials.toString('base64')}`]] : []
}

export function withoutUser(url: URL): URL {
  return Object.assign(new URL(url), { username: '', password: '' })
}

function spellingsOf(secret: string): string[] {
  const json = JSON.stringify(secret).slice(1, -1)
  const asGoJson = json.replace(/[<>&]/g, (character) => `\\u00${character.charCodeAt(0).toString(16)}`)
  const asHtml = secret.replaceAll('&', '&amp;').replaceAll('<', '&lt;').replaceAll('>', '&gt;')
  const asForm = new URLSearchParams({ '': secret }).toString().slice(1)
  const inUrls = [asForm, asForm.replaceAll('+', '%20')]
  return [
    secret,
    json,
    json.replaceAll('/', '\\/'),
    asGoJson,
    asHtml,
    ...inUrls,
    Buffer.from(secret).toString('base64'),
  ]
}

/** A header's value, and the credentials inside it. */
function secretsOfHeader(value: string): string[] {
  const basic = /^basic +(\S+)$/i.exec(value)?.[1]
  const pair = basic === undefined ? '' : Buffer.from(basic, 'base64').toString()
  const words = value.split(/[\s,;="]+/).filter((word) => word.length >= DISTINCTIVE_LENGTH)
  return [value, value.replace(/^\S+ +/, ''), ...words, pair, ...pair.split(/:(.*)/s)]
}

function secretsOfUrl({ username, password, pathname, search, searchParams }: URL): string[] {
  const tokens = pathname.split('/').filter((segment) => segment.length >= PATH_TOKEN_LENGTH)
  const parts = search.slice(1).split('&')
  const values = [...searchParams].map(([name, value]) => value || name)
  const inQuery = [search.slice(1), ...parts.map((part) => part.slice(part.indexOf('=') + 1)), ...values]
  return [username, password, ...tokens, ...tokens.map((token) => percentDecoded(token)), ...inQuery]
}

/** Keeps credentials out of messages, in every spelling that a server may echo them in. */
export function secretHider(url: URL, headerValues: string[]): (text: string) => string {
  const secrets = [...secretsOfUrl(url), ...headerValues.flatMap(secretsOfHeader)]
  const spellings = [...new Set(secrets.filter(Boolean).flatMap(spellingsOf))].sort((a, b) => b.length - a.length)
  if (spellings.length === 0) return (text: string): string => text
  const patterns = spellings.map((spelling) => {
    const literal = escapeRegExp(spelling)
    return spelling.length < DISTINCTIVE_LENGTH ? `(?<![a-z\\d])${literal}(?![a-z\\d])` : literal
  })
  const anySecret = new RegExp(patterns.join('|'), 'gi')
  return (text: string): string => text.replace(anySecret, HIDDEN)
}
