// An explanation in words, for the command and the viewer.

import type { Difference } from '../query/aggregate/explain/differences.js'
import type { Explanation } from '../query/aggregate/explain/explain-matches.js'
import type { Trait } from '../query/aggregate/explain/traits.js'
import type { Spelling } from './spelling.js'

function amountOf(count: number, kind: string, unit: string): string {
  return `${count.toLocaleString('en-US')} ${kind} ${unit}${count === 1 ? '' : 's'}`
}

function traitInWords({ kind, field, value, query }: Trait | Difference): string {
  return kind === 'route' ? `${field} like ${value}` : query
}

export function labelOfDifference(row: Difference): string {
  return (row.parts ?? [row]).map(traitInWords).join(' and ')
}

/** Why there are no rows. */
export function noDifferenceMessage({ unit, matches, baseline }: Explanation, spell: Spelling): string {
  if (matches === 0) return `no ${unit} matches, so there is nothing to explain`
  const matching = amountOf(matches, 'matching', unit)
  if (baseline === 0)
    return `there is nothing to compare the ${matching} with; ${spell('among')} chooses other ${unit}s`
  return `no significant difference between ${matching} and ${amountOf(baseline, 'other', unit)}`
}

export function explanationSummary(explanation: Explanation, spell: Spelling): string {
  const { unit, matches, baseline, rows } = explanation
  if (rows.length === 0) return noDifferenceMessage(explanation, spell)
  return `${amountOf(matches, 'matching', unit)} against ${amountOf(baseline, 'other', unit)}`
}
