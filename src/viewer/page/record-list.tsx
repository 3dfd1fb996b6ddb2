// The records, which scroll without end. Whatever is added or dropped, what is in view stays where it is.

import type { VNode } from 'preact'
import { useEffect, useLayoutEffect, useRef } from 'preact/hooks'
import { type Bookmark, currentParams, findBookmarksWith, NO_FILTERS, navigate, toggleIn } from './address.js'
import { useListener, useObserved } from './observable.js'
import { Button, IconButton, isShortcut, Message } from './parts.js'
import { RecordRow, type RowSettings } from './record-row.js'
import type { RecordWindow } from './record-window.js'
import { counted, dayLabel, wholeNumber } from './spelling.js'

const LOAD_WITHIN_PIXELS = 800
const ROW_STEPS = new Map(Object.entries({ ArrowDown: 1, j: 1, ArrowUp: -1, k: -1 }))

interface RecordListProps {
  records: RecordWindow
  settings: RowSettings
  isFiltered: boolean
  isLive: boolean
}

function rowsIn(scroller: HTMLElement | null): HTMLElement[] {
  return [...(scroller?.querySelectorAll<HTMLElement>('.record') ?? [])]
}

function isBeingRead(scroller: HTMLElement): boolean {
  const selection = getSelection()
  const hasSelection = selection?.isCollapsed === false && selection.containsNode(scroller, true)
  return (
    scroller.scrollTop > 2 ||
    hasSelection ||
    scroller.querySelector('[data-open=true], :active, :focus-visible') !== null
  )
}

/** From outside the list, the first step goes to the first row in view. */
function moveFocus(list: HTMLElement, event: KeyboardEvent): void {
  const step = ROW_STEPS.get(event.key)
  const target = event.target as Element
  const isOthersArrow = event.key.startsWith('Arrow') && target !== document.body && !list.contains(target)
  if (!step || isOthersArrow || event.altKey || !isShortcut(event)) return
  const rows = rowsIn(list)
  const at = rows.indexOf(target.closest('.record') as HTMLElement)
  const next = at < 0 ? rows.find((row) => row.offsetTop >= list.scrollTop) : rows[at + step]
  next?.querySelector('button')?.focus()
  event.preventDefault()
}

/** The row that has the focus, or else the one in the middle of a list that has been scrolled. */
function bookmarkIn(list: HTMLElement | null): Bookmark | undefined {
  if (!list) return undefined
  const rows = rowsIn(list)
  const isInMiddle = (row: HTMLElement): boolean =>
    row.offsetTop + row.offsetHeight > list.scrollTop + list.clientHeight / 2
  const middle = list.scrollTop > 0 ? rows.find(isInMiddle) : undefined
  const { anchor, open } = (rows.find((row) => row.contains(document.activeElement)) ?? middle)?.dataset ?? {}
  return anchor === undefined ? undefined : { anchor, isOpen: open === 'true' }
}

function ListEnd({ records, isFiltered, isLive }: Omit<RecordListProps, 'settings'>): VNode {
  if (records.error) {
    return (
      <Message title="The records cannot be shown">
        <p>{records.error.message}</p>
        {records.error.index === undefined && <Button onClick={() => records.retry()}>Try again</Button>}
      </Message>
    )
  }
  if (records.hasMore.older) return <p class="list-end">Searching…</p>
  if (records.records.length > 0) return <p class="list-end">No earlier records</p>
  return (
    <Message title={isFiltered ? 'No records match' : 'No records yet'}>
      {isLive && <p>New ones will appear here as they are written.</p>}
      {isFiltered && <Button onClick={() => navigate(NO_FILTERS)}>Clear the filters</Button>}
    </Message>
  )
}

function NewestButton({ records, isLive }: RecordListProps): VNode | null {
  const { hasMore, unseen, isUnseenCounted, late } = records
  if (late === 0 && (!hasMore.newer || (isLive && unseen === 0 && isUnseenCounted))) return null
  const count = Math.max(unseen, late)
  return (
    <Button class="pill" onClick={() => (currentParams().has('at') ? navigate({ at: null }) : records.showNewest())}>
      {count > 0 && isUnseenCounted ? `Show ${counted(count, 'new record')}` : 'Go to the newest'}
      {late > 0 && ` (${wholeNumber(late)} late)`}
    </Button>
  )
}

export function RecordList(props: RecordListProps): VNode {
  const { settings, isLive } = props
  const records = useObserved(props.records)
  const scroller = useRef<HTMLElement>(null)
  const heading = useRef<HTMLDivElement>(null)
  useListener(window, 'keydown', (event: KeyboardEvent) => moveFocus(scroller.current as HTMLElement, event))
  useEffect(() => findBookmarksWith(() => bookmarkIn(scroller.current)), [])
  const seen = useRef({ jumps: records.jumps, records, isCentred: false })
  const scrollTop = scroller.current?.scrollTop ?? 0
  const held = rowsIn(scroller.current).find((row) => row.offsetTop + row.offsetHeight > scrollTop)
  const heldAt = (held?.offsetTop ?? 0) - scrollTop

  const loadNearEnds = (wantsNewer: boolean): void => {
    const { scrollTop: top, scrollHeight, clientHeight } = scroller.current as HTMLElement
    if (wantsNewer && top < LOAD_WITHIN_PIXELS) void records.extend('newer')
    if (clientHeight > 0 && scrollHeight - top - clientHeight < LOAD_WITHIN_PIXELS) void records.extend('older')
  }
  useLayoutEffect(() => {
    const list = scroller.current as HTMLElement
    records.isBeingRead = (): boolean => isBeingRead(list)
    if (seen.current.records !== records || seen.current.jumps !== records.jumps) {
      list.scrollTop = 0
      seen.current = { jumps: records.jumps, records, isCentred: false }
    } else if (held?.isConnected && held.offsetTop - list.scrollTop !== heldAt) list.scrollTop = held.offsetTop - heldAt
    const marked = list.querySelector('.record[aria-current=true]')
    if (records.isAroundMark && marked?.previousElementSibling && !seen.current.isCentred) {
      marked.scrollIntoView({ block: 'center' })
      seen.current.isCentred = !records.loading
    }
    // In live mode only the reader's scrolling fetches newer records, or a flood would push out those in view.
    loadNearEnds(!isLive)
  })

  const dayLengths = records.records.map(({ time }) => dayLabel(time ?? Date.now(), settings.isUtc).length)
  return (
    <div class="records" style={{ '--day-length': Math.max('Jan 01'.length, ...dayLengths) }}>
      <div class="line heading" ref={heading}>
        <span class="opener" />
        <span class="time-heading">Time, {settings.isUtc ? 'UTC' : 'local'}</span>
        <span class="level">Level</span>
        {settings.showsSource && <span class="source">Source</span>}
        {settings.columns.map((name) => (
          <span key={name} class="cell">
            <bdi class="clipped">{name}</bdi>
            <IconButton icon="close" label={`Remove the column ${name}`} onClick={() => toggleIn('column', name)} />
          </span>
        ))}
        <span>Message</span>
      </div>
      <NewestButton {...props} />
      <section
        class="scroller"
        ref={scroller}
        aria-label="Records"
        // biome-ignore lint/a11y/noNoninteractiveTabindex: the keyboard must be able to scroll it
        tabIndex={0}
        onScroll={({ currentTarget }) => {
          heading.current?.scrollTo(currentTarget.scrollLeft, 0)
          loadNearEnds(true)
        }}
      >
        <ul style={{ '--columns': settings.columns.length }}>
          {records.records.map((record) => (
            <RecordRow key={record.id} record={record} settings={settings} />
          ))}
        </ul>
        <ListEnd {...props} />
      </section>
    </div>
  )
}
