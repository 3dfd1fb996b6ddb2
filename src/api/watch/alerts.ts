// Findings as users get them: each with its figures in words, a command that shows its records, and a link.

import { resolve } from 'node:path'
import { messageOf, misuse } from '../../base/errors.js'
import { shellCommand } from '../../base/shell.js'
import { looksLikeUrl, plural } from '../../base/text.js'
import { MINUTE, SECOND } from '../../base/units.js'
import type { Evidence } from '../../query/watch/evidence.js'
import type { Finding } from '../../query/watch/finding.js'
import type { Report } from '../../query/watch/watch-logs.js'
import { isRemote } from '../../storage/names.js'
import type { QuestionOptions } from '../logs.js'
import { asFlags, type Spelling } from '../spelling.js'
import type { Alert, WatchOptions } from './types.js'

const MAX_DIFFERENCES = 3
/** What only a few of the records have is rarely the cause. */
const MIN_SHARE_OF_CAUSE = 0.4

export interface AlertMessage extends Pick<Report, 'time' | 'wasHeld' | 'holdsNext'> {
  alerts: Alert[]
}

/** Which records to show. The keys are the flags of a command. */
interface Selection {
  query?: string
  related?: string
  since?: string
  until?: string
}

/** Only the viewer's place is kept, since the rest of its address may hold a token. */
function parseLink(label: string, given: unknown): string {
  const url = typeof given === 'string' && looksLikeUrl(given) && URL.canParse(given) && new URL(given)
  if (!url) throw misuse(`${label} must be the viewer's address, such as https://logs.example.com`)
  return url.origin + url.pathname
}

function isoOf(time: number): string {
  return new Date(time).toISOString()
}

function summaryOf(
  { kind, count, summary, problem, isOverflow }: Finding,
  { users, isPartial, failure }: Evidence,
): string {
  const reason = (failure as Error | undefined)?.name === 'TimeoutError' ? 'it took too long' : messageOf(failure)
  const sentences = [
    kind === 'new-error' && !isOverflow && `It was logged ${count === 1 ? 'once' : `${count} times`}.`,
    Number(problem?.crashesInRow) > count && `That makes ${problem?.crashesInRow} such crashes in a row.`,
    summary,
    users && `It hit ${isPartial ? 'at least ' : ''}${plural(users, 'user')}.`,
    failure && `The search for its cause was given up: ${reason}.`,
  ]
  return sentences.filter(Boolean).join(' ')
}

export class AlertMaker {
  /** What each command needs to read the same logs. */
  readonly #arguments: string[]
  readonly #extract: string[]
  readonly #link: string | undefined
  readonly #isReplay: boolean

  constructor(paths: string[], options: QuestionOptions & WatchOptions, spell: Spelling) {
    const { recursive, timeKey, levelKey, messageKey, dateOrder, zoneOffset, aliases, link, replay, redact } = options
    const extract = [options.extract ?? []]
      .flat()
      .map((pattern) => (pattern instanceof RegExp ? pattern.source : pattern))
    const flags = asFlags({
      recursive,
      timeKey,
      levelKey,
      messageKey,
      dateOrder,
      zoneOffset,
      aliases,
      extract,
      redact: Boolean(redact),
    })
    this.#arguments = [...paths.map((path) => (isRemote(path) ? path : resolve(path))), ...flags, '--events']
    this.#extract = extract
    this.#link = link === undefined ? undefined : parseLink(spell('link'), link)
    this.#isReplay = replay === true
  }

  messageFor({ items, ...message }: Report): AlertMessage {
    return { ...message, alerts: items.map(({ finding, evidence }) => this.#alertOf(finding, evidence, message.time)) }
  }

  #timesOf({ kind, state, time, since, isOfRequests }: Finding, sent: number): Selection {
    // A request is counted at its end, and its other lines are earlier.
    const from =
      since === undefined ? undefined : since - (isOfRequests ? MINUTE : kind === 'silence' ? 10 * SECOND : 0)
    const until = state === 'resolved' ? time : this.#isReplay ? sent : undefined
    const inSeconds = (moment: number): string => isoOf(Math.floor(moment / SECOND) * SECOND).replace('.000', '')
    return {
      since: from === undefined ? undefined : inSeconds(from),
      until: until === undefined ? undefined : inSeconds(until + SECOND),
    }
  }

  /** If no query is known for the lines of its requests, the command counts them, and the link has only times. */
  #waysToRecords(finding: Finding, { linesOfRequests }: Evidence, sent: number): Pick<Alert, 'command' | 'link'> {
    const { isOfRequests } = finding
    const [times, query] = [this.#timesOf(finding, sent), finding.query || undefined]
    const commandOf = (name: string, options: object): string =>
      shellCommand(['pygmylog', name, ...this.#arguments, ...asFlags(options)])
    if (isOfRequests && linesOfRequests === undefined)
      return {
        command: commandOf('count', { requests: true, query, by: '@route,@status', ...times }),
        link: this.#linkTo(times),
      }
    const selection = isOfRequests
      ? { query: linesOfRequests || undefined, related: '@request', ...times }
      : { query, ...times }
    return { command: commandOf('pretty', selection), link: this.#linkTo(selection) }
  }

  #linkTo({ query: q, ...rest }: Selection): string | null {
    if (!this.#link) return null
    const params = Object.entries({ q, ...rest, extract: this.#extract }).flatMap(([name, values]) =>
      [values ?? []].flat().map((value): [string, string] => [name, value]),
    )
    return `${this.#link}?${new URLSearchParams(params)}`
  }

  #alertOf(finding: Finding, evidence: Evidence, sent: number): Alert {
    const { kind, state, source, title, count, query, since, problem, rule } = finding
    return {
      time: isoOf(finding.time),
      kind,
      state,
      source,
      title,
      count,
      query,
      since: since === undefined ? null : isoOf(since),
      sent: isoOf(sent),
      summary: summaryOf(finding, evidence),
      users: evidence.users ?? null,
      example: evidence.example ?? null,
      differences:
        evidence.differences
          ?.filter(({ isSymptom, share }) => !isSymptom && share >= MIN_SHARE_OF_CAUSE)
          .slice(0, MAX_DIFFERENCES) ?? [],
      ...this.#waysToRecords(finding, evidence, sent),
      ...(problem && { status: problem.status }),
      ...(finding.isLasting && { status: 'lasting' }),
      ...(finding.isOverflow && { status: 'overflow' }),
      ...(rule !== undefined && { rule }),
    }
  }
}
