// An explanation as lines of text, for `explain` and for one problem of `errors`.

import { explanationSummary, labelOfDifference, noDifferenceMessage } from '../../api/explanation-words.js'
import { asFlag } from '../../api/spelling.js'
import { printable } from '../../base/text.js'
import type { Difference } from '../../query/aggregate/explain/differences.js'
import type { Explanation } from '../../query/aggregate/explain/explain-matches.js'
import { wrappedToTerminal } from './tables.js'
import { percent } from './terminal.js'

/** 0% and 100% are kept for none and all. */
function shareInWords(share: number): string {
  if (share > 0 && share < 0.001) return '<0.1%'
  if (share > 0.999 && share < 1) return '>99.9%'
  const isNearEnd = (share > 0 && share < 0.01) || (share > 0.99 && share < 1)
  return percent(share, 1, isNearEnd ? 1 : 0)
}

export function differenceInWords(row: Difference): string {
  const label = labelOfDifference(row)
  const lead = row.movesWith === undefined ? '  ' : '    with '
  return printable(`${lead}${label}: ${shareInWords(row.share)} against ${shareInWords(row.baselineShare)}`)
}

export function explanationLines(explanation: Explanation): string[] {
  const { rows, unit } = explanation
  if (rows.length === 0) return [noDifferenceMessage(explanation, asFlag)]
  const advice = unit === 'record' ? ". If the cause is on a request's other lines, add --related @request" : ''
  const causes = rows.filter(({ isSymptom }) => !isSymptom).map(differenceInWords)
  const symptoms = rows.filter(({ isSymptom }) => isSymptom).map(differenceInWords)
  return [
    explanationSummary(explanation, asFlag),
    ...(causes.length > 0 ? ['', 'What sets them apart', ...causes] : ['', `Only symptoms set them apart${advice}`]),
    ...(symptoms.length > 0 ? ['', 'How it shows', ...symptoms] : []),
  ].flatMap(wrappedToTerminal)
}
