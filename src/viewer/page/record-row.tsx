// One record: a row, which opens to its fields, and to its lines if it has several.

import type { VNode } from 'preact'
import { useMemo, useState } from 'preact/hooks'
import type { Marked, ShownField, ShownRecord } from '../../api/browsing/shown.js'
import { NO_FILTERS, navigate, showTimes, toggleIn } from './address.js'
import { fetchRecords, reportRefusal } from './api.js'
import { Button, copyText, FilterButtons, Icon, IconButton, Lead, MarkedText } from './parts.js'
import { clockLabel, counted, dayLabel, isoOnClock, wholeNumber } from './spelling.js'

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
  /** The anchor of the record that the others are shown around. */
  marked: string | undefined
  opensMarked: boolean
}

interface RowProps {
  record: ShownRecord
  settings: RowSettings
}

function originalOf({ lines }: ShownRecord): string {
  return lines ? 'original lines' : 'original line'
}

async function copyLine(record: ShownRecord): Promise<void> {
  const { line, anchor } = record
  const whole =
    line ?? (await (await fetchRecords(`anchor=${encodeURIComponent(anchor)}`)).text()).replace(/\r?\n$/, '')
  await copyText(whole, `the ${originalOf(record)}`)
}

function showRequest({ time, request }: ShownRecord): void {
  const filters = { ...NO_FILTERS, q: request as string, related: '@request', request: '1', live: null }
  if (time === null) navigate(filters)
  else showTimes(time - REQUEST_REACH_MS, time + REQUEST_REACH_MS, filters)
}

function RecordDetails({ record, settings: { columns } }: RowProps): VNode {
  const { fields, message, lines, anchor, bytes, isPartial, source, request } = record
  const text = message.join('')
  return (
    <div class="details">
      <div class="actions">
        <Button onClick={() => copyLine(record).catch(reportRefusal)}>
          <Icon name="copy" /> Copy {originalOf(record)}
        </Button>
        <Button onClick={() => navigate({ ...NO_FILTERS, live: null, at: anchor })}>Records around it</Button>
        {request && <Button onClick={() => showRequest(record)}>Whole request</Button>}
        <span class="faint">
          Source: <bdi>{source}</bdi>
        </span>
      </div>
      {isPartial && (
        <p class="faint">
          This record has {lines && `${counted(lines.count, 'line')} and `}
          {wholeNumber(bytes)} bytes, so only some of it is shown. Its copy is whole.
        </p>
      )}
      {lines && (
        <pre class="lines">{lines.texts.map((line, at) => [at > 0 && '\n', <MarkedText key={at} text={line} />])}</pre>
      )}
      {!lines && text && !fields.some(({ value }) => value.join('') === text) && (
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

function withErrorName({ message, lines }: ShownRecord): Marked {
  return lines?.errorName ? [lines.errorName + (message[0] ?? ''), ...message.slice(1)] : message
}

/** The message, and then the other fields. Wherever the first match is, it is in view. */
function LineText({ record, settings: { columns } }: RowProps): VNode {
  const { fields, lines } = record
  const message = withErrorName(record)
  const isMatched = ({ value }: ShownField): number => Number(value.length > 1)
  const others = fields
    .filter(({ name, isRoutine }) => !isRoutine && !columns.includes(name))
    .sort((a, b) => isMatched(b) - isMatched(a))
    .slice(0, FIELDS_IN_LINE)
  const found = message.length <= 1 && others.length > 0 && isMatched(others[0]) ? others[0] : undefined
  const foundLine = message.length <= 1 && !found ? lines?.matched : undefined
  const match = found?.value ?? foundLine
  const before = match && (found?.name.length ?? 0) + match[0].length + match[1].length
  return (
    <span class="text clipped">
      {match ? (
        <Lead text={message.join('')} room={LINE_CHARACTERS} keeps="start" before={before} />
      ) : (
        <MarkedText text={message} room={LINE_CHARACTERS} keeps="start" />
      )}
      {foundLine && (
        <span class="pair">
          {' '}
          <span class="faint">↳</span>{' '}
          <MarkedText text={[foundLine[0].trimStart(), ...foundLine.slice(1)]} room={LINE_CHARACTERS} keeps="end" />
        </span>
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
  const { time, level, source, lines } = record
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
      {lines && <span class="more-lines">+{counted(lines.count - 1, 'line')}</span>}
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
