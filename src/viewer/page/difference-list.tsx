import type { VNode } from 'preact'
import type { ShownDifference } from '../../api/browsing/shown.js'
import { narrow, navigate } from './address.js'
import { Button, Message, ShareBar } from './parts.js'
import { counted, percentLabel } from './spelling.js'
import { useAnswer } from './use-answer.js'

interface DifferenceListProps {
  params: URLSearchParams
  filters: string
  hasRequestIds: boolean
  round: number
}

function DifferenceRows({ rows }: { rows: ShownDifference[] }): VNode {
  return (
    <ul>
      {rows.map(({ label, query, share, baselineShare, isEcho, isQueryPartial }) => (
        <li key={label}>
          <Button
            class="finding"
            title={isQueryPartial ? `No line has both, so this shows ${query}` : label}
            onClick={() => narrow(query)}
          >
            <span class="figure short">{percentLabel(share)}</span>
            <ShareBar share={share} />
            <span class="figure short faint">{percentLabel(baselineShare)}</span>
            <ShareBar share={baselineShare} kind="baseline" />
            <bdi class="clipped">
              {isEcho && (
                <span class="faint" title="It is found in much the same records as a row above">
                  along with{' '}
                </span>
              )}
              {label}
            </bdi>
          </Button>
        </li>
      ))}
    </ul>
  )
}

function Differences({ title, rows }: { title: string; rows: ShownDifference[] }): VNode | null {
  if (rows.length === 0) return null
  // Records of one kind lack every field of the other kinds.
  const absences = rows.filter(({ isEcho, query }) => isEcho && query.startsWith('not exists('))
  return (
    <>
      <h2>
        {title} <span class="faint">Their share, then the others’</span>
      </h2>
      <DifferenceRows rows={rows.filter((row) => !absences.includes(row))} />
      {absences.length > 0 && (
        <details>
          <summary class="list-end">They also lack {counted(absences.length, 'field')}</summary>
          <DifferenceRows rows={absences} />
        </details>
      )}
    </>
  )
}

export function DifferenceList({ params, filters, hasRequestIds, round }: DifferenceListProps): VNode {
  const hasMatches = ['q', 'level', 'where', 'grep', 'source'].some((name) => params.has(name))
  const among = `&among=${encodeURIComponent(params.get('among') ?? '')}`
  const { result, error, isLoading } = useAnswer('explain', hasMatches ? filters + among : undefined, round)
  if (!hasMatches) {
    return (
      <Message title="Choose some records first">
        <p>With a search or a level, this shows what sets those records apart from the rest.</p>
        <Button onClick={() => navigate({ level: 'error' })}>Explain the errors</Button>
      </Message>
    )
  }
  const { summary = '', rows = [] } = (!isLoading && result) || {}
  const related = params.has('related') ? null : '@request'
  return (
    <section class="findings" aria-label="Differences">
      <header>
        {rows.length > 0 && <span>{summary}</span>}
        {hasRequestIds && (
          <label>
            <input type="checkbox" checked={params.has('related')} onChange={() => navigate({ related, live: null })} />{' '}
            Compare whole requests
          </label>
        )}
      </header>
      {error && <Message title="The differences cannot be shown">{error.message}</Message>}
      {!error && rows.length === 0 && (
        <Message title={isLoading ? 'Comparing…' : 'Nothing sets them apart'}>{summary}</Message>
      )}
      <Differences title="What sets them apart" rows={rows.filter(({ isSymptom }) => !isSymptom)} />
      <Differences title="How it shows" rows={rows.filter(({ isSymptom }) => isSymptom)} />
    </section>
  )
}
