// The page: it reads the address, asks, and lays the views out.

import { render, type VNode } from 'preact'
import { useEffect, useLayoutEffect, useMemo, useRef, useState } from 'preact/hooks'
import type { FieldSample, SampledField, Sources } from '../../api/browsing/shown.js'
import { activity } from './activity.js'
import { FILTER_PARAMS, navigate, picked, takeBookmark, useParams } from './address.js'
import { DifferenceList } from './difference-list.js'
import { FieldList } from './field-list.js'
import { LevelChoice, SourceChoice, TimeRange } from './filter-controls.js'
import { HistogramChart } from './histogram-chart.js'
import { Button, Message } from './parts.js'
import { PatternList } from './pattern-list.js'
import { RecordList } from './record-list.js'
import { RecordWindow, useLive } from './record-window.js'
import { SearchBox } from './search-box.js'
import { StatusBar } from './status-bar.js'
import { TABS, Toolbar } from './toolbar.js'
import { type Answer, useAnswer } from './use-answer.js'

const MAX_KNOWN_FIELDS = 2000

/**
 * A field stays on offer when a narrower result lacks it, with the most values that it has had. Other extractions make
 * other fields, so they start afresh.
 */
function useKnownFields(extractions: string, sample: Answer<FieldSample>, sources: Answer<Sources>): SampledField[] {
  const known = useMemo(() => new Map<string, SampledField>(), [extractions])
  const [ofSources, ofSample] = [sources, sample].map(({ result, isLoading }) =>
    isLoading ? undefined : result?.fields,
  )
  return useMemo(() => {
    if (known.size > MAX_KNOWN_FIELDS) known.clear()
    for (const field of [...(ofSources ?? []), ...(ofSample ?? [])])
      if (field.values.length >= (known.get(field.name)?.values.length ?? 0)) known.set(field.name, field)
    return [...known.values()]
  }, [known, ofSample, ofSources])
}

function Page(): VNode {
  const params = useParams()
  const [round, setRound] = useState(0)
  const askAgain = (): void => setRound(round + 1)
  const extractions = picked(params, ['extract'])
  const filters = picked(params, [...FILTER_PARAMS, 'extract'])
  const listed = picked(params, [...FILTER_PARAMS, 'extract', 'column'])
  const [at, theme, query] = [params.get('at'), params.get('theme'), params.get('q') ?? '']
  const tab = TABS.has(params.get('tab') ?? '') ? (params.get('tab') ?? '') : ''
  const [isUtc, isLive] = [params.has('utc'), params.has('live')]

  useLayoutEffect(() => activity.forgetNotices(), [filters, round])
  const bookmark = useMemo(takeBookmark, [listed, at, round])
  const [marked, opensMarked] = [at ?? bookmark?.anchor, at === null && bookmark?.isOpen === true]
  const records = useMemo(() => new RecordWindow(listed, marked), [listed, at, marked, round])
  useLayoutEffect(() => {
    void records.open()
    return () => records.close()
  }, [records])
  const liveRound = useLive(records, isLive ? listed : undefined)
  const about = useAnswer('about', '', round)
  const histogram = useAnswer('histogram', filters, round + liveRound)
  // The sidebar waits its turn, and in live mode it changes only while it has little to go on.
  const growth = useRef(0)
  const sample = useAnswer('fields', histogram.isLoading ? undefined : filters, round + growth.current)
  if (sample.result?.isWhole) growth.current = liveRound
  const sourcesAnswer = useAnswer('sources', extractions, round + growth.current)
  const sources = sourcesAnswer.result
  const knownFields = useKnownFields(extractions, sample, sourcesAnswer)
  const settings = useMemo(() => {
    const columns = new URLSearchParams(listed).getAll('column')
    return { columns, isUtc, marked, opensMarked, showsSource: (sources?.names.length ?? 0) > 1 }
  }, [listed, isUtc, marked, opensMarked, sources])
  useEffect(() => {
    document.documentElement.dataset.theme = theme ?? ''
    document.title = [query, about.result?.title, 'pygmylog'].filter(Boolean).join(' · ')
  }, [theme, query, about.result])

  if (about.error && !activity.trouble) return <Message title="The logs cannot be shown">{about.error.message}</Message>
  return (
    <>
      <header class="top">
        <h1>
          <img src="icon.svg" alt="" /> pygmylog
        </h1>
        <SearchBox query={query} fields={knownFields} onRepeat={askAgain} />
        <TimeRange params={params} />
        <LevelChoice params={params} />
        <SourceChoice params={params} names={sources?.names ?? []} />
        <Button
          class="button live"
          aria-pressed={isLive}
          disabled={about.result?.canFollow === false}
          onClick={() => navigate(isLive ? { live: null } : { live: '1', until: null, related: null })}
        >
          Live
        </Button>
      </header>
      <HistogramChart answer={histogram} isUtc={isUtc} />
      <Toolbar params={params} tab={tab} filters={filters} about={about.result} onRefresh={askAgain} />
      <main>
        <FieldList
          answer={sample}
          filters={filters}
          columns={settings.columns}
          extractions={params.getAll('extract')}
        />
        {tab === '' && (
          <RecordList records={records} settings={settings} isFiltered={filters !== extractions} isLive={isLive} />
        )}
        {tab === 'patterns' && (
          <PatternList filters={filters} histogram={histogram.result} hasBaseline={params.has('since')} round={round} />
        )}
        {tab === 'explain' && (
          <DifferenceList
            params={params}
            filters={filters}
            hasRequestIds={knownFields.some(({ isRequestId }) => isRequestId)}
            round={round}
          />
        )}
      </main>
      <StatusBar about={about.result} onRetry={askAgain} />
    </>
  )
}

render(<Page />, document.body)
