// Notices what could make an answer mislead: a field or a level that the log lacks, and records that cannot be judged.

import { compareTexts, nearestNames } from '../../base/text.js'
import type { Summary } from '../../format/blocks/messages.js'
import { headingMessage, isFrame } from '../../record/event-lines.js'
import { knownLevelNames, severityOf } from '../../record/levels.js'
import type { Flaw } from '../../record/line-reading.js'
import { PART_KEYS, type Profile, resolvePath } from '../../record/profile.js'
import { quantityInOperand, seemsToHaveUnit } from '../../record/quantities.js'
import { readLine } from '../../record/read-line.js'
import type { AggregateJob } from '../aggregate/aggregate.js'
import type { Grouping } from '../aggregate/groups.js'
import { COMPUTED_FIELDS } from '../computed-fields.js'
import type { DataChunk } from '../data-chunk.js'
import { type Combinations, combinationsOf, FieldsApart, namesNeededTogether } from '../fields-apart.js'
import { type Condition, isOrdering } from '../language/conditions.js'
import { conditionsIn, type Filter, leavesIn, namesIn, namesInFilter, treeOf } from '../language/predicate.js'
import { type Note, Refusal } from '../notes.js'
import type { Sorting } from '../order/sorting.js'
import type * as Counters from '../request-counters.js'
import type * as Restarting from '../requests/restarts.js'
import type { Filtered, Selection, Unjudged } from '../select.js'
import { countsOfField, isIdField } from '../skipping.js'
import {
  type ComparisonSurvey,
  hasUnknownUnit,
  joinSurveys,
  noteOfComparison,
  notesOfSurvey,
  surveyComparisons,
  surveyRows,
  type UnitSurvey,
} from '../unit-survey.js'
import { type UnsureTimes, unsureTimesOf } from '../unsure-times.js'

const MAX_HINTED_NAMES = 5000
const MAX_EXAMPLES = 8
/** In a log that is still being written, fewer records than this do not show that something will never come. */
const TELLING_RECORDS = 1000

/** What the scan of the next row group should look out for. */
export interface Watches {
  /** Names that no record so far has had. */
  unseen: string[]
  /** Sets of names that a count needs on one line. */
  together?: string[][]
  /** Among which records to look for a value of `@request` that two requests have. */
  watchesRuns?: 'matches' | 'all'
}

/** What the scan of one row group adds to the diagnostics. */
export interface Findings {
  matches: number
  /** How many records the filter was tried on. */
  records?: number
  /** How many events match, where lines were asked for and some events have several. */
  events?: number
  seen: string[]
  /** Names that the row group does have, if it lacks one of the unseen. */
  names: string[]
  unjudged: Selection['unjudged']
  /** Whether `@error` is unseen and was looked for in lines of text, where it takes events to find one. */
  mayHideErrors?: boolean
  /** The values that the filter, or the query of a share, could not compare. */
  compared?: [key: string, ComparisonSurvey][]
  /** Lines that a runtime split, and that the query may concern. */
  split?: Unjudged
  flaws?: Filtered['flaws']
  unsearched?: DataChunk['unsearched']
  unsureTimes?: UnsureTimes
  counters?: Counters.CounterUse[]
  /** Of the fields that a count needs together. */
  together?: Combinations
  marks?: Restarting.CounterMarks
  /** The field that the matches are sorted by, if some of its values are not plain numbers. */
  sorted?: { field: string; units: UnitSurvey }
}

/** Loaded on use, since start-up is much of a query's time. */
function requestCounters(): typeof Counters {
  return require('../request-counters.js')
}

function restarting(): typeof Restarting {
  return require('../requests/restarts.js')
}

function surveyOfSorted({ chunk, rows }: Pick<Filtered, 'chunk' | 'rows'>, { field }: Sorting): Findings['sorted'] {
  const vector = rows?.length === 0 ? undefined : chunk.field(field)
  return vector?.numbers.includes(Number.NaN) ? { field, units: surveyRows(vector, rows, hasUnknownUnit) } : undefined
}

/** The counts add up. The sample is the first that shows what stood for the time or the level. */
export function joinUnjudged(known: Unjudged | undefined, more: Unjudged | undefined): Unjudged | undefined {
  const sample = known?.found === undefined && more?.found !== undefined ? more : (known ?? more)
  return sample && { ...sample, count: (known?.count ?? 0) + (more?.count ?? 0) }
}

/** Marks a sample that has no level because it is part of an error's stack. */
function withErrorMarked(
  sample: Unjudged | undefined,
  profile: Profile,
): (Unjudged & { isOfError: boolean }) | undefined {
  if (!sample) return undefined
  const line = readLine(sample.line.split('\n', 1)[0], profile)
  return { ...sample, isOfError: isFrame(line) || headingMessage(line) !== undefined }
}

export function findingsOf(
  filtered: Filtered,
  job: Watches & { filter: Filter; sorting?: Sorting; aggregate?: AggregateJob },
): Findings {
  const { filter, unseen, together, watchesRuns, sorting, aggregate } = job
  const { chunk, among, rows, split, flaws, events } = filtered
  const unjudged = { ...filtered.unjudged, level: withErrorMarked(filtered.unjudged.level, chunk.profile) }
  const seen = unseen.filter((name) => chunk.has(name))
  const names = seen.length < unseen.length ? chunk.names() : []
  const counters = filter.watchedIds && requestCounters().usesOfCounters(chunk, rows, filter)
  const sorted = sorting && surveyOfSorted({ chunk, rows }, sorting)
  const [matches, unsureTimes] = [rows?.length ?? chunk.count, unsureTimesOf(filtered, filter)]
  const mayHideErrors = !filter.keys.events && unseen.includes('@error') && chunk.hasLooseLines
  const share = aggregate?.kind === 'groups' ? (aggregate as AggregateJob & Grouping).share : undefined
  const compared = [
    ...new Map([...surveyComparisons(chunk, rows, share), ...surveyComparisons(chunk, among, treeOf(filter))]),
  ]
  const records = among?.length ?? chunk.count
  return {
    matches,
    records,
    events,
    seen,
    names,
    unjudged,
    mayHideErrors,
    compared,
    split,
    flaws,
    unsearched: chunk.unsearched,
    unsureTimes,
    counters,
    together: together && combinationsOf(filtered, together),
    marks: watchesRuns && restarting().marksOfCounters(chunk, watchesRuns === 'matches' ? rows : among),
    sorted,
  }
}

/** Whether its operand has a unit that is unknown, or is in quotes. */
function comparesUnitAsText({ operator, operand, quantity, moment }: Condition): boolean {
  const hasUnit = seemsToHaveUnit(operand) || quantityInOperand(operand) !== undefined
  return hasUnit && isOrdering(operator) && moment === undefined && !quantity
}

/** A few names, which do not depend on the order in which the logs were read. */
function shortestOf(names: string[]): string[] {
  return names.sort((a, b) => a.length - b.length || compareTexts(a, b)).slice(0, MAX_EXAMPLES)
}

export class Diagnostics {
  readonly #filter: Filter
  readonly #unjudged: Selection['unjudged'] = {}
  #split: Unjudged | undefined
  #unsearched: Findings['unsearched']
  #issuers: Counters.CounterIssuers | undefined
  #apart: FieldsApart | undefined
  #restarts: Restarting.Restarts | undefined
  readonly #watchesRuns: Watches['watchesRuns']
  #sorted: Findings['sorted']
  readonly #compared = new Map<string, ComparisonSurvey>()
  readonly #isEndless: boolean
  #hasLooked = false
  #mayHideErrors = false
  #records = 0
  #matches = 0
  #events = 0
  readonly #flaws = new Map<Flaw, Unjudged | undefined>()
  readonly #unsureTimes: UnsureTimes = new Map()
  readonly #unseen: Set<string>
  readonly #names = new Set<string>()
  /** The level that was asked for, while neither pygmylog nor any logger has placed it. */
  #unknownLevel: string | undefined
  /** Likewise, the query's tests of the level. */
  #doubtedLevels: Condition[]
  readonly #levelNames = new Set(knownLevelNames())

  /** `isEndless` is for a query that waits for more records. */
  constructor(filter: Filter, names: string[] = [], isEndless: boolean = false) {
    this.#isEndless = isEndless
    this.#filter = filter
    this.#unseen = new Set([...namesInFilter(filter), ...names])
    if (namesIn(filter.predicate).includes('@request')) this.#watchesRuns = 'matches'
    else if (names.includes('@request')) this.#watchesRuns = 'all'
    this.#doubtedLevels = conditionsIn(filter.predicate).filter(
      ({ name, operator = '~', operand }) =>
        /^@?level$/.test(name) && operator !== '~' && Number.isNaN(severityOf(operand, [])),
    )
    const [{ least } = { least: 0 }] = leavesIn(filter.predicate, 'level')
    if (typeof least === 'string' && Number.isNaN(severityOf(least, []))) this.#unknownLevel = least
  }

  /** From now on it watches whether the fields of this count are ever on one line. */
  watchCount(grouping: Grouping): void {
    this.#apart = new FieldsApart(namesNeededTogether(grouping, this.#filter))
  }

  watches(): Watches {
    const watchesRuns = this.#restarts?.hasRepeat ? undefined : this.#watchesRuns
    return { unseen: [...this.#unseen], together: this.#apart?.sets, watchesRuns }
  }

  noteSummary(summary: Summary): void {
    const { stats, profile } = summary
    this.noteProfile(profile)
    // A key may be a secret too, so no name is offered from here.
    if (this.#filter.keys.redact) return
    for (const name of this.#unseen) {
      const found = stats.find(({ path }) => path === resolvePath(name, profile))
      if (found?.present || countsOfField(this.#filter, summary, name) || isIdField(this.#filter, summary, name))
        this.#unseen.delete(name)
      else if (found) for (const other of stats) if (other.present > 0) this.#names.add(other.path)
    }
  }

  noteProfile({ levels }: Pick<Profile, 'levels'>): void {
    this.#doubtedLevels = this.#doubtedLevels.filter(({ operand }) => Number.isNaN(severityOf(operand, levels)))
    if (this.#unknownLevel === undefined) return
    for (const { name } of levels) this.#levelNames.add(name)
    if (!Number.isNaN(severityOf(this.#unknownLevel, levels))) this.#unknownLevel = undefined
  }

  /** Set if the level that was asked for meant nothing in any of the logs. */
  levelError(): Refusal | undefined {
    const level = this.#unknownLevel
    if (level === undefined) return undefined
    return new Refusal({ kind: 'unknown-level', level, nearest: nearestNames(level, this.#levelNames)[0] })
  }

  noteFindings(findings: Findings): void {
    const { seen, names, matches, events, unjudged, split, flaws, unsureTimes, counters, sorted } = findings
    if (counters) {
      this.#issuers ??= new (requestCounters().CounterIssuers)()
      this.#issuers.add(counters)
    }
    if (findings.marks) {
      this.#restarts ??= new (restarting().Restarts)()
      this.#restarts.add(findings.marks)
    }
    if (findings.together) this.#apart?.add(findings.together)
    const { unsearched } = findings
    if (unsearched) this.#unsearched = { ...unsearched, count: unsearched.count + (this.#unsearched?.count ?? 0) }
    this.#split = joinUnjudged(this.#split, split)
    for (const [flaw, more] of Object.entries(flaws ?? {}) as [Flaw, Unjudged | undefined][])
      this.#flaws.set(flaw, joinUnjudged(this.#flaws.get(flaw), more))
    for (const [hour, more] of unsureTimes ?? []) {
      const known = this.#unsureTimes.get(hour)
      this.#unsureTimes.set(hour, (more && known !== null && joinUnjudged(known, more)) || null)
    }
    if (sorted) this.#sorted = { ...sorted, units: joinSurveys(this.#sorted?.units, sorted.units) }
    for (const [key, { condition, units }] of findings.compared ?? [])
      this.#compared.set(key, { condition, units: joinSurveys(this.#compared.get(key)?.units, units) })
    this.#mayHideErrors ||= findings.mayHideErrors === true
    this.#records += findings.records ?? 0
    this.#hasLooked = true
    this.#matches += matches
    this.#events += events ?? matches
    if (matches > 0) this.#unknownLevel = undefined
    for (const name of seen) this.#unseen.delete(name)
    for (const name of names) if (this.#names.size < MAX_HINTED_NAMES) this.#names.add(name)
    for (const part of ['time', 'level'] as const)
      this.#unjudged[part] = joinUnjudged(this.#unjudged[part], unjudged[part])
  }

  /** Each under a key that stays the same while its numbers grow. */
  notes(): Map<string, Note> {
    const { predicate, keys } = this.#filter
    const notes = new Map<string, Note>()
    const add = (note: Note | undefined, key: string = ''): void => void (note && notes.set(note.kind + key, note))
    for (const part of ['time', 'level'] as const) {
      const unjudged = this.#unjudged[part]
      add(unjudged && { kind: 'unjudged', part, ...unjudged, hasZoneOffset: keys.zoneOffset !== undefined }, part)
    }
    add(this.#split && { kind: 'split-lines', ...this.#split })
    add(this.#unsearched && { kind: 'unsearched', ...this.#unsearched })
    for (const [flaw, lines] of this.#flaws) add(lines && { kind: 'flawed-lines', flaw, ...lines }, flaw)
    let unsure: Unjudged | undefined
    for (const more of this.#unsureTimes.values()) unsure = joinUnjudged(unsure, more ?? undefined)
    add(unsure && { kind: 'repeated-hour', ...unsure })
    if (this.#events !== this.#matches) add({ kind: 'lines-not-events', lines: this.#matches, events: this.#events })
    add(this.#issuers?.note())
    add(this.#apart?.note())
    if (this.#restarts?.hasRepeat) add({ kind: 'restarted-counter' })
    const isTooEarly = this.#isEndless && this.#records < TELLING_RECORDS
    for (const name of this.#hasLooked || this.#names.size > 0 ? this.#unseen : [])
      if (!(isTooEarly && COMPUTED_FIELDS.has(name))) add(this.#unknownField(name), name)
    if (predicate && this.#matches === 0 && !isTooEarly) add({ kind: 'nothing-matched', predicate })
    for (const condition of conditionsIn(predicate)) {
      if (comparesUnitAsText(condition)) add({ kind: 'unit-as-text', condition })
      if (condition.strayUnit) add({ kind: 'stray-unit', condition })
    }
    for (const [key, survey] of this.#compared) add(noteOfComparison(survey), key)
    for (const note of this.#sorted ? notesOfSurvey(this.#sorted.units, this.#sorted.field, 'sort') : []) add(note)
    // A level that is misspelt is compared as text: it equals nothing, and orders by the alphabet.
    const level = this.#doubtedLevels.find(({ operator }) => isOrdering(operator) || this.#matches === 0)?.operand
    if (level !== undefined) add({ kind: 'level-as-text', level, nearest: nearestNames(level, this.#levelNames)[0] })
    return notes
  }

  #unknownField(name: string): Note {
    if (name === '@error' && this.#mayHideErrors) return { kind: 'errors-need-events' }
    const { extract = [] } = this.#filter.keys
    const sources = extract.flatMap(({ names, sources }) => (names.includes(name) ? sources : []))
    if (sources.length > 0)
      return { kind: 'nothing-extracted', name, fields: [...new Set(sources.map(({ field }) => field))] }
    const key = PART_KEYS.find((key) => this.#filter.keys[key] === name)
    const mayBeComputed = name.startsWith('@') && !key && !COMPUTED_FIELDS.has(name)
    const others = new Set([...(mayBeComputed ? COMPUTED_FIELDS.keys() : []), ...this.#names])
    others.delete(name)
    const nearest = nearestNames(name, others).slice(0, 3)
    const examples = nearest.length > 0 ? [] : shortestOf([...this.#names].filter((other) => other !== name))
    return { kind: 'unknown-field', name, key, nearest, examples }
  }
}
