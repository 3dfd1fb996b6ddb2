// Records as the values that programs get.

import { PygmyLogError } from '../base/errors.js'
import { type Projected, parseFieldNames, projectedObject } from '../query/projection.js'
import type { Query } from '../query/query.js'
import type { Run } from '../query/runs.js'
import { RunValues } from '../query/values.js'
import { checkRecordOptions } from '../stream/records.js'
import { Asking } from './asking.js'
import type { QuestionOptions, ValueOptions } from './logs.js'

export const VALUE_OPTIONS: (keyof ValueOptions)[] = [
  'fields',
  'merge',
  'raw',
  'inner',
  'longs',
  'enums',
  'bytes',
  'defaults',
  'oneofs',
]

function* projectedValues(runs: Run[], names: string[], { longs = String }: ValueOptions): Generator<unknown> {
  for (const { selected, from, to } of runs)
    for (const projected of (selected.fields as Projected[]).slice(from, to))
      yield projectedObject(names, projected, longs)
}

export async function* recordValues(
  options: QuestionOptions & ValueOptions,
  read: (query: Query) => AsyncIterable<Run[]>,
): AsyncGenerator<unknown> {
  checkRecordOptions(options)
  const fields = options.fields === undefined ? undefined : parseFieldNames('fields', options.fields)
  if (fields && options.raw) throw new PygmyLogError('PYGMYLOG_INVALID_OPTION', 'fields cannot go with raw')
  const asking = new Asking(options)
  const values = new RunValues(options)
  for await (const runs of read({ ...asking.query, fields, merge: options.merge })) {
    for (const value of fields ? projectedValues(runs, fields, options) : values.of(runs)) {
      options.signal?.throwIfAborted()
      yield value
    }
  }
  asking.finish()
}
