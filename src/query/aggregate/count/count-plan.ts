// What a count is to work out.

import type { Grouping } from '../groups.js'
import type { Measure } from './measures.js'

/** A number is the place of a field in `by`. */
export type SortColumn = Measure | 'time' | number

export interface CountPlan {
  grouping: Grouping
  /** The figures that each row has, in order. */
  measures: Measure[]
  sort: SortColumn | undefined
  top: number
}
