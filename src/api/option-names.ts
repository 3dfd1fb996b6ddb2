// Which options each method of the library takes, and what to say of any other.
import { PygmyLogError } from '../base/errors.js'
import { invalidOption, show } from '../base/text.js'
import { adviceOnGuess, didYouMean, listedIn, type WrongGuess } from '../base/unknown-options.js'
import type { Logs } from './logs.js'

const QUERY_OPTIONS = [
  ...['since', 'until', 'level', 'where', 'query', 'grep', 'ignoreCase', 'related', 'context', 'events', 'extract'],
  ...['timeKey', 'levelKey', 'messageKey', 'dateOrder', 'zoneOffset', 'aliases', 'recursive', 'signal'],
  ...['redact', 'onDamage', 'onNote', 'onProgress'],
]
const VALUE_OPTIONS = ['fields', 'merge', 'raw', 'inner', 'longs', 'enums', 'bytes', 'defaults', 'oneofs']
const OWN_OPTIONS: Record<keyof Logs, string[]> = {
  records: [...VALUE_OPTIONS, 'limit', 'reverse', 'sort'],
  count: ['requests', 'by', 'every', 'utc', 'stats', 'distinct', 'share', 'sort', 'top'],
  patterns: ['top', 'baseline'],
  explain: ['top', 'among', 'requests'],
  requests: ['top'],
  errors: ['top', 'id'],
  follow: [...VALUE_OPTIONS, 'last'],
  watch: ['rules', 'builtIn', 'state', 'link', 'replay'],
}

const WRONG_GUESSES: WrongGuess[] = [
  [/^(from|start|after|begin)(time|date)?$/, "give the first time in 'since', as in since: '2h'"],
  [/^(to|end|before)(time|date)?$/, "give the end of the range in 'until', as in until: '14:30'"],
  [/^(filters?|search|q|match|find)$/, "give the filter in 'query', as in query: 'status>=500 or timeout'"],
  [/^(text|contains|includes|keyword|msg|message)$/, "to search for text, write grep: 'timeout'"],
  [/^(regexp?|pattern)$/, "to test a regular expression, write query: 'url~^/api/'"],
  [/^(min|log)level$|^(levels|severity)$/, "for a level and all that are worse, write level: 'warn'"],
  [/^group(by)?$/, "count() groups with 'by', as in by: 'status'"],
  [/^(interval|bucket|step)$/, "count() makes buckets of time with 'every', as in every: '5m'"],
  [/^(select|columns|pick)$/, "records() and follow() choose fields with 'fields', as in fields: ['time', 'msg']"],
  [
    /^(max|rows|take|first|head|count|size)$/,
    "records() stops at 'limit' records, and count(), patterns() and explain() at 'top' rows",
  ],
  [/^(order|desc|descending|newest|latest)$/, 'records() gives the newest first with reverse: true'],
  [/^(sort|order)by$/, "records() and count() order by a field with 'sort'"],
  [/^(tail|follow|watch|live)$/, 'follow() gives records as they are written, and with last: 10 the ten before them'],
  [
    /^(mask|censor|scrub|secrets|personal|hashkey)$/,
    "to hide secrets, write redact: true, or redact: { keys: ['ssn'] }",
  ],
  [/^(webhook|heartbeat)$/, 'watch() yields its alerts for you to send, and the command pygmylog watch calls a URL'],
  [/^(path|file|dir|directory|folder)s?$/, 'give the paths as the first argument of openLogs or readLogs'],
]

/** Names that another method takes, and the name that does their job here. */
const COUNTERPARTS = new Map([
  ['limit', 'top'],
  ['top', 'limit'],
])

function adviceOnMisplaced(name: string, known: string[]): string | undefined {
  const methods = Object.entries(OWN_OPTIONS).flatMap(([method, own]) => (own.includes(name) ? `${method}()` : []))
  if (methods.length === 0) return undefined
  const counterpart = known.find((other) => other === COUNTERPARTS.get(name))
  const owners = new Intl.ListFormat('en-GB').format(methods)
  return `it is an option of ${owners}${counterpart ? `, so use '${counterpart}' here` : ''}`
}

/** An error for each option that the method does not take. */
export function unknownOptions(options: object, method: keyof Logs): PygmyLogError[] {
  if (typeof options !== 'object' || options === null)
    throw invalidOption('the options', options, "an object, such as { query: 'status>=500' }")
  const known = [...QUERY_OPTIONS, ...OWN_OPTIONS[method]]
  const unknown = Object.entries(options).filter(([name, value]) => value !== undefined && !known.includes(name))
  return unknown.map(([name]) => {
    const advice =
      adviceOnMisplaced(name, known) ??
      adviceOnGuess(name, WRONG_GUESSES) ??
      didYouMean(name, known) ??
      listedIn('library')
    return new PygmyLogError('PYGMYLOG_UNKNOWN_OPTION', `the option ${show(name)} is unknown here; ${advice}`)
  })
}
