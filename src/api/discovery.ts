// `explain` and `patterns`, loaded on use: their many modules would hold up the first records.

import type * as Explaining from '../query/aggregate/explain/explain-matches.js'
import type * as Grouping from '../query/aggregate/patterns/find-patterns.js'

export function explaining(): typeof Explaining {
  return require('../query/aggregate/explain/explain-matches.js')
}

export function patternFinding(): typeof Grouping {
  return require('../query/aggregate/patterns/find-patterns.js')
}
