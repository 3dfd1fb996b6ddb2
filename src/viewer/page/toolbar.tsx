// The choice of view, and what can be taken away from it.

import type { VNode } from 'preact'
import type { About } from '../exchange.js'
import { activity } from './activity.js'
import { navigate } from './address.js'
import { fetchRecords, reportRefusal } from './api.js'
import { commandLine } from './command-line.js'
import { FilterChips } from './filter-controls.js'
import { Button, copyText, Icon, IconButton, Menu } from './parts.js'

export const TABS = new Map(Object.entries({ '': 'Records', patterns: 'Patterns', explain: 'Differences' }))
const KEEP_DOWNLOAD_MS = 60_000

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
