// The page's whole state is its address.

import { useState } from 'preact/hooks'
import { useListener } from './observable.js'

/** Null removes a parameter. */
export type Changes = Record<string, string | string[] | null>

export const FILTER_PARAMS = [
  'q',
  'since',
  'until',
  'level',
  'source',
  'where',
  'grep',
  'ignoreCase',
  'related',
  'context',
]
export const NO_FILTERS: Changes = Object.fromEntries(FILTER_PARAMS.map((name) => [name, null]))

export function currentParams(): URLSearchParams {
  return new URLSearchParams(location.search)
}

/** The record that a view was left from. */
export interface Bookmark {
  anchor: string
  isOpen: boolean
}

let findBookmark = (): Bookmark | undefined => undefined

export function findBookmarksWith(find: typeof findBookmark): void {
  findBookmark = find
}

/** It serves once, so that asking again starts with the newest. */
export function takeBookmark(): Bookmark | undefined {
  const bookmark = history.state ?? undefined
  if (bookmark) history.replaceState(null, '')
  return bookmark
}

export function navigate(changes: Changes): void {
  const params = currentParams()
  if (FILTER_PARAMS.some((name) => name in changes)) for (const name of ['at', 'request']) params.delete(name)
  for (const [name, values] of Object.entries(changes)) {
    params.delete(name)
    for (const value of [values ?? []].flat()) if (value !== '') params.append(name, value)
  }
  if (String(params) === String(currentParams())) return
  const bookmark = findBookmark()
  history.replaceState(bookmark, '')
  // A new column or extraction shows the same records, so the place is kept.
  history.pushState('column' in changes || 'extract' in changes ? bookmark : null, '', `?${params}`)
  dispatchEvent(new PopStateEvent('popstate'))
}

export function useParams(): URLSearchParams {
  const [params, setParams] = useState(currentParams)
  useListener(window, 'popstate', () => setParams(currentParams()))
  return params
}

/** Some of the parameters, as a request spells them. */
export function picked(params: URLSearchParams, names: string[]): string {
  return String(new URLSearchParams(names.flatMap((name) => params.getAll(name).map((value) => [name, value]))))
}

function grouped(query: string): string {
  return /\bor\b/i.test(query) ? `(${query})` : query
}

/** Adds a test to the query, and shows the records. */
export function narrow(test: string, isWanted: boolean = true): void {
  // No one line of a request need pass both the test and the filters that found the request.
  if (isWanted && currentParams().has('related')) {
    navigate({ q: test, level: null, where: null, grep: null, source: null, tab: null })
    return
  }
  const query = currentParams().get('q')?.trim()
  const added = isWanted ? test : `not ${/\s/.test(test) ? `(${test})` : test}`
  navigate({ q: query ? `${grouped(query)} ${isWanted ? grouped(added) : added}` : added, related: null, tab: null })
}

export function toggleIn(name: string, value: string): void {
  const values = currentParams().getAll(name)
  navigate({ [name]: values.includes(value) ? values.filter((other) => other !== value) : [...values, value] })
}

export function showTimes(from: number, to: number, more: Changes = {}): void {
  navigate({ ...more, since: new Date(from).toISOString(), until: new Date(to).toISOString(), live: null })
}
