// From a request's parameters to a query of the library's.

import type { LogBrowser } from '../api/browsing/log-browser.js'
import type { QuestionOptions } from '../api/logs.js'
import { parseFilter } from '../api/options.js'
import { invalidOption } from '../base/text.js'
import { queryForValue } from '../query/language/query-text.js'
import type { Anchor } from '../query/order/anchor.js'

const MAX_SHOWN_COLUMNS = 30
const MAX_CONTEXT = 1000

type Route = (
  logs: LogBrowser,
  options: QuestionOptions,
  params: URLSearchParams,
) => Promise<unknown> | AsyncIterable<unknown>

export function filtersIn(params: URLSearchParams): QuestionOptions {
  const one = (name: string): string | undefined => params.get(name) || undefined
  const sources = params.getAll('source').map((name) => queryForValue('@source', name))
  if (Number(one('context')) > MAX_CONTEXT) throw invalidOption('context', one('context'), `at most ${MAX_CONTEXT}`)
  return {
    query: [params.get('q') ?? '', sources.join(' or ')],
    since: one('since'),
    until: one('until'),
    level: one('level'),
    where: params.getAll('where'),
    grep: params.getAll('grep'),
    ignoreCase: params.has('ignoreCase'),
    related: one('related'),
    extract: params.getAll('extract'),
    context: one('context') as number | undefined,
  }
}

function columnsIn(params: URLSearchParams): string[] {
  const columns = params.getAll('column')
  if (columns.length > MAX_SHOWN_COLUMNS) throw invalidOption('columns', columns.length, `at most ${MAX_SHOWN_COLUMNS}`)
  return columns
}

function anchorIn(params: URLSearchParams): Anchor | undefined {
  const text = params.get('anchor')
  try {
    return text === null ? undefined : JSON.parse(text)
  } catch {
    throw invalidOption('anchor', text, "a record's anchor")
  }
}

export const ROUTES: ReadonlyMap<string, Route> = new Map(
  Object.entries<Route>({
    check: async (_, options) => Boolean(parseFilter(options)),
    sources: (logs, options) => logs.sources(options),
    records: (logs, options, params) =>
      logs.page(options, columnsIn(params), {
        anchor: anchorIn(params),
        includesAnchor: params.has('inclusive'),
        isNewer: params.has('newer'),
      }),
    live: (logs, options, params) => logs.arrivals(options, columnsIn(params)),
    histogram: (logs, options) => logs.histogram(options),
    fields: (logs, options) => logs.fieldSample(options),
    field: (logs, options, params) =>
      logs.fieldDetail(options, params.get('name') ?? '', params.has('spread') ? 'spread' : 'values'),
    patterns: (logs, options) => logs.shownPatterns(options),
    explain: (logs, options, params) => logs.shownExplanation(options, params.get('among') || undefined),
    download: (logs, options, params) =>
      logs.download(options, params.has('csv') ? columnsIn(params) : undefined, anchorIn(params)),
  }),
)
