// Records as a viewer shows them. However large a record is, what is shown of it is bounded.

import { recordAt, textAt, withoutLineEnding } from '../../base/batch.js'
import { printableLines } from '../../base/text.js'
import type { Filter } from '../../query/language/filter.js'
import { queryForValue } from '../../query/language/query-text.js'
import { cutAtMarks, type Marker, markerFor } from '../../query/match-marks.js'
import { anchorAt } from '../../query/order/anchor.js'
import type { Projected } from '../../query/projection.js'
import type { Run, Selected } from '../../query/runs.js'
import { parseJson, stringifyJson } from '../../record/json.js'
import { type Level, severityOf, withoutColours } from '../../record/levels.js'
import { leavesOf } from '../../record/paths.js'
import { levelPaths, messagePaths, timePaths } from '../../record/profile.js'
import { readLine } from '../../record/read-line.js'
import { fileOfJournal, isPygmyName } from '../../storage/names.js'
import type { Marked, ShownField, ShownRecord, Tone } from './shown.js'

export const OWN_COLUMNS = ['@time', '@level', '@message']
const ROUTINE_FIELDS = ['pid', 'hostname', 'v']
const MAX_SHOWN_TEXT = 32 * 1024
const MAX_SHOWN_FIELDS = 300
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

/** The fields that filters see, and for each whether the record's row shows it anyway. */
export function* fieldsAt({ batch, profile }: Selected, index: number): Generator<[string, unknown, boolean]> {
  if (recordAt(batch, index).length > MAX_PARSED_BYTES) return
  const { fields = {}, message } = readLine(textAt(batch, index), profile)
  const own = [timePaths(profile, fields), levelPaths(profile, fields)].map((paths) =>
    paths.find((path) => path in fields),
  )
  let count = 0
  for (const [name, value] of leavesOf(fields)) {
    if (++count > MAX_SHOWN_FIELDS) return
    const isMessage = value === message && messagePaths(profile).includes(name)
    yield [name, value, isMessage || own.includes(name) || ROUTINE_FIELDS.includes(name)]
  }
}

export class RecordShower {
  /** What the query must ask for. */
  readonly fields: string[]
  readonly #marker: Marker | undefined

  constructor(filter: Filter, columns: string[]) {
    this.fields = [...OWN_COLUMNS, ...columns]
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

  #fieldsOf(selected: Selected, index: number): ShownField[] {
    const fields: ShownField[] = []
    let room = MAX_SHOWN_TEXT
    for (const [name, given, isRoutine] of fieldsAt(selected, index)) {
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
    const [time, level, message, ...columns] = projected.map((json) => json && parseJson(json))
    const bytes = recordAt(batch, index)
    const anchor = anchorAt(selected, index)
    const fields = this.#fieldsOf(selected, index)
    const isWhole = bytes.length <= MAX_SHOWN_TEXT && fields.length < MAX_SHOWN_FIELDS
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
      columns: columns.map((value, at) =>
        value === undefined ? null : this.#marked(this.fields[OWN_COLUMNS.length + at], value, MAX_TESTED_TEXT),
      ),
      fields,
      line: isWhole ? withoutLineEnding(textAt(batch, index)) : undefined,
      bytes: bytes.length,
      isContext: matches?.[index] === 0,
      isContinuation: bare !== '' && readLine(bare, profile).continues !== undefined,
    }
  }
}
