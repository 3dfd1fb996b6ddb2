// One record: a line, which opens to its fields.

import type { VNode } from 'preact'
import { useMemo, useState } from 'preact/hooks'
import type { ShownField, ShownRecord } from '../../api/browsing/shown.js'
import { NO_FILTERS, navigate, showTimes, toggleIn } from './address.js'
import { fetchRecords, reportRefusal } from './api.js'
import { Button, copyText, FilterButtons, Icon, IconButton, Lead, MarkedText } from './parts.js'
import { clockLabel, dayLabel, isoOnClock, wholeNumber } from './spelling.js'

const LINE_CHARACTERS = 400
const VALUE_CHARACTERS = 80
const FIELDS_IN_LINE = 12
/** Ids such as Fastify's start again with each process. */
const REQUEST_REACH_MS = 3_600_000

/** What all rows share. */
export interface RowSettings {
  columns: string[]
  showsSource: boolean
  isUtc: boolean
  idFields: string[]
  /** The anchor of the record that the others are shown around. */
  marked: string | undefined
  opensMarked: boolean
}

interface RowProps {
  record: ShownRecord
  settings: RowSettings
}

async function copyLine({ line, anchor }: ShownRecord): Promise<void> {
  const whole =
    line ?? (await (await fetchRecords(`anchor=${encodeURIComponent(anchor)}`)).text()).replace(/\r?\n$/, '')
  await copyText(whole, 'the original line')
}

function showRequest({ time }: ShownRecord, id: ShownField, idFields: string[]): void {
  const names = [...new Set([id.name, ...idFields])].map((name) => name.replaceAll(',', '\\,'))
  const filters = { ...NO_FILTERS, q: id.test as string, related: names.join(), request: '1', live: null }
  if (time === null) navigate(filters)
  else showTimes(time - REQUEST_REACH_MS, time + REQUEST_REACH_MS, filters)
}

function RecordDetails({ record, settings: { columns, idFields } }: RowProps): VNode {
  const { fields, message, line, anchor, bytes, source } = record
  const id = fields.find(({ name, test }) => test && idFields.includes(name))
  const text = message.join('')
  return (
    <div class="details">
      <div class="actions">
        <Button onClick={() => copyLine(record).catch(reportRefusal)}>
          <Icon name="copy" /> Copy original line
        </Button>
        <Button onClick={() => navigate({ ...NO_FILTERS, live: null, at: anchor })}>Records around it</Button>
        {id && <Button onClick={() => showRequest(record, id, idFields)}>Whole request</Button>}
        <span class="faint">
          Source: <bdi>{source}</bdi>
        </span>
      </div>
      {line === undefined && (
        <p class="faint">This record has {wholeNumber(bytes)} bytes, so only some of it is shown. Its copy is whole.</p>
      )}
      {text && !fields.some(({ value }) => value.join('') === text) && (
        <pre>
          <MarkedText text={message} />
        </pre>
      )}
      <table>
        <tbody>
          {fields.map(({ name, value, isText, test }, at) => (
            <tr key={at}>
              <th scope="row">
                <bdi>{name}</bdi>
              </th>
              <td class="tools">
                <IconButton
                  icon="column"
                  label={`Show ${name} as a column`}
                  isPressed={columns.includes(name)}
                  onClick={() => toggleIn('column', name)}
                />
                <FilterButtons test={test} />
              </td>
              <td class={isText ? 'value' : 'value literal'}>
                <MarkedText text={value} />
              </td>
            </tr>
          ))}
        </tbody>
      </table>
    </div>
  )
}

/** The message, and then the other fields. Wherever the first match is, it is in view. */
function LineText({ record: { message, fields }, settings: { columns } }: RowProps): VNode {
  const isMatched = ({ value }: ShownField): number => Number(value.length > 1)
  const others = fields
    .filter(({ name, isRoutine }) => !isRoutine && !columns.includes(name))
    .sort((a, b) => isMatched(b) - isMatched(a))
    .slice(0, FIELDS_IN_LINE)
  const found = message.length <= 1 && others.length > 0 && isMatched(others[0]) ? others[0] : undefined
  const before = found && found.name.length + found.value[0].length + found.value[1].length
  return (
    <span class="text clipped">
      {found ? (
        <Lead text={message.join('')} room={LINE_CHARACTERS} keeps="start" before={before} />
      ) : (
        <MarkedText text={message} room={LINE_CHARACTERS} keeps="start" />
      )}
      {others.map((field, at) => (
        <span key={at} class="pair">
          {' '}
          <span class="faint">
            {field === found ? <Lead text={field.name} room={VALUE_CHARACTERS} keeps="end" /> : <bdi>{field.name}</bdi>}
            =
          </span>
          <MarkedText text={field.value} room={VALUE_CHARACTERS} keeps="end" />
        </span>
      ))}
    </span>
  )
}

function RecordLine({ record, settings }: RowProps): VNode {
  const { time, level, source } = record
  const { columns, showsSource, isUtc } = settings
  return (
    <>
      <time title={time === null ? undefined : isoOnClock(time, isUtc)}>
        <span class="faint">{time !== null && dayLabel(time, isUtc)}</span> {time !== null && clockLabel(time, isUtc)}
      </time>
      <span class="level clipped">{level}</span>
      {showsSource && <bdi class="source clipped">{source}</bdi>}
      {record.columns.map((value, at) => (
        <span key={columns[at]} class="cell clipped" title={value?.join('')}>
          {value && <MarkedText text={value} keeps="end" />}
        </span>
      ))}
      <LineText record={record} settings={settings} />
    </>
  )
}

export function RecordRow({ record, settings }: RowProps): VNode {
  const [isOpen, setOpen] = useState(settings.opensMarked && record.anchor === settings.marked)
  return useMemo(() => {
    const isMarked = record.anchor === settings.marked
    const toggle = ({ target }: MouseEvent): void => {
      if ((target as Element).closest('button') || getSelection()?.isCollapsed !== false) setOpen(!isOpen)
    }
    return (
      <li
        class={`record ${record.tone}`}
        data-anchor={record.anchor}
        data-open={isOpen}
        data-context={record.isContext}
        aria-current={isMarked}
      >
        {/* biome-ignore lint/a11y: the button in it serves the keyboard, and text in a button cannot be selected */}
        <div class="line" onClick={toggle}>
          <Button class="icon-button opener" tabIndex={-1} aria-label="Fields of this record" aria-expanded={isOpen}>
            <Icon name="chevron" />
          </Button>
          <RecordLine record={record} settings={settings} />
        </div>
        {isOpen && <RecordDetails record={record} settings={settings} />}
      </li>
    )
  }, [record, settings, isOpen])
}
