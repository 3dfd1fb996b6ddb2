// The regular expressions that make fields. They come from the address, so one that never ends can still be removed.

import type { VNode } from 'preact'
import { useLayoutEffect, useRef, useState } from 'preact/hooks'
import { navigate, toggleIn } from './address.js'
import { ask } from './api.js'
import { Button, Icon, IconButton } from './parts.js'

function ExtractionForm({ patterns, onDone }: { patterns: string[]; onDone(): void }): VNode {
  const input = useRef<HTMLInputElement>(null)
  const [problem, setProblem] = useState<string>()
  useLayoutEffect(() => input.current?.focus(), [])
  const add = async (pattern: string): Promise<void> => {
    if (pattern !== '' && !patterns.includes(pattern)) {
      for await (const _ of ask('check', `extract=${encodeURIComponent(pattern)}`))
        navigate({ extract: [...patterns, pattern] })
    }
    onDone()
  }
  const onKeyDown = ({ key, isComposing }: KeyboardEvent): void => {
    if (isComposing) return
    if (key === 'Enter') add(input.current?.value ?? '').catch(({ message }: Error) => setProblem(message))
    else if (key === 'Escape') onDone()
  }
  return (
    <>
      <input
        ref={input}
        aria-label="Regular expression"
        aria-invalid={problem !== undefined}
        aria-describedby="extraction-help"
        placeholder="took (?<ms>\d+)"
        autocomplete="off"
        autocapitalize="off"
        spellcheck={false}
        onInput={() => setProblem(undefined)}
        onKeyDown={onKeyDown}
      />
      <p id="extraction-help" class={problem ? 'problem' : 'faint'} aria-live="polite">
        {problem ?? 'Each named group becomes a field. Press Enter to add it.'}
      </p>
    </>
  )
}

export function Extractions({ patterns }: { patterns: string[] }): VNode {
  const [isAdding, setAdding] = useState(false)
  const opener = useRef<HTMLDivElement>(null)
  const close = (): void => {
    setAdding(false)
    opener.current?.querySelector('button')?.focus()
  }
  return (
    <div class="extractions">
      {patterns.map((pattern) => (
        <span key={pattern} class="chip" title={pattern}>
          <bdi class="clipped">{pattern}</bdi>
          <IconButton icon="close" label={`Stop extracting ${pattern}`} onClick={() => toggleIn('extract', pattern)} />
        </span>
      ))}
      <div class="field-name" ref={opener}>
        <Button class="faint" aria-expanded={isAdding} onClick={() => setAdding(!isAdding)}>
          <Icon name={isAdding ? 'minus' : 'plus'} /> Extract a field
        </Button>
      </div>
      {isAdding && <ExtractionForm patterns={patterns} onDone={close} />}
    </div>
  )
}
