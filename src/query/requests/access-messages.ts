// The requests that a message spells out, as the formats of morgan and of web servers do.

import { withoutColours } from '../../record/levels.js'
import { parseAccessLine } from '../../record/text-lines.js'

/** A request that ended with no status was aborted. */
export interface SpeltRequest {
  method: string
  url: string
  status?: number
  /** In milliseconds. */
  duration?: number
  user?: unknown
}

const MAX_MESSAGE_LENGTH = 20_000
const METHOD_AND_URL = /\b(?:GET|HEAD|POST|PUT|PATCH|DELETE|OPTIONS) /
const CLIENT = '(?:\\S* (?<user>\\S+) )?'
const REQUEST = '(?<method>[A-Z]{3,7}) (?<url>/\\S*)(?: HTTP/[\\d.]+)? (?<status>\\d{3}|-|)'
const TIMING = '(?:(?:\\d+|-) )?(?:- )?(?<duration>\\d+(?:\\.\\d+)?|-) ?ms(?: - (?:\\d+|-))?'
/** morgan's `dev`, `short` and `tiny`, and express-winston's `expressFormat`. */
const SHORT_FORM = new RegExp(`^${CLIENT}${REQUEST} ${TIMING}$`)
/** What is commonly added to the combined format: morgan's `12.3 ms`, or nginx's `$request_time`, in seconds. */
const ADDED_MILLISECONDS = / (\d{1,9}(?:\.\d{1,9})?) ?ms\b/
const ADDED_SECONDS = /(?:" | (?:rt|request_time)="?)(\d+\.\d{3})(?=["\s]|$)/

function numberOrNone(text: unknown): number | undefined {
  return text === '' || Number.isNaN(Number(text)) ? undefined : Number(text)
}

function addedDuration(line: string): number | undefined {
  const end = line.slice(line.indexOf('" ', line.indexOf('] "')))
  const seconds = ADDED_SECONDS.exec(end)?.[1]
  return seconds
    ? Math.round(Number(seconds) * 1000)
    : numberOrNone(ADDED_MILLISECONDS.exec(end.slice(end.lastIndexOf('"')))?.[1])
}

export function requestInMessage(message: unknown): SpeltRequest | undefined {
  if (typeof message !== 'string' || message.length > MAX_MESSAGE_LENGTH || !message.includes(' /')) return undefined
  const text = withoutColours(message).trim()
  if (!METHOD_AND_URL.test(text)) return undefined
  const access = parseAccessLine(text)
  const { method, url, status, duration, user } = access ?? SHORT_FORM.exec(text)?.groups ?? {}
  if (method === undefined) return undefined
  return {
    method: String(method),
    url: String(url),
    status: numberOrNone(status),
    duration: access ? addedDuration(text) : numberOrNone(duration),
    user: access ? access.remote_user : user,
  }
}
