// What a field's name, or a value's form, says about its use in an explanation.

import { messagePaths, type Profile, resolvePath, timePaths } from '../../../record/profile.js'
import { isLevelPath } from '../../language/conditions.js'
import { isPlaceOf } from '../../requests/fields.js'

const REQUEST_ID_NAME = /(^| )(req|request|trace|span|correlation|transaction) ?id$/
const TIME_NAME = /(^| )(timestamp|ts|at)$/
/** Numbers that name things have no order. */
const LABEL_NAME = /(^| )(ids?|pid|uid|port|seq|sequence)$/
const ERROR_NAME = /^(err|error|exception|stack)( |$)/
const STATUS_NAME = /(^| )status( code)?$/
const DURATION_NAME = /(^| )(ms|duration|elapsed|latency|took|response time)( |$)/
const RESPONSE_HEADER = /(^|\.)(res|response)\.headers?\./
const STARTS_WITH_DATE = /^\d{4}-\d\d-\d\d[T ]\d\d:\d\d/
const EPOCH_MILLISECONDS = { from: 1e12, below: 4e12 }
const MAX_COMPARED_LENGTH = 300

const PLAIN_URL_PATH = /^\/[\w./~:@%-]*(?=\?|$)/
/** A step of a path that has a digit, unless it is a version such as v2. */
const VARYING_STEP = /\/(?!v\d+(?:\/|$))[^/\d]*\d[^/]*/g

/** `req.remotePort` gives `req remote port`. */
function wordsOfName(name: string): string {
  return name
    .replace(/([a-z\d])([A-Z])/g, '$1 $2')
    .replace(/[\W_]+/g, ' ')
    .trim()
    .toLowerCase()
}

/** Times, the ids of requests, and the fields in `tested` with all that is under them. */
export function isLeftOutField(name: string, tested: string[], profile: Profile): boolean {
  const isTested = (other: string): boolean => {
    const path = resolvePath(other, profile)
    if (path === '@level' || path === 'level') return isLevelPath(name, profile)
    if (isPlaceOf(path, name, profile)) return true
    if (path === '@message' && messagePaths(profile).includes(name)) return true
    return name === path || name.startsWith(`${path}.`) || name === path.replace(/\.\d+(?=\.|$)/g, '')
  }
  const words = wordsOfName(name)
  return (
    timePaths(profile).includes(name) || TIME_NAME.test(words) || REQUEST_ID_NAME.test(words) || tested.some(isTested)
  )
}

/** Levels, messages, errors, statuses, durations and response headers tell how something went, and so seldom why. */
export function isSymptomField(name: string, profile: Profile): boolean {
  const words = wordsOfName(name)
  const isMessage = name === '@message' || messagePaths(profile).includes(name)
  return (
    isMessage ||
    isLevelPath(name, profile) ||
    RESPONSE_HEADER.test(name) ||
    [ERROR_NAME, STATUS_NAME, DURATION_NAME].some((form) => form.test(words))
  )
}

export function hasOrderedNumbers(name: string, profile: Profile): boolean {
  return !LABEL_NAME.test(wordsOfName(name)) && !isLevelPath(name, profile)
}

export function isComparedValue(value: unknown): boolean {
  if (typeof value === 'string') return value.length <= MAX_COMPARED_LENGTH && !STARTS_WITH_DATE.test(value)
  return typeof value !== 'number' || value < EPOCH_MILLISECONDS.from || value >= EPOCH_MILLISECONDS.below
}

/** `/orders/17?full=1` gives `/orders/*`. */
export function routeOfUrl(value: unknown): string | undefined {
  return typeof value === 'string' && value[0] === '/'
    ? PLAIN_URL_PATH.exec(value)?.[0].replace(VARYING_STEP, '/*')
    : undefined
}

export function patternOfRoute(route: string): string {
  return `^${route.replaceAll('.', '[.]').replaceAll('*', '[^/?]*[0-9][^/?]*')}([?]|$)`
}
