// Notices what could make an answer mislead: a field or a level that the log lacks, and records that cannot be judged.

import { PygmyLogError } from '../../base/errors.js'
import { invalidOption, nearestNames, plural, printable, show } from '../../base/text.js'
import type { Summary } from '../../format/blocks/messages.js'
import { isAmbiguousTime, unclearZoneOf } from '../../record/dates.js'
import { knownLevelNames, severityOf } from '../../record/levels.js'
import { type Profile, resolvePath } from '../../record/profile.js'
import { type Condition, isOrdering } from '../language/conditions.js'
import { conditionsIn, leavesIn } from '../language/expression.js'
import { type Filter, namesInFilter, optionName } from '../language/filter.js'
import { NUMBER_WITH_UNIT, unitInComparison, whyNothingMatched } from '../language/likely-mistakes.js'
import type * as Counters from '../request-counters.js'
import type { Filtered, Selection, Unjudged } from '../select.js'

const MAX_HINTED_NAMES = 5000
const BUILT_IN_NAMES = ['@time', '@level', '@message', '@source', '@masked', '@error']

/** A value of `--where` that was probably meant as more than one value, or as a number with a unit. */
const SEEMS_COMPOUND = /\s(or|and)\s|&&|\|\||\w[,|]\s*\w/i

/** What the scan of one row group adds to the hints. */
export interface Findings {
  hasMatches: boolean
  seen: string[]
  /** Names that the row group does have, if it lacks one of the unseen. */
  names: string[]
  unjudged: Selection['unjudged']
  /** Lines that a runtime split, and that the query may concern. */
  split?: Unjudged
  counters?: Counters.CounterUse[]
}

/** Loaded on use, since start-up is much of a query's time. */
function requestCounters(): typeof Counters {
  return require('../request-counters.js')
}

export function findingsOf(
  { rowGroup, chunk, rows, unjudged, split }: Filtered,
  { filter, unseen }: { filter: Filter; unseen: string[] },
): Findings {
  const seen = unseen.filter((name) => chunk.has(name))
  const names = seen.length < unseen.length ? chunk.names() : []
  const counters = filter.watchedIds && requestCounters().usesOfCounters(chunk, rows, filter, rowGroup.origin.writer)
  return { hasMatches: rows?.length !== 0, seen, names, unjudged, split, counters }
}

function splitMessage({ count, line }: Unjudged): string {
  const split = `${plural(count, 'long line')} ${count === 1 ? 'was' : 'were'} split by Docker or Kubernetes`
  const effect = 'so each part counts as a record, and fields and text past the first cut may be missed'
  return `${split}, ${effect}; use: pygmylog cat --join FILE | pygmylog ... One starts ${printable(line)}`
}

export class Diagnostics {
  readonly #filter: Filter
  readonly #unjudged: Selection['unjudged'] = {}
  #split: Unjudged | undefined
  #issuers: Counters.CounterIssuers | undefined
  #hasLooked = false
  #hasMatches = false
  readonly #unseen: Set<string>
  readonly #names = new Set<string>()
  /** The level that was asked for, while neither pygmylog nor any logger has placed it. */
  #unknownLevel: string | undefined
  /** Likewise, the query's tests of the level. */
  #doubtedLevels: Condition[]
  readonly #levelNames = new Set(knownLevelNames())

  constructor(filter: Filter, names: string[] = []) {
    this.#filter = filter
    this.#unseen = new Set([...namesInFilter(filter), ...names])
    this.#doubtedLevels = conditionsIn(filter.predicate).filter(
      ({ name, operator = '~', operand }) =>
        /^@?level$/.test(name) && operator !== '~' && Number.isNaN(severityOf(operand, [])),
    )
    const [{ least } = { least: 0 }] = leavesIn(filter.predicate, 'level')
    if (typeof least === 'string' && Number.isNaN(severityOf(least, []))) this.#unknownLevel = least
  }

  unseen(): string[] {
    return [...this.#unseen]
  }

  noteSummary({ stats, profile }: Summary): void {
    this.noteProfile(profile)
    for (const name of this.#unseen) {
      const found = stats.find(({ path }) => path === resolvePath(name, profile))
      if (found?.present) this.#unseen.delete(name)
      else if (found) for (const other of stats) if (other.present > 0) this.#names.add(other.path)
    }
  }

  noteProfile({ levels }: Profile): void {
    this.#doubtedLevels = this.#doubtedLevels.filter(({ operand }) => Number.isNaN(severityOf(operand, levels)))
    if (this.#unknownLevel === undefined) return
    for (const { name } of levels) this.#levelNames.add(name)
    if (!Number.isNaN(severityOf(this.#unknownLevel, levels))) this.#unknownLevel = undefined
  }

  /** The error for a level that meant nothing in any of the logs. */
  levelError(): PygmyLogError | undefined {
    const level = this.#unknownLevel
    return level === undefined
      ? undefined
      : invalidOption(
          this.#option('level'),
          level,
          `a number or a level's name, such as ${show(nearestNames(level, this.#levelNames)[0])}`,
        )
  }

  noteFindings({ seen, names, hasMatches, unjudged, split, counters }: Findings): void {
    if (counters) {
      this.#issuers ??= new (requestCounters().CounterIssuers)()
      this.#issuers.add(counters)
    }
    if (split) this.#split = { ...(this.#split ?? split), count: (this.#split?.count ?? 0) + split.count }
    this.#hasLooked = true
    this.#hasMatches ||= hasMatches
    if (hasMatches) this.#unknownLevel = undefined
    for (const name of seen) this.#unseen.delete(name)
    for (const name of names) if (this.#names.size < MAX_HINTED_NAMES) this.#names.add(name)
    for (const part of ['time', 'level'] as const) {
      const [known, more] = [this.#unjudged[part], unjudged[part]]
      const sample = known?.found === undefined && more?.found !== undefined ? more : (known ?? more)
      if (sample) this.#unjudged[part] = { ...sample, count: (known?.count ?? 0) + (more?.count ?? 0) }
    }
  }

  /** Each under a key that stays the same while its numbers grow. */
  notes(): Map<string, PygmyLogError> {
    const notes = new Map<string, PygmyLogError>()
    for (const [part, unjudged] of Object.entries(this.#unjudged))
      notes.set(part, new PygmyLogError('PYGMYLOG_UNJUDGED', this.#unjudgedMessage(part, unjudged)))
    if (this.#split) notes.set('split', new PygmyLogError('PYGMYLOG_UNJUDGED', splitMessage(this.#split)))
    const sharedCounter = this.#issuers?.note(this.#filter.optionPrefix)
    if (sharedCounter) notes.set('counter', sharedCounter)
    for (const name of this.#hasLooked || this.#names.size > 0 ? this.#unseen : [])
      notes.set(`field ${name}`, new PygmyLogError('PYGMYLOG_NOT_FOUND', this.#unseenMessage(name)))
    const compound = this.#hasMatches ? undefined : this.#compoundMessage()
    if (compound) notes.set('where', new PygmyLogError('PYGMYLOG_NOT_FOUND', compound))
    const mistake = this.#hasMatches ? undefined : whyNothingMatched(this.#filter.predicate)
    const doubts = {
      query: mistake,
      unit: unitInComparison(this.#filter.predicate),
      severity: this.#misspeltLevelMessage(),
    }
    for (const [key, message] of Object.entries(doubts))
      if (message) notes.set(key, new PygmyLogError('PYGMYLOG_NOT_FOUND', message))
    return notes
  }

  #option(name: string): string {
    return optionName(name, this.#filter.optionPrefix)
  }

  #unjudgedMessage(part: string, { count, line, found }: Unjudged): string {
    const leftOut = `${plural(count, 'record')} ${count === 1 ? 'was' : 'were'} left out for having no ${part} that pygmylog can read`
    const spelling = part === 'time' && typeof found === 'string' ? found : ''
    const zone = this.#filter.keys.zoneOffset ? undefined : unclearZoneOf(spelling)
    if (zone)
      return `${leftOut}: in ${show(found)}, the zone ${show(zone)} is unknown or has several meanings. ${this.#option('zoneOffset')} says what it stands for, such as +05:30`
    if (isAmbiguousTime(spelling)) {
      const order = this.#option('dateOrder')
      return `${leftOut}: ${show(found)} is ambiguous, since the day or the month may come first. ${order} dmy or ${order} mdy says which, and ${this.#option('timeKey')} names another key`
    }
    const seen = found === undefined ? `one is ${printable(line)}` : `one has ${show(found)}`
    return `${leftOut}; if they keep it under another key, ${this.#option(`${part}Key`)} names that. Of these, ${seen}`
  }

  #unseenMessage(name: string): string {
    const key = Object.entries(this.#filter.keys).find(([, value]) => value === name)?.[0]
    const missing = `no record that was searched has the field ${show(name)}${key ? `, which ${this.#option(key)} names` : ''}`
    const mayBeBuiltIn = name.startsWith('@') && !key && !BUILT_IN_NAMES.includes(name)
    const others = new Set([...(mayBeBuiltIn ? BUILT_IN_NAMES : []), ...this.#names])
    others.delete(name)
    const nearest = nearestNames(name, others).slice(0, 3)
    if (nearest.length > 0) return `${missing}; the nearest names are ${nearest.map(show).join(', ')}`
    return `${missing}; no line is JSON or has fields of any kind, and ${this.#option('grep')} searches text`
  }

  /** A level that is misspelt is compared as text: it equals nothing, and orders by the alphabet. */
  #misspeltLevelMessage(): string | undefined {
    const suspect = this.#doubtedLevels.find(({ operator }) => isOrdering(operator) || !this.#hasMatches)
    if (!suspect) return undefined
    const [nearest] = nearestNames(suspect.operand, this.#levelNames)
    return `${show(suspect.operand)} is no known level, so it is compared as text; did you mean ${show(nearest)}?`
  }

  #compoundMessage(): string | undefined {
    const suspect = leavesIn(this.#filter.predicate, 'test')
      .flatMap(({ conditions, isLone }) => (isLone ? conditions : []))
      .find(
        ({ operator, operand }) =>
          operator !== '~' &&
          (SEEMS_COMPOUND.test(operand) || (isOrdering(operator) && NUMBER_WITH_UNIT.test(operand))),
      )
    if (!suspect) return undefined
    const { name, operand } = suspect
    const advice = `${this.#option('query')} has 'or' and lists, as in ${show(`${name} in (502, 504)`)}, and a number takes no unit in either`
    return `nothing matched, and ${this.#option('where')} takes ${show(operand)} as one text; ${advice}`
  }
}
