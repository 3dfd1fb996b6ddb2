// The small parts that several views use.

import type { ComponentChildren, JSX, VNode } from 'preact'
import { useRef } from 'preact/hooks'
import type { Marked } from '../../api/browsing/shown.js'
import { activity } from './activity.js'
import { narrow } from './address.js'
import { useListener } from './observable.js'

const ICON_PATHS = {
  search: 'M7 12A5 5 0 1 0 7 2a5 5 0 0 0 0 10zM11 11l3 3',
  plus: 'M8 3v10M3 8h10',
  minus: 'M3 8h10',
  column: 'M2.5 3h11v10h-11zM6.2 3v10M9.8 3v10',
  close: 'M4 4l8 8M12 4l-8 8',
  chevron: 'M6 4l4 4-4 4',
  copy: 'M5.5 5.5h8v8h-8zM10.500 3.500v-1h-8v8h1',
  download: 'M8 2v8M4.500 7L8 10.500 11.500 7M3 13.500h10',
  theme: 'M8 14A6 6 0 1 0 8 2a6 6 0 0 0 0 12zM8 2v12M8 5h4M8 8h6M8 11h4',
}

export function Icon({ name }: { name: keyof typeof ICON_PATHS }): VNode {
  return (
    <svg class={`icon ${name}`} viewBox="0 0 16 16" aria-hidden="true">
      <path d={ICON_PATHS[name]} />
    </svg>
  )
}

/** It has the usual look, unless it is given a class. */
export function Button(props: JSX.IntrinsicElements['button']): VNode {
  return <button type="button" class="button" {...props} />
}

interface IconButtonProps {
  icon: keyof typeof ICON_PATHS
  label: string
  isPressed?: boolean
  onClick(): void
}

export function IconButton({ icon, label, isPressed, onClick }: IconButtonProps): VNode {
  return (
    <Button class="icon-button" aria-label={label} title={label} aria-pressed={isPressed} onClick={onClick}>
      <Icon name={icon} />
    </Button>
  )
}

export function FilterButtons({ test }: { test: string | undefined }): VNode | null {
  if (test === undefined) return null
  return (
    <>
      <IconButton icon="plus" label={`Filter for ${test}`} onClick={() => narrow(test)} />
      <IconButton icon="minus" label={`Filter out ${test}`} onClick={() => narrow(test, false)} />
    </>
  )
}

interface MarkedTextProps {
  text: Marked
  /** Only this many characters are shown. */
  room?: number
  /** For one line. What comes before the first match gives way to it, and keeps this end of itself. */
  keeps?: 'start' | 'end'
}

export function MarkedText({ text, room = Infinity, keeps }: MarkedTextProps): VNode {
  const hasLead = keeps !== undefined && text.length > 1
  let left = room
  const stretches = text.map((whole, at) => {
    if (hasLead && at === 0) return <Lead key={at} text={whole} room={room} keeps={keeps} before={text[1].length} />
    const stretch = whole.slice(0, Math.max(0, left))
    left -= whole.length
    return at % 2 && stretch ? <mark key={at}>{stretch}</mark> : stretch
  })
  return (
    <bdi>
      {stretches}
      {left < 0 && '…'}
    </bdi>
  )
}

interface LeadProps {
  text: string
  room: number
  keeps: 'start' | 'end'
  /** How many characters after it should be in view. */
  before?: number
}

/** Text that is cut where it would push a match out of its line. */
export function Lead({ text, room, keeps, before = 0 }: LeadProps): VNode {
  const cut = keeps === 'start' ? `${text.slice(0, room)}…` : `…${text.slice(-room)}`
  return (
    <span class={`lead clipped keeps-${keeps}`} style={{ '--before': before }}>
      <bdi>{(text.length > room ? cut : text).replace(/\s+/g, ' ')}</bdi>
    </span>
  )
}

/** A button that opens a panel beneath it. */
export function Menu({ label, name, children }: { label: string; name: string; children: ComponentChildren }): VNode {
  const menu = useRef<HTMLDetailsElement>(null)
  const close = (event: Event): void => {
    const details = menu.current
    const target = event.target as Element
    const isEscape = event instanceof KeyboardEvent && event.key === 'Escape'
    const isDone = event.type === 'click' && (!details?.contains(target) || target.closest('[data-closes]') !== null)
    if (!details?.open || !(isEscape || isDone)) return
    details.open = false
    if (details.contains(target)) details.querySelector('summary')?.focus()
  }
  useListener(document, 'click', close)
  useListener(document, 'keydown', close)
  return (
    <details class="menu" ref={menu}>
      <summary class="button" title={name}>
        <span class="unseen">{name}: </span>
        <span class="clipped">{label}</span>
        <Icon name="chevron" />
      </summary>
      <div class="panel">{children}</div>
    </details>
  )
}

/** Whether a key is meant for the page, and not for a control or the browser. */
export function isShortcut({ target, ctrlKey, metaKey }: KeyboardEvent): boolean {
  return !ctrlKey && !metaKey && !(target as Element).matches('input:not([type=checkbox])')
}

export function Message({ title, children }: { title: string; children?: ComponentChildren }): VNode {
  return (
    <div class="message" role="status">
      <h2>{title}</h2>
      {children}
    </div>
  )
}

export function ShareBar({ share, kind = '' }: { share: number; kind?: string }): VNode {
  return (
    <span class={`share-bar ${kind}`}>
      <span style={{ width: `${share * 100}%` }} />
    </span>
  )
}

/** The clipboard's own interface is missing where the page does not come from localhost. */
export async function copyText(text: string, what: string): Promise<void> {
  const isCopied = await navigator.clipboard?.writeText(text).then(
    () => true,
    () => false,
  )
  const fill = (event: ClipboardEvent): void => {
    event.clipboardData?.setData('text/plain', text)
    event.preventDefault()
  }
  document.addEventListener('copy', fill)
  activity.confirm(isCopied || document.execCommand('copy') ? `Copied ${what}` : 'The browser refused to copy')
  document.removeEventListener('copy', fill)
}
