// Notices the values that would make a field's order or its figures mislead: durations among sizes, and those that are
// no number.

import { countIds, type Vector } from '../format/blocks/vector.js'
import { type Dimension, quantityIn } from '../record/quantities.js'
import { elementsOfValue, textOfValue } from './language/conditions.js'
import type { Note } from './notes.js'
import type { Rows } from './row-sets.js'

const MAX_EXAMPLE_LENGTH = 100

/** Plain data, with an example of each kind of value that was seen. */
export interface UnitSurvey extends Partial<Record<Dimension | 'unread', string>> {
  unreadCount: number
}

/** `isUnread` says which of the values that are no quantity deserve a note. */
export function surveyValue(
  survey: UnitSurvey,
  value: unknown,
  count: number,
  isUnread: (value: unknown) => boolean,
): void {
  const quantity = quantityIn(value)
  if (quantity) survey[quantity.dimension] ??= value as string
  else if (value !== null && isUnread(value)) {
    survey.unread ??= textOfValue(value).slice(0, MAX_EXAMPLE_LENGTH)
    survey.unreadCount += count
  }
}

export function surveyRows({ ids, values }: Vector, rows: Rows, isUnread: (value: unknown) => boolean): UnitSurvey {
  const survey: UnitSurvey = { unreadCount: 0 }
  if (values.every((value) => typeof value === 'number')) return survey
  const uses = countIds(ids, values.length, rows)
  for (let id = 0; id < values.length; id++) {
    const count = uses[id + 1]
    if (count === 0) continue
    if (!Array.isArray(values[id])) surveyValue(survey, values[id], count, isUnread)
    else for (const element of elementsOfValue(values[id])) surveyValue(survey, element, count, isUnread)
  }
  return survey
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
