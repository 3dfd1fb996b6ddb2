// The search box, with what may come next in the query that is being typed, and what is wrong with it.

import type { VNode } from 'preact'
import { useEffect, useLayoutEffect, useRef, useState } from 'preact/hooks'
import type { SampledField } from '../../api/browsing/shown.js'
import { currentParams, NO_FILTERS, navigate } from './address.js'
import type { Refused } from './api.js'
import { useListener } from './observable.js'
import { Icon, isShortcut } from './parts.js'
import { useAnswer } from './use-answer.js'

const MAX_COMPLETIONS = 10
const TEST_BEING_TYPED = /([^\s()=!<>~]+)\s*(!?=)\s*("[^"]*|[^\s()"]*)$/
const WORD_BEING_TYPED = /(?<=^|[\s(])[^\s()=!<>~"']*$/
const COMMON_FIELD_NAMES = ['@level', '@message', '@source', '@time']
const CHECK_AFTER_MS = 700
const SHOWN_BEFORE_ERROR = 50

interface Completion {
  /** It replaces the text from here to the caret. */
  start: number
  insert: string
  label: string
  hint: string
}

function completionsAt(text: string, caret: number, fields: SampledField[]): Completion[] {
  const before = text.slice(Math.max(0, caret - 200), caret)
  const [, name, , begun] = TEST_BEING_TYPED.exec(before) ?? []
  if (name !== undefined) {
    const wanted = begun.replace(/^"/, '').toLowerCase()
    const values = fields.find(({ spelling }) => spelling === name)?.values ?? []
    return values.flatMap(({ text: label, test }): Completion[] => {
      const insert = test?.slice(name.length + 1)
      const isOffered = insert !== undefined && insert !== begun && label.toLowerCase().includes(wanted)
      return isOffered ? [{ start: caret - begun.length, insert: `${insert} `, label, hint: 'value' }] : []
    })
  }
  const word = WORD_BEING_TYPED.exec(before)?.[0].toLowerCase()
  const isInQuotes = text.slice(0, caret).replace(/\\./g, '').split('"').length % 2 === 0
  if (word === undefined || isInQuotes || /^(and|or|not|in)$/.test(word) || (word === '' && text !== '')) return []
  const names = [...fields.map(({ spelling }) => spelling), ...COMMON_FIELD_NAMES]
  return [...new Set(names)]
    .filter((spelling) => spelling.toLowerCase().includes(word))
    .sort((a, b) => a.toLowerCase().indexOf(word) - b.toLowerCase().indexOf(word))
    .slice(0, MAX_COMPLETIONS)
    .map((label) => ({ start: caret - word.length, insert: `${label}=`, label, hint: 'field' }))
}

interface SearchBoxProps {
  query: string
  fields: SampledField[]
  /** The same query is asked for again. */
  onRepeat(): void
}

function SyntaxProblem({ text, error }: { text: string; error: Refused }): VNode {
  const index = error.index ?? text.length
  return (
    <div class="syntax" id="syntax" role="alert">
      <code>
        {text.slice(Math.max(0, index - SHOWN_BEFORE_ERROR), index)}
        <u>{text[index] ?? ' '}</u>
        {text.slice(index + 1, index + SHOWN_BEFORE_ERROR)}
      </code>
      {error.message}
    </div>
  )
}

export function SearchBox({ query, fields, onRepeat }: SearchBoxProps): VNode {
  const input = useRef<HTMLInputElement>(null)
  const [text, setText] = useState(query)
  const [settled, setSettled] = useState(query)
  /** Where completions are offered, and which is chosen. */
  const [offer, setOffer] = useState<{ caret: number; chosen: number }>()
  useListener(window, 'keydown', (event: KeyboardEvent) => {
    if (event.key !== '/' || !isShortcut(event)) return
    event.preventDefault()
    input.current?.focus()
    input.current?.select()
  })
  useLayoutEffect(() => {
    setText(query)
    setSettled(query)
  }, [query])
  useEffect(() => {
    const timer = setTimeout(setSettled, CHECK_AFTER_MS, text)
    return () => clearTimeout(timer)
  }, [text])
  const { error } = useAnswer('check', settled ? `q=${encodeURIComponent(settled)}` : undefined)
  const completions = offer ? completionsAt(text, offer.caret, fields) : []
  const problem = error?.index !== undefined && settled === text && completions.length === 0 ? error : undefined

  const complete = (at: number): void => {
    const { start, insert } = completions[at]
    const box = input.current as HTMLInputElement
    box.setRangeText(insert, start, offer?.caret ?? start, 'end')
    setText(box.value)
    setOffer(insert.endsWith('=') ? { caret: start + insert.length, chosen: -1 } : undefined)
  }
  const submit = (): void => {
    const typed = (input.current as HTMLInputElement).value
    setOffer(undefined)
    setSettled(typed)
    if (typed === query) onRepeat()
    // The range and the ids of a whole request were not the user's choice, so they go with its query.
    else if (currentParams().has('request')) navigate({ ...NO_FILTERS, q: typed })
    else navigate({ q: typed })
  }
  const onKeyDown = (event: KeyboardEvent): void => {
    const chosen = completions.length > 0 ? (offer?.chosen ?? -1) : -1
    const step = Number(event.key === 'ArrowDown') - Number(event.key === 'ArrowUp')
    const caret = input.current?.selectionStart ?? 0
    if (event.isComposing) return
    if (step) setOffer({ caret, chosen: Math.max(-1, Math.min(completions.length - 1, chosen + step)) })
    else if (chosen >= 0 && (event.key === 'Enter' || event.key === 'Tab')) complete(chosen)
    else if (event.key === 'Enter') submit()
    else if (event.key === 'Escape' && completions.length > 0) setOffer(undefined)
    else if (event.key === 'Escape') input.current?.blur()
    // A completed field brings its own sign.
    else if (event.key === '=' && text[caret - 1] === '=' && completions.length > 0) setOffer({ caret, chosen: -1 })
    else {
      if (/^(Arrow|Home|End)/.test(event.key)) setOffer(undefined)
      return
    }
    event.preventDefault()
  }

  return (
    <search class="search">
      <Icon name="search" />
      <input
        ref={input}
        type="search"
        aria-label="Search"
        aria-autocomplete="list"
        aria-controls="completions"
        aria-activedescendant={completions[offer?.chosen ?? -1] && `completion-${offer?.chosen}`}
        aria-invalid={problem !== undefined}
        aria-describedby={problem && 'syntax'}
        placeholder="Search, as in  timeout  or  status>=500 and not url~^/health"
        autocomplete="off"
        spellcheck={false}
        value={text}
        onInput={({ currentTarget }) => {
          setText(currentTarget.value)
          setOffer(currentTarget.value ? { caret: currentTarget.selectionStart ?? 0, chosen: -1 } : undefined)
        }}
        onKeyDown={onKeyDown}
        onBlur={() => setOffer(undefined)}
      />
      <kbd>{text === query ? '/' : 'Enter'}</kbd>
      <div class="panel" id="completions" role="listbox" aria-label="Completions" hidden={completions.length === 0}>
        {completions.map(({ insert, label, hint }, at) => (
          <div
            key={insert}
            id={`completion-${at}`}
            role="option"
            tabIndex={-1}
            aria-selected={at === offer?.chosen}
            onMouseDown={(event) => {
              event.preventDefault()
              complete(at)
            }}
          >
            <bdi class="clipped">{label}</bdi>
            <span class="faint">{hint}</span>
          </div>
        ))}
      </div>
      {problem && <SyntaxProblem text={text} error={problem} />}
    </search>
  )
}
