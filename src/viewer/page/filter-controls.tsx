// The filters beside the search box.

import type { VNode } from 'preact'
import { navigate, toggleIn } from './address.js'
import { Button, Icon, IconButton, Menu } from './parts.js'
import { isoOnClock, timeLabel } from './spelling.js'

const PRESETS = new Map(
  Object.entries({
    ...{ '': 'All history', '5m': 'Last 5 minutes', '15m': 'Last 15 minutes', '1h': 'Last hour' },
    ...{ '6h': 'Last 6 hours', '24h': 'Last 24 hours', '7d': 'Last 7 days', '30d': 'Last 30 days' },
  }),
)
const LEVEL_CHOICES = ['debug', 'info', 'warn', 'error', 'fatal']
/** Filters that have no control of their own. */
const CHIP_LABELS = { where: 'where', grep: 'contains', related: 'whole requests by', context: 'context' }

interface ControlProps {
  params: URLSearchParams
}

function instantIn(text: string | null): number {
  return /^\d{4}-\d\d-\d\dT.*Z$/.test(text ?? '') ? Date.parse(text as string) : Number.NaN
}

export function TimeRange({ params }: ControlProps): VNode {
  const isUtc = params.has('utc')
  const [since, until] = [params.get('since'), params.get('until')]
  const spelt = (text: string | null, otherwise: string): string =>
    Number.isNaN(instantIn(text)) ? (text ?? otherwise) : timeLabel(instantIn(text), isUtc, 1000)
  const preset = PRESETS.get(since ?? '') ?? (/^\d+(mo|[smhdwy])$/.test(since ?? '') && `Last ${since}`)
  const label = (!until && preset) || `${spelt(since, 'The start')} – ${spelt(until, 'now')}`
  const apply = (event: SubmitEvent): void => {
    event.preventDefault()
    const form = new FormData(event.currentTarget as HTMLFormElement)
    const instant = (name: string): string | null => new Date(`${form.get(name)}${isUtc ? 'Z' : ''}`).toJSON()
    navigate({ since: instant('since'), until: instant('until') })
  }
  return (
    <Menu name="Time range" label={label}>
      {[...PRESETS].map(([value, name]) => (
        <Button
          key={value}
          class="choice"
          data-closes
          aria-pressed={name === label}
          onClick={() => navigate({ since: value, until: null })}
        >
          {name}
        </Button>
      ))}
      <form key={`${since} ${until} ${isUtc}`} class="custom-range" onSubmit={apply}>
        {Object.entries({ since: 'From', until: 'To' }).map(([name, caption]) => (
          <label key={name}>
            {caption} <span class="faint">({isUtc ? 'UTC' : 'local time'})</span>
            <input
              type="datetime-local"
              step="1"
              name={name}
              defaultValue={isoOnClock(instantIn(params.get(name)), isUtc).slice(0, 19)}
            />
          </label>
        ))}
        <button type="submit" class="button" data-closes>
          Apply
        </button>
      </form>
    </Menu>
  )
}

export function LevelChoice({ params }: ControlProps): VNode {
  const level = params.get('level') ?? ''
  return (
    <span class="select">
      <select
        class="button"
        aria-label="Level"
        value={level}
        onChange={(event) => navigate({ level: event.currentTarget.value })}
      >
        {[...new Set(['', ...LEVEL_CHOICES, level])].map((name) => (
          <option key={name} value={name}>
            {name ? `${name} and up` : 'All levels'}
          </option>
        ))}
      </select>
      <Icon name="chevron" />
    </span>
  )
}

export function SourceChoice({ params, names }: ControlProps & { names: string[] }): VNode {
  const chosen = params.getAll('source')
  return (
    <Menu name="Sources" label={chosen.join(', ') || 'All sources'}>
      <Button class="choice" data-closes aria-pressed={chosen.length === 0} onClick={() => navigate({ source: null })}>
        All sources
      </Button>
      {[...new Set([...names, ...chosen])].map((name) => (
        <label key={name} class="choice">
          <input type="checkbox" checked={chosen.includes(name)} onChange={() => toggleIn('source', name)} />
          <bdi class="clipped">{name}</bdi>
        </label>
      ))}
    </Menu>
  )
}

export function FilterChips({ params }: ControlProps): VNode {
  const chips = Object.entries(CHIP_LABELS).flatMap(([name, label]) =>
    params.getAll(name).map((value) => ({ text: `${label} ${value}`, remove: (): void => toggleIn(name, value) })),
  )
  if (params.has('at')) chips.push({ text: 'around one record', remove: (): void => navigate({ at: null }) })
  return (
    <div class="chips">
      {chips.map(({ text, remove }) => (
        <span key={text} class="chip">
          <bdi class="clipped">{text}</bdi>
          <IconButton icon="close" label={`Remove: ${text}`} onClick={remove} />
        </span>
      ))}
    </div>
  )
}
