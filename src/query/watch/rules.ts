// Judges one rule of the user's: a count over a window for each group, and a query on its figures.

import { asBuffer } from '../../base/bytes.js'
import { DAY, formatDuration, MINUTE, SECOND } from '../../base/units.js'
import { parseJson, stringifyJson } from '../../record/json.js'
import { hasMark } from '../../redaction/marks.js'
import type { Measure } from '../aggregate/count/group-totals.js'
import type { GroupColumns, Grouping, SpeltValues } from '../aggregate/groups.js'
import { hashOfText } from '../hash-table.js'
import { testOf, textOfValue } from '../language/conditions.js'
import { namesIn, type Predicate } from '../language/predicate.js'
import { allOfQueries } from '../language/query-text.js'
import type { Note, NoteListener } from '../notes.js'
import { UNFINISHED_MS } from './ended-requests.js'
import {
  type Episode,
  escapedQueryFor,
  type Finding,
  type FindingState,
  FLAPPING_MS,
  formatShare,
  updateEpisode,
} from './finding.js'
import type { AlertRedactor } from './redaction.js'
import { type Addition, addToCount, expireCount, type Figures, figuresOf, type SlidingCount } from './sliding-count.js'

const MAX_GROUPS = 10_000
/** A rule with groups or percentiles is judged this often, and any other at each tick. */
const COSTLY_PAUSE_MS = 5 * SECOND
/** A rule has recovered once it has not held for this many windows, or for this long. */
const CALM_WINDOWS = 5
const MAX_CALM_MS = 10 * MINUTE
/** At the first start, a rule about missing records waits this long for one, or a window if that is shorter. */
const GRACE_MS = MINUTE
/** A group that has gone, such as a host that was retired, is kept for this long by a rule about missing records. */
const GONE_MS = 7 * DAY

/** Their values say by themselves whether they hold a secret, so they spare the redaction of whole records. */
const PLAIN_FIELDS = ['@source', '@level', '@status', '@method', '@route', '@release', '@unfinished']

export interface Rule {
  name: string
  /** Its saved counts are kept under this. It changes with what is counted. */
  key: string
  predicate: Predicate | undefined
  grouping: Grouping
  countsRequests: boolean
  windowMs: number
  when: Predicate
  /**
   * Its filters as the text of a query, and its `window` and `when` as they were given. `culprits` narrows to the
   * records that make it fire: those of its `share`, or those past the limit on its `stats`.
   */
  texts: { query: string; culprits: string; window: string; when: string }
}

interface GroupState extends SlidingCount {
  last?: number
  /** Whether it has had a record since the first start. */
  isFresh?: boolean
  /** The log of its records, or null if they are in several. */
  source?: string | null
  episode: Episode
}

export interface RuleState {
  /** Records before this time were not counted. */
  countedFrom?: number
  /** By the hash of their values, which are text from the logs and so are not saved. The idlest comes first. */
  groups: Map<number, GroupState>
}

export interface GroupAddition extends Addition {
  /** The start of its second, or NaN. */
  time: number
  values: unknown[]
}

function linesIn({ lines }: SpeltValues): string[] {
  return asBuffer(lines).toString().split('\n').slice(0, -1)
}

/** What `groupRows` counted, a group at a time. */
export function additionsOf({ counts, values, times, hits, samples, distinct }: GroupColumns): GroupAddition[] {
  const parsed = values.map((column) => linesIn(column).map((json) => parseJson(json)))
  const additions = Array.from(counts, (count, at): GroupAddition => {
    const own = values.map(({ ids }, column) => parsed[column][ids[at]])
    const lists = {
      numbers: samples && [...samples.numbers.subarray(samples.starts[at], samples.starts[at + 1])],
      hashes: distinct && [],
    }
    return { time: times?.[at] ?? Number.NaN, values: own, count, hits: hits?.[at] ?? 0, ...lists }
  })
  const hashes = distinct ? linesIn(distinct).map(hashOfText) : []
  for (const [at, group] of distinct?.groups.entries() ?? [])
    additions[group].hashes?.push(hashes[Number(distinct?.ids[at])])
  return additions
}

function testOfFigures(when: Predicate): (figures: Figures) => boolean {
  if (when.kind === 'not') {
    const test = testOfFigures(when.term)
    return (figures: Figures): boolean => !test(figures)
  }
  if ('terms' in when) {
    const tests = when.terms.map(testOfFigures)
    return (figures: Figures): boolean => tests[when.kind === 'and' ? 'every' : 'some']((test) => test(figures))
  }
  const { name, conditions, isNegated = false } = when as Predicate & { kind: 'test' }
  const tests = conditions.map(testOf)
  return (figures: Figures): boolean => {
    const figure = figures[name as Measure] ?? Number.NaN
    return !Number.isNaN(figure) && tests.some((test) => test(figure)) !== isNegated
  }
}

export function namesInRule({ predicate, grouping: { by, stats, distinct, share } }: Rule): string[] {
  return [namesIn(predicate), by, stats ?? [], distinct ?? [], namesIn(share)].flat()
}

/** Whether a field that it groups by can have any text. */
export function mayGroupBySecret({ grouping }: Rule): boolean {
  return grouping.by.some((name) => !PLAIN_FIELDS.includes(name))
}

function keyOf(values: unknown[]): number {
  return hashOfText(stringifyJson(values))
}

export class RuleJudge {
  readonly rule: Rule
  readonly state: RuleState
  readonly #test: (figures: Figures) => boolean
  /** Whether it holds for an empty window, as `count=0` does. */
  readonly isAboutAbsence: boolean
  readonly #redactor: AlertRedactor
  readonly #onNote: NoteListener | undefined
  readonly #values = new WeakMap<GroupState, unknown[]>()
  /** Whether the rule holds, for the groups that have not changed since that was worked out. */
  readonly #verdicts = new WeakMap<GroupState, boolean>()
  #judgedAt = -Infinity

  constructor(rule: Rule, state: RuleState, redactor: AlertRedactor, onNote?: NoteListener) {
    this.rule = rule
    this.state = state
    this.#test = testOfFigures(rule.when)
    this.isAboutAbsence = this.#test(figuresOf({ slices: [] }))
    this.#redactor = redactor
    this.#onNote = onNote
    if (rule.grouping.by.length === 0) this.#groupOf([])
  }

  #tell(note: Note): void {
    this.#onNote?.({ kind: 'about-rule', rule: this.rule.name, note })
  }

  #groupOf(values: unknown[]): GroupState {
    const { groups } = this.state
    const key = keyOf(values)
    const group = groups.get(key) ?? { slices: [], episode: {} }
    groups.delete(key)
    groups.set(key, group)
    this.#values.set(group, values)
    if (groups.size <= MAX_GROUPS) return group
    groups.delete(groups.keys().next().value as number)
    this.#tell({ kind: 'too-many-groups', max: MAX_GROUPS })
    return group
  }

  /** After a restart: gives a saved group its values again, if it has these. */
  recall(values: unknown[]): void {
    const group = this.state.groups.get(keyOf(values))
    if (group) this.#values.set(group, values)
  }

  /** `time` is when its records count, and `start` when the watcher first started. */
  add(addition: GroupAddition, time: number, source: string, now: number, start: number): void {
    if (now >= start && now - time > this.rule.windowMs + SECOND) this.#tell({ kind: 'too-late-for-window', source })
    const group = this.#groupOf(addition.values)
    addToCount(group, addition, time, this.rule.windowMs)
    group.isFresh ||= now >= start
    group.last = Math.max(time, group.last ?? time)
    group.source = group.source === undefined || group.source === source ? source : null
    this.#verdicts.delete(group)
  }

  #holds(group: GroupState, now: number): boolean {
    if (expireCount(group, now - this.rule.windowMs) || !this.#verdicts.has(group))
      this.#verdicts.set(group, this.#test(figuresOf(group)))
    // Records cannot be missing from a time that was not watched.
    const isCovered =
      !this.isAboutAbsence ||
      group.episode.since !== undefined ||
      now - (this.state.countedFrom ?? now) >= this.rule.windowMs
    return isCovered && this.#verdicts.get(group) === true
  }

  /** Ends the learning of a first start. */
  start(now: number): void {
    if ([...this.state.groups.values()].some((group) => this.#holds(group, now))) this.#tell({ kind: 'holds-already' })
  }

  /** `start` is when the watcher first started. What was logged before that alone is never reported. */
  *judge(now: number, start: number, isLast: boolean): Generator<Finding> {
    const { windowMs, grouping } = this.rule
    const isCostly = grouping.by.length > 0 || grouping.stats !== undefined
    if (isCostly && !isLast && Math.abs(now - this.#judgedAt) < Math.min(COSTLY_PAUSE_MS, windowMs / 10)) return
    this.#judgedAt = now
    const isPastGrace = this.isAboutAbsence && now - start >= Math.min(windowMs, GRACE_MS)
    for (const [key, group] of this.state.groups) {
      const { episode, last = -Infinity } = group
      const holds = this.#holds(group, now) && now >= start && (isPastGrace || group.isFresh === true)
      const { since } = episode
      const change = updateEpisode(episode, holds, now, Math.min(CALM_WINDOWS * windowMs, MAX_CALM_MS))
      if (change) yield this.#findingOf(group, change, since ?? group.slices[0]?.first ?? group.last, now)
      const isWanted = this.isAboutAbsence
        ? now - last < windowMs + GONE_MS
        : group.slices.length > 0 || episode.since !== undefined || now - Number(episode.endedAt) < FLAPPING_MS
      if (!isWanted && grouping.by.length > 0) this.state.groups.delete(key)
    }
  }

  #summaryOf(figures: Figures, state: FindingState): string {
    const { when, texts, grouping } = this.rule
    const parts = [...new Set(['count', ...namesIn(when)])].map((name) => {
      const figure = figures[name as Measure] ?? Number.NaN
      if (Number.isNaN(figure)) return `no ${name}`
      if (name === 'share') return `share ${formatShare(figure)}`
      const isRough = /^(median|p9\d|mean)$/.test(name)
      const unit = grouping.stats === '@duration' && !/^(count|distinct|samples)$/.test(name) ? ' ms' : ''
      return `${name} ${isRough ? 'about ' : ''}${Number(figure.toPrecision(isRough ? 3 : 12)).toLocaleString('en-US')}${unit}`
    })
    return `The figures for the ${texts.window} before it ${state === 'firing' ? 'fired' : 'recovered'} are ${new Intl.ListFormat('en-GB').format(parts)}.`
  }

  #findingOf(group: GroupState, state: FindingState, since: number | undefined, now: number): Finding {
    const { name, grouping, countsRequests, texts, windowMs } = this.rule
    const values = this.#values.get(group)
    const tests = grouping.by.flatMap((field, at) => {
      const value = values?.[at] ?? undefined
      const shown = this.#redactor.inValue(field, value)
      return values ? { text: escapedQueryFor(field, shown), selects: !hasMark(textOfValue(shown ?? '')) } : []
    })
    const label = values ? tests.map(({ text }) => text).join(', ') : 'a group that is no longer in the logs'
    const own = allOfQueries([texts.query, ...tests.flatMap(({ text, selects }) => (selects ? text : []))])
    const figures = figuresOf(group)
    const lasted = formatDuration(Number(group.episode.calmSince) - Number(since))
    const verdict = state === 'firing' ? `The rule is ${texts.when}.` : `It held for ${lasted}.`
    return {
      kind: 'rule',
      state,
      time: now,
      since: (since ?? now - windowMs) - (namesInRule(this.rule).includes('@unfinished') ? UNFINISHED_MS : 0),
      source: group.source ?? null,
      rule: name,
      title: label ? `${name} (${label})` : name,
      summary: `${this.#summaryOf(figures, state)} ${verdict}`,
      count: figures.count,
      query: allOfQueries([own, grouping.share && figures.hits === 0 && state === 'firing' ? '' : texts.culprits]),
      among: (texts.culprits && own) || undefined,
      isOfRequests: countsRequests,
      isOfAbsence: this.isAboutAbsence,
    }
  }
}
