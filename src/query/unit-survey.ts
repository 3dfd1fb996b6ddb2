// Notices the values that would make a comparison, an order or a figure mislead: durations among sizes, and those that
// are no number.

import { countIds, type TypedVector } from '../format/blocks/vector.js'
import { type Dimension, quantityIn, seemsToHaveUnit } from '../record/quantities.js'
import type { DataChunk } from './data-chunk.js'
import {
  type Condition,
  comparesAmounts,
  elementsOfValue,
  hasMetUncompared,
  testUnder,
  textOfValue,
} from './language/conditions.js'
import { conditionsIn, type Predicate, withLenientComparisons } from './language/predicate.js'
import type { Note } from './notes.js'
import type { Rows } from './row-sets.js'
import { rowsPassing } from './select.js'

const MAX_EXAMPLE_LENGTH = 100

/** Plain data, with an example of each kind of value that was seen. */
export interface UnitSurvey extends Partial<Record<Dimension | 'unread', string>> {
  unreadCount: number
}

export function hasUnknownUnit(value: unknown): boolean {
  return seemsToHaveUnit(value) && !quantityIn(value)
}

/** `isUnread` says which of the values deserve a note. */
export function surveyValue(
  survey: UnitSurvey,
  value: unknown,
  count: number,
  isUnread: (value: unknown) => boolean,
): void {
  const quantity = quantityIn(value)
  if (quantity) survey[quantity.dimension] ??= value as string
  if (value !== null && isUnread(value)) {
    survey.unread ??= textOfValue(value).slice(0, MAX_EXAMPLE_LENGTH)
    survey.unreadCount += count
  }
}

export function surveyRows(field: TypedVector, rows: Rows, isUnread: (value: unknown) => boolean): UnitSurvey {
  const survey: UnitSurvey = { unreadCount: 0 }
  if (field.plainNumbers || field.values.every((value) => typeof value === 'number')) return survey
  const { ids, values } = field
  const uses = countIds(ids, values.length, rows)
  for (let id = 0; id < values.length; id++) {
    const count = uses[id + 1]
    if (count === 0) continue
    if (!Array.isArray(values[id])) surveyValue(survey, values[id], count, isUnread)
    else for (const element of elementsOfValue(values[id])) surveyValue(survey, element, count, isUnread)
  }
  return survey
}

export interface ComparisonSurvey {
  condition: Condition
  units: UnitSurvey
}

/**
 * The values that the tree's tests could not compare, in those of the rows that the rest of it lets through. The tree must
 * have been tried on the rows. The two ends of a range have one key.
 */
export function surveyComparisons(
  chunk: DataChunk,
  among: Rows,
  tree: Predicate | undefined,
): Map<string, ComparisonSurvey> {
  const surveys = new Map<string, ComparisonSurvey>()
  const conditions = conditionsIn(tree).filter(comparesAmounts)
  if (!tree || !conditions.some(hasMetUncompared)) return surveys
  const rows = rowsPassing(chunk, among, withLenientComparisons(tree))
  for (const condition of rows?.length === 0 ? [] : conditions) {
    const key = `${condition.quantity?.dimension} ${condition.name}`
    const vector = chunk.field(condition.name)
    if (!vector || surveys.has(key)) continue
    const [strict, lenient] = [false, true].map((isLenient) => testUnder(chunk.profile, { ...condition, isLenient }))
    surveys.set(key, { condition, units: surveyRows(vector, rows, (value) => lenient(value) && !strict(value)) })
  }
  return surveys
}

export function noteOfComparison({ condition, units: { unread, unreadCount } }: ComparisonSurvey): Note | undefined {
  return unread === undefined
    ? undefined
    : { kind: 'no-amount', field: condition.name, use: condition, count: unreadCount, example: unread }
}

export function joinSurveys(known: UnitSurvey | undefined, more: UnitSurvey): UnitSurvey {
  return { ...more, ...known, unreadCount: (known?.unreadCount ?? 0) + more.unreadCount }
}

export function notesOfSurvey(survey: UnitSurvey | undefined, field: string, use: 'sort' | 'stats'): Note[] {
  const { duration, size, unread, unreadCount = 0 } = survey ?? {}
  const notes: Note[] = []
  if (duration && size) notes.push({ kind: 'mixed-units', field, use, duration, size })
  if (unread !== undefined) notes.push({ kind: 'no-amount', field, use, count: unreadCount, example: unread })
  return notes
}
