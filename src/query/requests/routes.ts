// The route of a URL: its path, with `*` for each step that is an id. It depends on that URL alone.

import { isTechnology, seemsRandom } from '../aggregate/patterns/words.js'

const MAX_ROUTE_LENGTH = 300
const ORIGIN = /^[a-z][a-z\d+]*:\/\/[^/?#]*/i
const PERCENT_ESCAPE = /%[\da-f]{2}/gi
const VERSION = /^v\d{1,3}(?:\.\d+)*(?:(?:alpha|beta)\d*)?$/i
/** An email address, and hex that happens to have no digit. */
const ID_WITHOUT_DIGIT = /.(?:@|%40).+\..|^[a-f-]{16,}$|^[A-F-]{16,}$/

function isId(step: string): boolean {
  if (ID_WITHOUT_DIGIT.test(step)) return true
  const plain = step.replace(PERCENT_ESCAPE, '-')
  if (!/\d/.test(plain)) return /^[\w-]+$/.test(step) && seemsRandom(step)
  return !VERSION.test(plain) && plain.split(/[-_.]/).some((word) => /\d/.test(word) && !isTechnology(word))
}

const [SLASH, QUESTION_MARK, HASH, DASH, ZERO, NINE, SMALL_A, SMALL_F, SMALL_Z] = Buffer.from('/?#-09afz')

/** `/orders/17?full=1` gives `/orders/*`, and so does a whole URL. Undefined for what is neither. */
export function routeOfUrl(url: unknown): string | undefined {
  if (typeof url !== 'string') return undefined
  const path = url[0] === '/' ? url : url.replace(ORIGIN, '')
  if (path[0] !== '/' && path === url) return undefined
  let route = ''
  let copied = 0
  let at = 0
  // Most steps are a plain word or a number, which is seen in passing.
  while (path.charCodeAt(at) === SLASH && at < MAX_ROUTE_LENGTH) {
    const start = ++at
    let digits = 0
    let letters = 0
    let isHex = true
    for (; at < path.length && at < MAX_ROUTE_LENGTH; at++) {
      const code = path.charCodeAt(at)
      if (code === SLASH || code === QUESTION_MARK || code === HASH) break
      if (code >= ZERO && code <= NINE) digits++
      else if ((code >= SMALL_A && code <= SMALL_Z) || code === DASH) letters++
      isHex &&= code <= SMALL_F
    }
    const length = at - start
    if (length === 0 || (letters === length && !isHex) || (length === 2 && digits === 1 && path[start] === 'v'))
      continue
    if (digits < length && !isId(path.slice(start, at))) continue
    route += `${path.slice(copied, start)}*`
    copied = at
  }
  return route + path.slice(copied, at) || '/'
}
