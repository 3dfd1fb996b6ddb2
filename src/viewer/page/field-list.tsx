// The fields of the current result. The list is from a sample, and a field that is opened is counted in full.

import type { VNode } from 'preact'
import { useState } from 'preact/hooks'
import type { FieldDetail, FieldSample, SampledField, ShownValue } from '../../api/browsing/shown.js'
import { narrow, toggleIn } from './address.js'
import { Extractions } from './extractions.js'
import { FilterButtons, Icon, IconButton, ShareBar } from './parts.js'
import { counted, measureLabel, percentLabel, quantityLabel, shortNumber, wholeNumber } from './spelling.js'
import { type Answer, useAnswer } from './use-answer.js'

/** More values than this, and a number is a measure or a text is an id. */
const FEW_VALUES = 25
const ID_SHARE = 0.2
const LEAST_ROUNDED_COUNT = 100_000

function TopValues({ values, total }: { values: ShownValue[]; total: number }): VNode {
  return (
    <ul class="top-values">
      {values.map(({ text, count, test }, at) => (
        <li key={at} title={`${text}: ${counted(count, 'record')}, ${percentLabel(count / total)}`}>
          <bdi class="clipped">{text || '""'}</bdi>
          <span class="faint">{count < LEAST_ROUNDED_COUNT ? wholeNumber(count) : shortNumber(count)}</span>
          <FilterButtons test={test} />
          <ShareBar share={count / total} />
        </li>
      ))}
    </ul>
  )
}

function Spread({ spread, field }: { spread: NonNullable<FieldDetail['spread']>; field: SampledField }): VNode {
  const [min, max] = [Number(spread.min), Number(spread.max)]
  return (
    <ul class="top-values">
      {Object.entries(spread).map(([name, value]) => (
        <li key={name}>
          <span class="clipped faint">{name}</span>
          <span>{field.dimension ? quantityLabel(Number(value), field.dimension) : measureLabel(Number(value))}</span>
          <IconButton
            icon="plus"
            label={`Filter for ${field.name} from its ${name} up`}
            onClick={() => narrow(`${field.spelling}>=${value}`)}
          />
          <ShareBar share={(Number(value) - min) / (max - min) || 0} />
        </li>
      ))}
    </ul>
  )
}

function FieldValues({ field, sample, filters }: { field: SampledField; sample: FieldSample; filters: string }): VNode {
  const isVaried = field.distinct > FEW_VALUES
  // Counting millions of ids takes much memory, and says little.
  const isId = isVaried && !field.isNumeric && !sample.isWhole && field.distinct > field.present * ID_SHARE
  const params = `${filters}&name=${encodeURIComponent(field.name)}`
  const wantsValues = !isId && !(isVaried && field.isNumeric)
  const values = useAnswer('field', wantsValues ? params : undefined)
  const spread = useAnswer('field', field.isNumeric ? `${params}&spread` : undefined)
  const error = values.error ?? spread.error
  if (error) return <p class="faint">{error.message}</p>
  if (isId) {
    return (
      <>
        <TopValues values={field.values} total={sample.records} />
        <p class="faint">Of the newest {wholeNumber(sample.records)} only, as it has so many values.</p>
      </>
    )
  }
  if ((wantsValues ? values : spread).isLoading) return <p class="faint">Counting…</p>
  return (
    <>
      {wantsValues && values.result && <TopValues {...values.result} />}
      {field.isNumeric && !spread.isLoading && spread.result?.spread && (
        <Spread spread={spread.result.spread} field={field} />
      )}
    </>
  )
}

interface FieldListProps {
  answer: Answer<FieldSample>
  filters: string
  columns: string[]
  extractions: string[]
}

export function FieldList({ answer, filters, columns, extractions }: FieldListProps): VNode {
  const [opened, setOpened] = useState<string[]>([])
  const sample = answer.result ?? { records: 0, isWhole: true, fields: [] }
  const toggle = (name: string): void =>
    setOpened(opened.includes(name) ? opened.filter((other) => other !== name) : [...opened, name])
  return (
    <aside class="fields" aria-label="Fields" aria-busy={answer.isLoading}>
      <h2>Fields {!sample.isWhole && <span class="faint">in the newest {wholeNumber(sample.records)}</span>}</h2>
      <Extractions patterns={extractions} />
      {sample.fields.length === 0 && !answer.isLoading && <p class="faint">{answer.error?.message ?? 'None'}</p>}
      {sample.fields.map((field) => (
        <div key={field.name} class="field">
          <div class="field-name">
            <button type="button" aria-expanded={opened.includes(field.name)} onClick={() => toggle(field.name)}>
              <Icon name="chevron" />
              <span class="clipped keeps-end" title={field.name}>
                <bdi>{field.name}</bdi>
              </span>
              <span class="faint" title="The share of these records that have it">
                {percentLabel(field.present / sample.records || 0)}
              </span>
            </button>
            <IconButton
              icon="column"
              label={`Show ${field.name} as a column`}
              isPressed={columns.includes(field.name)}
              onClick={() => toggleIn('column', field.name)}
            />
          </div>
          {opened.includes(field.name) && <FieldValues field={field} sample={sample} filters={filters} />}
        </div>
      ))}
    </aside>
  )
}
