// The fields of some records, with their commonest values.

import { compareNames } from '../../base/text.js'
import { fieldInQuery } from '../../query/language/query-text.js'
import type { Run } from '../../query/runs.js'
import { fieldsAt, shownText, testFor } from './show-records.js'
import type { SampledField } from './shown.js'

const MAX_SAMPLED_FIELDS = 500
const ID_ACROSS_SERVICES = /(^|[._-])(x-)?(req(uest)?|trace|correlation)[._-]?id$/i
export const SHOWN_VALUES = 10

interface SeenField {
  present: number
  numbers: number
  values: Map<string, { value: unknown; count: number }>
}

export class FieldSampler {
  records = 0
  readonly #seen = new Map<string, SeenField>()

  add(runs: Run[]): void {
    for (const { selected, from, to } of runs) {
      this.records += to - from
      for (let index = from; index < to; index++)
        for (const [name, value, isRoutine] of fieldsAt(selected, index)) this.#addValue(name, value, isRoutine)
    }
  }

  #addValue(name: string, value: unknown, isRoutine: boolean): void {
    if (!this.#seen.has(name) && (this.#seen.size >= MAX_SAMPLED_FIELDS || shownText(name) !== name)) return
    const field = this.#seen.get(name) ?? { present: 0, numbers: 0, values: new Map() }
    this.#seen.set(name, field)
    field.present++
    // The mean of levels or of times says nothing.
    if (typeof value === 'number' && !isRoutine) field.numbers++
    const text = shownText(value)
    const known = field.values.get(text) ?? { value: testFor(name, value) ? value : undefined, count: 0 }
    known.count++
    field.values.set(text, known)
  }

  fields(): SampledField[] {
    const sampled = [...this.#seen].map(([name, { present, numbers, values }]): SampledField => {
      const commonest = [...values].sort((a, b) => b[1].count - a[1].count).slice(0, SHOWN_VALUES)
      return {
        name,
        spelling: fieldInQuery(name),
        present,
        distinct: values.size,
        isNumeric: numbers > present / 2,
        isRequestId: ID_ACROSS_SERVICES.test(name),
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
