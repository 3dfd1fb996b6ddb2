// The choice of view, and what can be taken away from it: a download, or the command that asks what the page shows.

import type { VNode } from 'preact'
import { shellCommand } from '../../base/shell.js'
import type { About } from '../exchange.js'
import { activity } from './activity.js'
import { navigate } from './address.js'
import { fetchRecords, reportRefusal } from './api.js'
import { FilterChips } from './filter-controls.js'
import { Button, copyText, Icon, IconButton, Menu } from './parts.js'

const COMMAND_OF_TAB = new Map(Object.entries({ patterns: 'patterns', explain: 'explain' }))
export const TABS = new Map(Object.entries({ '': 'Records', patterns: 'Patterns', explain: 'Differences' }))
const KEEP_DOWNLOAD_MS = 60_000

function baselineOf(params: URLSearchParams): string[] {
  const since = params.get('since')
  if (!since) return []
  const length = (Date.parse(params.get('until') ?? '') || Date.now()) - Date.parse(since)
  if (/^\d+[a-z]+$/.test(since)) return ['--baseline', since]
  return length > 0 ? ['--baseline', `${Math.ceil(length / 1000)}s`] : []
}

function commandLine(params: URLSearchParams, commandArguments: string[] = []): string {
  const tab = COMMAND_OF_TAB.get(params.get('tab') ?? '')
  const flags = (name: string, flag: string = name): string[] =>
    params.getAll(name).flatMap((value) => [`--${flag}`, value])
  const sources = params.getAll('source').map((name) => JSON.stringify(name))
  const columns = params.getAll('column').map((name) => name.replaceAll(',', '\\,'))
  const isFollowed = !tab && params.has('live')
  const words = [
    'pygmylog',
    ...(isFollowed ? ['tail', '-f'] : [tab ?? 'pretty']),
    ...commandArguments,
    '--events',
    ...flags('extract'),
    ...flags('q', 'query'),
    ...(sources.length > 0 ? ['--query', `@source in (${sources.join(', ')})`] : []),
    ...['since', 'until', 'level', 'where', 'grep', 'related'].flatMap((name) => flags(name)),
    ...(params.has('ignoreCase') ? ['--ignore-case'] : []),
    ...(tab === 'patterns' ? baselineOf(params) : []),
    ...(tab === 'explain' ? flags('among') : []),
    ...(tab ? [] : flags('context')),
    ...(!tab && columns.length > 0 ? ['--fields', ['@time', '@level', ...columns, '@message'].join()] : []),
    ...(!tab && params.has('utc') ? ['--utc'] : []),
  ]
  return shellCommand(words)
}

async function download(params: string, name: string): Promise<void> {
  activity.confirm('Preparing the download…')
  const href = URL.createObjectURL(await fetchRecords(params))
  Object.assign(document.createElement('a'), { href, download: name }).click()
  setTimeout(URL.revokeObjectURL, KEEP_DOWNLOAD_MS, href)
}

function moveAmongTabs({ key, target }: KeyboardEvent): void {
  const { nextElementSibling, previousElementSibling } = target as HTMLElement
  if (key === 'ArrowRight') (nextElementSibling as HTMLElement | null)?.focus()
  if (key === 'ArrowLeft') (previousElementSibling as HTMLElement | null)?.focus()
}

interface ToolbarProps {
  params: URLSearchParams
  tab: string
  filters: string
  about: About | undefined
  onRefresh(): void
}

export function Toolbar({ params, tab, filters, about, onRefresh }: ToolbarProps): VNode {
  const csvColumns = ['@time', '@level', '@source', ...params.getAll('column'), '@message']
  const downloads = {
    NDJSON: filters,
    CSV: `${filters}&csv&${new URLSearchParams(csvColumns.map((name) => ['column', name]))}`,
  }
  const command = commandLine(params, about?.commandArguments)
  const isDark = (params.get('theme') ?? (matchMedia('(prefers-color-scheme: dark)').matches && 'dark')) === 'dark'
  return (
    <div class="toolbar">
      <div role="tablist" aria-label="Views" onKeyDown={moveAmongTabs}>
        {[...TABS].map(([value, name]) => (
          <button
            key={value}
            type="button"
            role="tab"
            aria-selected={value === tab}
            onClick={() => navigate({ tab: value })}
          >
            {name}
          </button>
        ))}
      </div>
      {tab !== '' && params.has('live') && <Button onClick={onRefresh}>This view is not live: refresh</Button>}
      <FilterChips params={params} />
      <Button
        aria-pressed={params.has('utc')}
        title="Show times in UTC"
        onClick={() => navigate({ utc: params.has('utc') ? null : '1' })}
      >
        UTC
      </Button>
      <Button
        title={command}
        onClick={() =>
          copyText(command, about?.spoolCap ? 'the command, which needs the same input piped into it' : 'the command')
        }
      >
        <Icon name="copy" /> Copy command
      </Button>
      <Menu name="All matches" label="Download">
        {Object.entries(downloads).map(([format, asked]) => (
          <Button
            key={format}
            class="choice"
            data-closes
            onClick={() => download(asked, `logs.${format.toLowerCase()}`).catch(reportRefusal)}
          >
            <Icon name="download" /> {format}
            <span class="faint">{format === 'CSV' ? 'the columns' : 'the original lines'}</span>
          </Button>
        ))}
      </Menu>
      <IconButton
        icon="theme"
        label={isDark ? 'Light theme' : 'Dark theme'}
        onClick={() => navigate({ theme: isDark ? 'light' : 'dark' })}
      />
    </div>
  )
}
