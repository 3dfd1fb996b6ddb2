// Records as a viewer gets them: as rows, as a sample of their fields, as a download, and as they arrive. However large
// a record is, what is shown of it is bounded.

import { setTimeout } from 'node:timers/promises'
import { NEWLINE, recordAt, textAt, withoutLineEnding } from '../../base/batch.js'
import { ByteList } from '../../base/bytes.js'
import { compareNames, printableLines } from '../../base/text.js'
import { extractedNames } from '../../query/extraction.js'
import type { Filter } from '../../query/language/predicate.js'
import { fieldInQuery, queryForValue } from '../../query/language/query-text.js'
import { cutAtMarks, type Marker, markerFor } from '../../query/match-marks.js'
import { anchorAt } from '../../query/order/anchor.js'
import { csvLine, type Projected, projectedCsv } from '../../query/projection.js'
import { isIdPath } from '../../query/requests/ids.js'
import { endOfRuns, type Run, type Selected } from '../../query/runs.js'
import { parseJson, stringifyJson } from '../../record/json.js'
import { type Level, severityOf, withoutColours } from '../../record/levels.js'
import type { LineReading } from '../../record/line-reading.js'
import { leavesOf } from '../../record/paths.js'
import type { RecordKeys } from '../../record/profile.js'
import { levelPaths, messagePaths, timePaths } from '../../record/profile.js'
import { type Dimension, quantityIn } from '../../record/quantities.js'
import { linesOfEvent } from '../../record/read-event.js'
import { readLine } from '../../record/read-line.js'
import { fileOfJournal, isPygmyName } from '../../storage/names.js'
import type { Arrivals, Marked, SampledField, ShownField, ShownLines, ShownRecord, Tone } from './shown.js'

export const OWN_COLUMNS = ['@time', '@level', '@message']
const ROUTINE_FIELDS = ['pid', 'hostname', 'v']
const MAX_SHOWN_TEXT = 32 * 1024
const MAX_SHOWN_FIELDS = 300
const MAX_SHOWN_LINES = 1000
const MAX_TESTED_TEXT = 500
/** Past this, a record is shown as the text that it starts with. */
const MAX_PARSED_BYTES = 4 * 1024 * 1024
const TONE_FLOORS: [Tone, number][] = [
  ['fatal', 60],
  ['error', 50],
  ['warn', 40],
  ['info', 26],
  ['debug', 0],
]
const MAX_SAMPLED_FIELDS = 500
export const SHOWN_VALUES = 10
const ARRIVALS_EVERY_MS = 250
const MOST_ARRIVALS_SHOWN = 100

export function toneOf(level: unknown, custom: readonly Level[] = []): Tone {
  const severity = severityOf(level, custom)
  return TONE_FLOORS.find(([, floor]) => severity >= floor)?.[0] ?? 'other'
}

export function shownText(value: unknown, room: number = MAX_TESTED_TEXT): string {
  const text = typeof value === 'string' ? value : stringifyJson(value)
  return printableLines(withoutColours(text.length > room ? `${text.slice(0, room)}…` : text))
}

export function testFor(name: string, value: unknown): string | undefined {
  const size = typeof value === 'string' ? value.length : stringifyJson(value ?? null).length
  return size + name.length <= MAX_TESTED_TEXT ? queryForValue(name, value) : undefined
}

function readingAt({ batch, profile }: Selected, index: number): LineReading | undefined {
  return recordAt(batch, index).length > MAX_PARSED_BYTES ? undefined : readLine(textAt(batch, index), profile)
}

/**
 * The fields that filters see, and for each whether the record's row shows it anyway. The extracted ones come first.
 * They must be the last that the query asked for.
 */
function* fieldsAt(
  { profile, fields: projected }: Selected,
  index: number,
  reading: LineReading | undefined,
): Generator<[string, unknown, boolean]> {
  const extracted = extractedNames(profile.extract)
  for (const [at, name] of extracted.entries()) {
    const json = projected?.[index].at(at - extracted.length)
    if (json !== undefined) yield [name, parseJson(json), false]
  }
  const { fields = {}, message } = reading ?? {}
  const own = [timePaths(profile, fields), levelPaths(profile, fields)].map((paths) =>
    paths.find((path) => path in fields),
  )
  let count = 0
  for (const [name, value] of leavesOf(fields)) {
    if (++count > MAX_SHOWN_FIELDS) return
    if (extracted.includes(name)) continue
    const isMessage = value === message && messagePaths(profile).includes(name)
    yield [name, value, isMessage || own.includes(name) || ROUTINE_FIELDS.includes(name)]
  }
}

function errorNameOf({ stack = '', message }: LineReading): string | undefined {
  const [heading] = stack.split('\n', 1)
  if (typeof message !== 'string' || !heading.endsWith(`: ${message}`)) return undefined
  return shownText(heading.slice(0, heading.length - message.length))
}

/** A plain log may have a counter twice from one host and pid, so the time says which run is meant. */
function requestQuery(id: unknown, time: unknown): string | undefined {
  const test = id === undefined ? undefined : testFor('@request', id)
  return test && time && String(id).includes('@') ? `${test} and @time=${time}` : test
}

export class RecordShower {
  /** What the query must ask for. */
  readonly fields: string[]
  readonly #columns: string[]
  readonly #marker: Marker | undefined

  constructor(filter: Filter, columns: string[]) {
    this.fields = [...OWN_COLUMNS, '@request', ...columns, ...extractedNames(filter.keys.extract)]
    this.#columns = columns
    this.#marker = markerFor(filter)
  }

  *of(runs: Run[]): Generator<ShownRecord> {
    for (const { selected, from, to } of runs)
      for (let index = from; index < to; index++) yield this.#at(selected, index)
  }

  /** A test of a field is known by the name before the value. */
  #marked(name: string, value: unknown, room: number): Marked {
    const text = shownText(value, room)
    const [before, after] = typeof value === 'string' ? [`${name}="`, '"'] : [`${name}=`, '']
    const marks = this.#marker?.(text)
    const named = this.#marker?.(before + text + after).subarray(before.length)
    return cutAtMarks(
      text,
      marks?.map((mark, at) => mark | (named?.[at] ?? 0)),
    )
  }

  #markedLine(body: string, room: number): Marked {
    const text = shownText(body, room)
    return cutAtMarks(text, this.#marker?.(text))
  }

  /** Undefined for a record of one line. */
  #linesOf({ batch, profile }: Selected, index: number, reading: LineReading | undefined): ShownLines | undefined {
    const lines = reading ? reading.lines : linesOfEvent(textAt(batch, index), profile)
    if (!lines || lines.length < 2) return undefined
    const shown: ShownLines = { texts: [], count: lines.length, errorName: reading && errorNameOf(reading) }
    let room = MAX_SHOWN_TEXT
    for (const line of lines) {
      const fits = room >= 0 && shown.texts.length < MAX_SHOWN_LINES
      if (!fits && (shown.matched || !this.#marker)) break
      const { body } = typeof line === 'string' ? readLine(line.slice(0, MAX_SHOWN_TEXT), profile) : line
      const text = this.#markedLine(body, fits ? room : MAX_SHOWN_TEXT)
      if (text.length > 1) shown.matched ??= text
      if (fits) shown.texts.push(text)
      room -= body.length + 1
    }
    return shown
  }

  #fieldsOf(selected: Selected, index: number, reading: LineReading | undefined): ShownField[] {
    const fields: ShownField[] = []
    let room = MAX_SHOWN_TEXT
    for (const [name, given, isRoutine] of fieldsAt(selected, index, reading)) {
      const value = this.#marked(name, given, Math.max(room, MAX_TESTED_TEXT))
      room -= value.join('').length
      fields.push({
        name: shownText(name),
        value,
        isText: typeof given === 'string',
        isRoutine,
        test: testFor(name, given),
      })
    }
    return fields
  }

  #at(selected: Selected, index: number): ShownRecord {
    const { batch, profile, source, matches } = selected
    const projected = (selected.fields as Projected[])[index]
    const [time, level, message, request, ...columns] = projected.map((json) => json && parseJson(json))
    const bytes = recordAt(batch, index)
    const anchor = anchorAt(selected, index)
    const reading = readingAt(selected, index)
    const fields = this.#fieldsOf(selected, index, reading)
    const lines = this.#linesOf(selected, index, reading)
    const isSmall = bytes.length <= MAX_SHOWN_TEXT
    const isTextWhole = lines
      ? lines.texts.length === lines.count && (reading?.body.length ?? Infinity) <= MAX_SHOWN_TEXT
      : isSmall
    // Two plain logs may start alike, and so share their ids.
    const isPlain = !isPygmyName(fileOfJournal(selected.path))
    const moment = Date.parse(String(time))
    const bare = fields.length > 0 ? '' : withoutLineEnding(bytes.toString('utf8', 0, MAX_SHOWN_TEXT))
    return {
      id: `${anchor.writer} ${anchor.sequence} ${anchor.row} ${isPlain ? selected.path : ''}`,
      anchor: JSON.stringify(anchor),
      time: Number.isNaN(moment) ? null : moment,
      level: level === undefined ? null : shownText(level),
      tone: toneOf(level, profile.levels),
      source,
      message: this.#marked('@message', message ?? bare, MAX_SHOWN_TEXT),
      columns: this.#columns.map((name, at) =>
        columns[at] === undefined ? null : this.#marked(name, columns[at], MAX_TESTED_TEXT),
      ),
      fields,
      request: requestQuery(request, time),
      lines,
      line: isSmall ? withoutLineEnding(textAt(batch, index)) : undefined,
      bytes: bytes.length,
      isPartial: !isTextWhole || fields.length >= MAX_SHOWN_FIELDS,
      isContext: matches?.[index] === 0,
    }
  }
}

interface SeenField {
  present: number
  numbers: number
  dimensions: Set<Dimension>
  values: Map<string, { value: unknown; count: number }>
}

/** Gathers the fields of some records, with their commonest values. */
export class FieldSampler {
  records = 0
  readonly #seen = new Map<string, SeenField>()
  readonly #aliases: RecordKeys['aliases']

  /** The query must ask for the `extracted` fields. They are listed even if no record has them. */
  constructor(extracted: string[], aliases: RecordKeys['aliases']) {
    this.#aliases = aliases
    for (const name of extracted) this.#fieldNamed(name)
  }

  add(runs: Run[]): void {
    for (const { selected, from, to } of runs) {
      this.records += to - from
      for (let index = from; index < to; index++)
        for (const [name, value, isRoutine] of fieldsAt(selected, index, readingAt(selected, index)))
          this.#addValue(name, value, isRoutine)
    }
  }

  #fieldNamed(name: string): SeenField {
    const field = this.#seen.get(name) ?? { present: 0, numbers: 0, dimensions: new Set(), values: new Map() }
    this.#seen.set(name, field)
    return field
  }

  #addValue(name: string, value: unknown, isRoutine: boolean): void {
    if (!this.#seen.has(name) && (this.#seen.size >= MAX_SAMPLED_FIELDS || shownText(name) !== name)) return
    const field = this.#fieldNamed(name)
    const quantity = quantityIn(value)
    if (quantity) field.dimensions.add(quantity.dimension)
    field.present++
    // The mean of levels or of times says nothing.
    if (quantity || (typeof value === 'number' && !isRoutine)) field.numbers++
    const text = shownText(value)
    const known = field.values.get(text) ?? { value: testFor(name, value) ? value : undefined, count: 0 }
    known.count++
    field.values.set(text, known)
  }

  fields(): SampledField[] {
    const sampled = [...this.#seen].map(([name, { present, numbers, dimensions, values }]): SampledField => {
      const commonest = [...values].sort((a, b) => b[1].count - a[1].count).slice(0, SHOWN_VALUES)
      return {
        name,
        spelling: fieldInQuery(name),
        present,
        distinct: values.size,
        isNumeric: numbers > present / 2,
        dimension: dimensions.size === 1 ? [...dimensions][0] : undefined,
        isRequestId: isIdPath(name, this.#aliases),
        values: commonest.map(([text, { value, count }]) => ({
          text,
          count,
          test: value === undefined ? undefined : testFor(name, value),
        })),
      }
    })
    return sampled.sort((a, b) => compareNames(a.name, b.name))
  }
}

/** A heading that starts with `@` is guarded as a formula would be, so it goes without where that is clear. */
export function csvHeading(fields: string[]): string {
  const bare = (name: string): string => name.replace(/^@/, '')
  return csvLine(fields.map((name) => (fields.includes(bare(name)) ? name : bare(name))))
}

/** The original lines, or rows of the fields that the query asked for. */
export function downloadOf(runs: Run[], isCsv: boolean): Uint8Array {
  const chunk = new ByteList()
  for (const { selected, from, to } of runs) {
    for (let index = from; index < to; index++) {
      const bytes = isCsv
        ? Buffer.from(projectedCsv((selected.fields as Projected[])[index]))
        : recordAt(selected.batch, index)
      chunk.pushBytes(bytes)
      if (bytes.at(-1) !== NEWLINE) chunk.push(NEWLINE)
    }
  }
  return chunk.contents()
}

/**
 * New records, a few times a second. In a flood, all are counted and only the last are shown. `followed` starts with
 * an empty backlog, and its query's signal ends this.
 */
export async function* arrivalsOf(followed: AsyncGenerator<Run[]>, shower: RecordShower): AsyncGenerator<Arrivals> {
  await followed.next()
  let count = 0
  let latest: Run[] = []
  const gathering = (async (): Promise<void> => {
    for await (const runs of followed) {
      for (const { from, to } of runs) count += to - from
      latest = endOfRuns([...latest, ...runs], MOST_ARRIVALS_SHOWN)
    }
  })()
  let hasEnded = false
  const stop = (): void => {
    hasEnded = true
  }
  gathering.then(stop, stop)
  for (let isStart = true; !hasEnded; isStart = false) {
    const arrivals = { isStart, count, records: [...shower.of(latest)].reverse() }
    count = 0
    latest = []
    yield arrivals
    await setTimeout(ARRIVALS_EVERY_MS)
  }
  await gathering
}
