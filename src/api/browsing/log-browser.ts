// The queries that a viewer asks: pages, live records, histograms, fields and sources. The package does not export it.
// Here a record is always a whole event, of one line or several.
import { recordAt, startOf } from '../../base/batch.js'
import { PygmyLogError } from '../../base/errors.js'
import { DAY, HOUR, MINUTE, SECOND } from '../../base/units.js'
import { bucketOf } from '../../query/aggregate/groups.js'
import { extractedNames } from '../../query/extraction.js'
import { queryForValue } from '../../query/language/query-text.js'
import { type Anchor, anchorAt } from '../../query/order/anchor.js'
import { BYTE_ORDER_MARK } from '../../query/projection.js'
import { positionAt, type Run } from '../../query/runs.js'
import { MAX_GAP_LINES } from '../../record/events.js'
import { explanationSummary, labelOfDifference } from '../explanation-words.js'
import type { QuestionOptions } from '../logs.js'
import { LogReader, type PreparedQuery } from '../reader.js'
import { asFlag } from '../spelling.js'
import {
  arrivalsOf,
  csvHeading,
  downloadOf,
  FieldSampler,
  OWN_COLUMNS,
  RecordShower,
  SHOWN_VALUES,
  shownText,
  testFor,
  toneOf,
} from './records.js'
import type * as Shown from './shown.js'

const PAGE_RECORDS = 100
const MAX_PAGED_BYTES = 2 * 1024 * 1024
const SAMPLE_RECORDS = 2000
const MAX_SAMPLED_BYTES = 16 * 1024 * 1024
const MAX_SAMPLED_SOURCES = 12
const SHOWN_PATTERNS = 200
/** About as many as a window has room for. */
const MOST_BARS = 160
const BAR_WIDTHS = [
  ...[1, 2, 5, 10, 20, 50, 100, 200, 500],
  ...[1, 2, 5, 10, 15, 30].map((count) => count * SECOND),
  ...[1, 2, 5, 10, 15, 30].map((count) => count * MINUTE),
  ...[1, 2, 3, 6, 12].map((count) => count * HOUR),
]

export interface PageStart {
  /** The anchor of the record to start beside. Without it, a page starts with the newest. */
  anchor?: Anchor
  includesAnchor?: boolean
  isNewer?: boolean
}

function recordGoneError(): PygmyLogError {
  return new PygmyLogError('PYGMYLOG_NOT_FOUND', 'that record is no longer in the logs')
}

async function firstRun(query: PreparedQuery, reverse: boolean = false): Promise<Run | undefined> {
  for await (const [run] of query.records({ limit: 1, reverse })) if (run) return run
  return undefined
}

/** Reading from a record that has gone starts with its neighbour, so the position is checked. */
async function bytesAt(query: PreparedQuery, anchor: Anchor): Promise<Buffer | undefined> {
  const run = await firstRun(query.with({ from: anchor }))
  if (!run) return undefined
  const { writer, sequence, row } = positionAt(run.selected, run.from)
  const isThere = writer === anchor.writer && sequence === anchor.sequence && row === anchor.row
  return isThere ? recordAt(run.selected.batch, run.from) : undefined
}

/** From the summaries, if each file has one at that end. */
async function timeAtEnd(query: PreparedQuery, isLast: boolean): Promise<number> {
  const files = await query.withFiles(async (all) => all.filter(({ segmentCount }) => segmentCount > 0))
  const times = files.map((file) => file.timeAtEnd(isLast))
  if (times.every(Number.isFinite)) return times.sort((a, b) => a - b).at(isLast ? -1 : 0) ?? Number.NaN
  const run = await firstRun(query.with({ fields: ['@time'] }), isLast)
  const [json] = run?.selected.fields?.[run.from] ?? []
  return json ? Date.parse(String(JSON.parse(json))) : Number.NaN
}

function extractedBy(query: PreparedQuery): string[] {
  return extractedNames(query.filter.keys.extract)
}

/** The query as a `FieldSampler` needs it. */
function forSampling(query: PreparedQuery): PreparedQuery {
  const fields = extractedBy(query)
  return fields.length > 0 ? query.with({ fields, optionalFields: fields }) : query
}

export class LogBrowser {
  readonly #reader: LogReader

  /** Its notes name the flags of the command that started it. */
  constructor(paths: string[]) {
    this.#reader = new LogReader(paths, asFlag).keepingResults()
  }

  #query(options: QuestionOptions, reader: LogReader = this.#reader): PreparedQuery {
    // A log may be yet to start, and one empty path must not hide the others.
    return reader.prepare({ ...options, events: true }).with({ mayBeEmpty: true, onEmpty: options.onNote })
  }

  /** For a query that reads the time, the level, the message and the extracted fields unasked. A log may have none. */
  #rowQuery(options: QuestionOptions, columns: string[] = []): PreparedQuery {
    const query = this.#query(options)
    const unasked = extractedBy(query).filter((name) => !columns.includes(name))
    return query.with({ optionalFields: [...OWN_COLUMNS, '@request', ...unasked] })
  }

  /** For a look that only prepares a query, which then reports any damage itself. */
  #unfiltered(options: QuestionOptions, reader?: LogReader): PreparedQuery {
    const { recursive, signal, timeKey, levelKey, messageKey, dateOrder, zoneOffset, extract, aliases, redact } =
      options
    const keys = { timeKey, levelKey, messageKey, dateOrder, zoneOffset, extract, aliases, redact }
    const ignore = (): void => {}
    return this.#query({ ...keys, recursive, signal, onDamage: ignore, onNote: ignore }, reader)
  }

  /** A count names a logger's own level, and only the files say how severe that is. */
  async #tonesOf(levels: unknown[], options: QuestionOptions): Promise<Shown.Tone[]> {
    if (levels.every((level) => !level || toneOf(level) !== 'other')) return levels.map((level) => toneOf(level))
    const files = await this.#unfiltered(options).withFiles(async (all) => all)
    const profiles = new Set(files.flatMap((file) => file.profiles))
    const custom = new Map([...profiles].flatMap((profile) => profile.levels.map((level) => [level.name, level])))
    return levels.map((level) => toneOf(level, [...custom.values()]))
  }

  /** In parts, as they are found, each further from the start. */
  async *page(options: QuestionOptions, columns: string[], start: PageStart): AsyncGenerator<Shown.RecordPage> {
    const query = this.#rowQuery(options, columns)
    const shower = new RecordShower(query.filter, columns)
    const marked = start.includesAnchor ? start.anchor : undefined
    const found = marked && (await this.#eventAt(options, marked))
    if (marked && !found) options.onNote?.(recordGoneError())
    const place = marked ? { from: found ?? marked } : { after: start.anchor }
    const order = { reverse: !start.isNewer, limit: PAGE_RECORDS }
    let [count, bytes] = [0, 0]
    for await (const runs of query.with({ ...place, fields: shower.fields }).records(order)) {
      const records: Shown.ShownRecord[] = []
      for (const record of shower.of(runs)) {
        // The page knows the marked record by the anchor that it gave.
        if (found && record.anchor === JSON.stringify(found)) record.anchor = JSON.stringify(marked)
        records.push(record)
        bytes += record.bytes
        if (bytes > MAX_PAGED_BYTES) return yield { records, hasMore: true }
      }
      count += records.length
      if (records.length > 0) yield { records }
    }
    yield { records: [], hasMore: count === PAGE_RECORDS }
  }

  arrivals(options: QuestionOptions, columns: string[]): AsyncGenerator<Shown.Arrivals> {
    const query = this.#rowQuery({ ...options, onProgress: undefined }, columns)
    const shower = new RecordShower(query.filter, columns)
    const followed = query.with({ fields: shower.fields, onEmpty: undefined }).follow(() => 0)
    return arrivalsOf(followed, shower)
  }

  /** The event that has the anchor's line. That was its last line, but more may have been written since. */
  async #eventAt(options: QuestionOptions, anchor: Anchor): Promise<Anchor | undefined> {
    const events = this.#unfiltered(options)
    if (await bytesAt(events, anchor)) return anchor
    const { filter } = events
    const line = await bytesAt(
      events.with({ filter: { ...filter, keys: { ...filter.keys, events: undefined } } }),
      anchor,
    )
    if (!line) return undefined
    for await (const runs of events.with({ from: anchor }).records({ limit: MAX_GAP_LINES }))
      for (const { selected, from, to } of runs)
        for (let index = from; index < to; index++)
          if (recordAt(selected.batch, index).includes(line)) return anchorAt(selected, index)
    return undefined
  }

  /** Does, ahead of the first query, what any would start with. */
  async prepare(options: QuestionOptions): Promise<void> {
    await this.#unfiltered(options).records({ reverse: true, limit: 0 }).next()
  }

  async histogram(options: QuestionOptions): Promise<Shown.Histogram> {
    const query = this.#rowQuery({ ...options, context: undefined })
    const { since, until } = query.filter
    // With a start, the ends are known, and the count lists only the files that matter.
    const listed = since > -Infinity ? query : await query.listedOnce()
    const timeAt = (isLast: boolean): Promise<number> =>
      timeAtEnd(listed.with(this.#unfiltered(options).settings), isLast)
    const first = since > -Infinity ? since : await timeAt(false)
    const openEnd = async (): Promise<number> => (since > -Infinity ? Date.now() : timeAt(true))
    const last = until < Infinity ? until - 1 : await openEnd()
    const countEvery = async (every: number): Promise<ToneCount[]> => {
      const rows = [...(await listed.count({ every, by: '@level', utc: true })).rows]
      const levels = rows.map(({ value }) => value)
      const tones = await this.#tonesOf(levels, options)
      return rows.map(({ time, count }, at) => ({ time: Date.parse(String(time)), tone: tones[at], count }))
    }
    return histogramOf([first, last].filter(Number.isFinite), countEvery)
  }

  /** Of the newest matches. */
  async fieldSample(options: QuestionOptions): Promise<Shown.FieldSample> {
    const query = forSampling(this.#query({ ...options, context: undefined }))
    const sampler = new FieldSampler(extractedBy(query), query.filter.keys.aliases)
    let bytes = 0
    for await (const runs of query.records({ reverse: true, limit: SAMPLE_RECORDS })) {
      sampler.add(runs)
      for (const { selected, from, to } of runs) bytes += selected.batch.ends[to - 1] - startOf(selected.batch, from)
      if (bytes > MAX_SAMPLED_BYTES) break
    }
    return {
      records: sampler.records,
      isWhole: sampler.records < SAMPLE_RECORDS && bytes <= MAX_SAMPLED_BYTES,
      fields: sampler.fields(),
    }
  }

  /** Of all the matches. */
  async fieldDetail(options: QuestionOptions, field: string, wants: 'values' | 'spread'): Promise<Shown.FieldDetail> {
    const query = this.#query({ ...options, context: undefined })
    // A query takes 30 and 'info' for one level, so they are counted as one.
    const name = field === 'level' && !extractedBy(query).includes(field) ? '@level' : field
    if (wants === 'spread') {
      const { rows } = await query.count({ stats: name })
      const [{ count, samples, min, median, p95, p99, max, mean }] = rows
      const figures = Object.entries({ min, median, p95, p99, max, mean }).filter(([, figure]) => figure !== null)
      const spread = Object.fromEntries(figures.map(([measure, figure]) => [measure, shownText(figure)]))
      return { values: [], total: count, spread: samples ? spread : undefined }
    }
    const { rows, leftOut } = await query.count({ by: name.replaceAll(',', '\\,'), top: SHOWN_VALUES })
    const values = [...rows].map(({ value, count }) => ({
      text: value === null ? '(none)' : shownText(value),
      count,
      test:
        value === null ? `(${queryForValue(name, undefined)} or ${queryForValue(name, null)})` : testFor(name, value),
    }))
    return { values, total: values.reduce((sum, { count }) => sum + count, leftOut.records) }
  }

  async sources(options: QuestionOptions): Promise<Shown.Sources> {
    const query = this.#unfiltered(options)
    const files = await query.withFiles(async (all) => all)
    const newest = new Map(files.map(({ source, path }) => [source, path]))
    const sampler = new FieldSampler(extractedBy(query), query.filter.keys.aliases)
    for (const path of [...newest.values()].slice(0, MAX_SAMPLED_SOURCES)) {
      const ofFile = forSampling(this.#unfiltered(options, new LogReader(path)))
      for await (const runs of ofFile.records({ limit: PAGE_RECORDS })) sampler.add(runs)
    }
    return { names: [...newest.keys()].sort(), fields: sampler.fields() }
  }

  /** Where there is a start, they are compared with as long a time before it. */
  async shownPatterns(options: QuestionOptions): Promise<Shown.ShownPatterns> {
    const query = this.#query({ ...options, context: undefined })
    const length = Math.min(query.filter.until, Date.now()) - query.filter.since
    const baseline = length > 0 && length < Infinity ? Math.ceil(length) : undefined
    const { rows, omitted } = await query.patterns({ top: SHOWN_PATTERNS, baseline })
    const firstLevels = rows.map(({ levels }) => Object.keys(levels)[0])
    const tones = await this.#tonesOf(firstLevels, options)
    const shown = rows.map(({ pattern, error, example, count, baselineCount, status, buckets, query }, at) => ({
      ...{ count, baselineCount, status, buckets, query },
      pattern: shownText(pattern),
      error: error && shownText(error),
      example: example && shownText(example),
      tone: tones[at],
    }))
    return { rows: shown, omitted }
  }

  async shownExplanation(options: QuestionOptions, among: string | undefined): Promise<Shown.ShownExplanation> {
    const query = this.#query({ ...options, context: undefined })
    const explanation = await query.explain({ among })
    const rows = explanation.rows.map((row) => {
      const { query, share, baselineShare, isSymptom, movesWith, isQueryPartial } = row
      return {
        label: shownText(labelOfDifference(row)),
        query,
        share,
        baselineShare,
        isSymptom,
        isQueryPartial,
        isEcho: movesWith !== undefined,
      }
    })
    return { summary: explanationSummary(explanation, asFlag), rows }
  }

  /** The original lines, or with `csvFields` those fields and the extracted ones. With `only`, that one record. */
  async *download(
    options: QuestionOptions,
    csvFields: string[] | undefined,
    only?: Anchor,
  ): AsyncGenerator<Uint8Array> {
    const from = only && (await this.#eventAt(options, only))
    if (only && !from) throw recordGoneError()
    const query = this.#rowQuery(options, csvFields)
    const fields = csvFields && [...new Set([...csvFields, ...extractedBy(query)])]
    if (fields) yield Buffer.from(`${BYTE_ORDER_MARK}${csvHeading(fields)}\n`)
    for await (const runs of query.with({ fields, from }).records({ limit: only && 1 })) {
      const chunk = downloadOf(runs, csvFields !== undefined)
      if (chunk.length > 0) yield chunk
    }
  }
}

interface ToneCount {
  /** NaN for records that have none. */
  time: number
  tone: Shown.Tone
  count: number
}

function barWidthFor(span: number): number {
  return BAR_WIDTHS.find((width) => span / width <= MOST_BARS) ?? Math.ceil(span / MOST_BARS / DAY) * DAY
}

function histogramOfRows(rows: ToneCount[], step: number, ends: number[]): Shown.Histogram {
  const bars = new Map<number, Shown.Bar>()
  const totals: Shown.Histogram['totals'] = {}
  let untimed = 0
  for (const { time, tone, count } of rows) {
    totals[tone] = (totals[tone] ?? 0) + count
    if (Number.isNaN(time)) untimed += count
    else {
      const bar = bars.get(time) ?? { time, counts: {} }
      bar.counts[tone] = (bar.counts[tone] ?? 0) + count
      bars.set(time, bar)
    }
  }
  const times = [...bars.keys(), ...ends.map((time) => bucketOf(time, step, true))].sort((a, b) => a - b)
  const [from = 0, last = -step] = [times.at(0), times.at(-1)]
  return { from, to: last + step, step, bars: [...bars.values()], totals, untimed }
}

/** `ends` are the times that the axis must reach, as far as they are known. Records may turn out to lie beyond them. */
async function histogramOf(
  ends: number[],
  countEvery: (step: number) => Promise<ToneCount[]>,
): Promise<Shown.Histogram> {
  const guess = ends.length < 2 ? MINUTE : barWidthFor(Math.abs(ends[1] - ends[0]))
  const histogram = histogramOfRows(await countEvery(guess), guess, ends)
  const span = histogram.to - histogram.from
  if (span / guess <= 2 * MOST_BARS) return histogram
  return histogramOfRows(await countEvery(barWidthFor(span)), barWidthFor(span), ends)
}
