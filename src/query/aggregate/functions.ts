// The function for each kind of aggregate, by which any thread finds it.
import type { AggregateFunction, AggregateJob } from './aggregate.js'

const always = (): boolean => true

/** Each is loaded on use, since start-up is much of a query's time. */
const FUNCTIONS: Record<AggregateJob['kind'], () => AggregateFunction> = {
  groups: () => ({
    fromRows: require('./groups.js').groupRows,
    summariser: require('./count/summary-counts.js').countsOfSummaries,
    mayKeep: always,
  }),
  patterns: () => ({
    fromRows: require('./patterns/families.js').variantsOfRows,
    mayKeep: require('./patterns/families.js').hasNoCrowd,
  }),
  span: () => ({ fromRows: require('./patterns/tally.js').spanOfRows, mayKeep: always }),
  ids: () => ({ fromRows: require('../related.js').idsOfRows }),
  tally: () => ({ fromRows: require('./explain/field-tally.js').tallyFields, mayKeep: always }),
  overlaps: () => ({ fromRows: require('./explain/overlaps.js').maskRows }),
  requests: () => ({ fromRows: require('./explain/sides.js').requestsOfRows }),
  lines: () => ({ fromRows: require('../requests/lines.js').linesOfRows }),
  seeds: () => ({ fromRows: require('../requests/seeds.js').seedsOfRows }),
  problems: () => ({ fromRows: require('./problems/tally-problems.js').tallyProblems, mayKeep: always }),
  watch: () => ({ fromRows: require('../watch/readings.js').readingsOfRows }),
}

export function functionOf({ kind }: AggregateJob): AggregateFunction {
  return FUNCTIONS[kind]()
}
