import type { VNode } from 'preact'
import type { Histogram, ShownPattern } from '../../api/browsing/shown.js'
import { narrow, showTimes } from './address.js'
import { Button, Message } from './parts.js'
import { counted, lengthLabel, wholeNumber } from './spelling.js'
import { useAnswer } from './use-answer.js'

const RECENT_SHARE = 0.2

function Sparkline({ buckets }: { buckets: number[] }): VNode {
  const tallest = Math.max(1, ...buckets)
  const bars = buckets.map((count, at) => (count > 0 ? `M${at} 20v-${1 + (count / tallest) * 19}h.8V20z` : ''))
  return (
    <svg class="sparkline" viewBox={`0 0 ${buckets.length || 1} 20`} preserveAspectRatio="none" aria-hidden="true">
      <path d={bars.join('')} />
    </svg>
  )
}

function PatternItem({ row }: { row: ShownPattern }): VNode {
  const { pattern, error, count, baselineCount, status, tone, buckets, example, query } = row
  return (
    <li class={tone}>
      <Button class="finding" title={example ?? undefined} disabled={count === 0} onClick={() => narrow(query)}>
        <span class="figure">{wholeNumber(count)}</span>
        {baselineCount !== undefined && <span class="figure faint">was {wholeNumber(baselineCount)}</span>}
        {status && <span class={`status ${status}`}>{status}</span>}
        <Sparkline buckets={buckets} />
        <span class="level">{tone !== 'other' && tone}</span>
        <bdi class="clipped">
          {pattern.split(/(<\*>)/).map((part, at) => (at % 2 ? <var key={at}>{part}</var> : part))}
          {error && <span class="faint"> {error}</span>}
        </bdi>
      </Button>
    </li>
  )
}

interface PatternListProps {
  filters: string
  histogram: Histogram | undefined
  hasBaseline: boolean
  round: number
}

export function PatternList({ filters, histogram, hasBaseline, round }: PatternListProps): VNode {
  const { result, error, isLoading } = useAnswer('patterns', filters, round)
  if (error) return <Message title="The patterns cannot be shown">{error.message}</Message>
  if (isLoading || !result) return <Message title="Finding patterns…" />
  if (result.rows.length === 0) return <Message title="No records match" />
  const { from = 0, to = 0, step = 1 } = histogram ?? {}
  const recent = Math.ceil(((to - from) * RECENT_SHARE) / step) * step
  return (
    <section class="findings" aria-label="Patterns">
      <header>
        {hasBaseline
          ? 'Compared with the period of the same length just before. What is new comes first.'
          : 'Every message, grouped. Choose a time range to see what is new in it.'}
        {!hasBaseline && recent > 0 && (
          <Button onClick={() => showTimes(to - recent, to)}>What is new in the last {lengthLabel(recent)}?</Button>
        )}
      </header>
      <ul>
        {result.rows.map((row) => (
          <PatternItem key={row.query} row={row} />
        ))}
      </ul>
      {result.omitted.patterns > 0 && (
        <p class="list-end">
          And {counted(result.omitted.patterns, 'more pattern')}, with {counted(result.omitted.count, 'record')}
        </p>
      )}
    </section>
  )
}
