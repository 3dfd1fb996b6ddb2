// Picks, from the counts of all fields, the few traits that are worth counting together.

import { compareTexts } from '../../../base/text.js'
import { quantityIn } from '../../../record/quantities.js'
import { fieldInQuery, queryForValue, quoteForQuery } from '../../language/query-text.js'
import { patternOfRoute } from './field-roles.js'
import type { Candidates, FieldTally } from './field-tally.js'
import { type BySide, evidenceOf, lessBySide, MATCH_SIDE } from './significance.js'
import { bestRange, type NumberRange } from './sketches.js'

/** Something that a record has or lacks. */
export interface Trait {
  kind: 'value' | 'route' | 'range' | 'present' | 'absent'
  field: string
  /** The value, a route such as `/orders/*`, or a range as `{ from, below }`. It is null for presence and absence. */
  value: unknown
  /** Selects the records with the trait. */
  query: string
}

export interface Suspect {
  trait: Trait
  isSymptom: boolean
  evidence: number
  counts: BySide
  /** Whether `counts` is sure to be the number of records that the trait's query selects. */
  isCounted: boolean
}

export interface SuspectRules {
  /** The number of records, or of requests, on each side. */
  units: BySide
  /** A value that fewer matching records have may not have been counted. */
  leastCount: number
  /** What the query searches for, in lower case. A value that holds it explains nothing. */
  texts: string[]
}

/** Together they fit in the bits of a small integer. */
const MAX_SUSPECTED_CAUSES = 22
const MAX_SYMPTOMS = 8
const MAX_COUNTED_TOGETHER = 31
const MAX_OF_ONE_FIELD = 10
const MAX_WITH_SAME_COUNTS = 4
/** Far from significant, since a trait may be weak alone and strong in a pair. */
const MIN_SUSPECT_EVIDENCE = 3
/** A wider trait must beat the narrower ones of its field by this factor. */
const WIDER_TRAIT_MARGIN = 1.05
const TRAIT_KIND_ORDER = ['value', 'route', 'range', 'present', 'absent']

function strongestFirst(a: Suspect, b: Suspect): number {
  const byKind = TRAIT_KIND_ORDER.indexOf(a.trait.kind) - TRAIT_KIND_ORDER.indexOf(b.trait.kind)
  return b.evidence - a.evidence || byKind || compareTexts(a.trait.query, b.trait.query)
}

function queryForRange(field: string, { from, below }: NumberRange): string {
  const name = fieldInQuery(field)
  const bounds = [from === undefined ? [] : `${name}>=${from}`, below === undefined ? [] : `${name}<${below}`]
  return bounds.flat().join(' and ')
}

function traitOfValue(field: string, value: unknown): Trait {
  return { kind: 'value', field, value, query: queryForValue(field, value) }
}

function traitOfRoute(field: string, route: string): Trait {
  return { kind: 'route', field, value: route, query: `${fieldInQuery(field)}~${quoteForQuery(patternOfRoute(route))}` }
}

function isInRange(value: unknown, { from = -Infinity, below = Infinity }: NumberRange): boolean {
  const amount = quantityIn(value)?.amount ?? value
  return typeof amount === 'number' && amount >= from && amount < below
}

function suspectsOfField(field: string, tally: FieldTally, { units, leastCount, texts }: SuspectRules): Suspect[] {
  const { isSymptom, present } = tally
  const isCounted = !tally.needsRecount && !(tally.hasStrings && tally.hasBareValues)
  // A request can have a field in many of its records.
  const trials: BySide = [Math.max(units[0], present[0]), Math.max(units[1], present[1])]
  const suspect = (trait: Trait, counts: BySide): Suspect => {
    return { trait, isSymptom, counts, isCounted, evidence: evidenceOf(counts, trials) }
  }
  const absent = suspect(
    { kind: 'absent', field, value: null, query: queryForValue(field, undefined) },
    lessBySide(trials, present),
  )
  // Nothing that so few have can be a finding, and their values may not have been read.
  if (present[MATCH_SIDE] < leastCount) return absent.evidence >= MIN_SUSPECT_EVIDENCE ? [absent] : []
  const frequent = (counted: Map<unknown, BySide>): [unknown, BySide][] =>
    [...counted].filter(([, counts]) => counts[MATCH_SIDE] >= leastCount)
  let found = frequent(tally.values).map(([value, counts]) => suspect(traitOfValue(field, value), counts))
  const addsEvidence = ({ evidence }: Suspect, narrower: Suspect[]): boolean =>
    narrower.every((other) => evidence > other.evidence * WIDER_TRAIT_MARGIN)

  for (const [route, counts] of frequent(tally.routes) as [string, BySide][]) {
    const pattern = patternOfRoute(route)
    const wide = suspect(traitOfRoute(field, route), counts)
    const urls = found.filter(({ trait }) => trait.kind === 'value' && new RegExp(pattern).test(String(trait.value)))
    if (addsEvidence(wide, urls)) found = [...found.filter((other) => !urls.includes(other)), wide]
  }
  const best = bestRange(tally.bins, trials)
  if (best) {
    const query = queryForRange(field, best.range)
    const wide = suspect({ kind: 'range', field, value: best.range, query }, best.counts)
    const inside = found.filter(({ trait }) => isInRange(trait.value, best.range))
    if (addsEvidence(wide, inside)) found = [...found.filter((other) => !inside.includes(other)), wide]
  }
  const having = suspect({ kind: 'present', field, value: null, query: `exists(${fieldInQuery(field)})` }, present)
  if (addsEvidence(having, found)) found = [having, ...found.filter(({ trait }) => trait.kind !== 'range')]
  found.push(absent)

  const echoesQuery = ({ value }: Trait): boolean =>
    typeof value === 'string' && texts.some((text) => value.toLowerCase().includes(text))
  return found
    .filter(({ trait, evidence }) => evidence >= MIN_SUSPECT_EVIDENCE && !echoesQuery(trait))
    .sort(strongestFirst)
    .slice(0, MAX_OF_ONE_FIELD)
}

export function chooseSuspects(fields: Map<string, FieldTally>, rules: SuspectRules): Suspect[] {
  const all = [...fields].flatMap(([name, tally]) => suspectsOfField(name, tally, rules)).sort(strongestFirst)
  // Fields that come and go together, such as an error's, must not take every place.
  const alike = new Map<string, number>()
  const varied = all.filter(({ counts, isSymptom }) => {
    const key = `${counts} ${isSymptom}`
    alike.set(key, (alike.get(key) ?? 0) + 1)
    return (alike.get(key) as number) <= MAX_WITH_SAME_COUNTS
  })
  return [
    ...varied.filter(({ isSymptom }) => !isSymptom).slice(0, MAX_SUSPECTED_CAUSES),
    ...varied.filter(({ isSymptom }) => isSymptom).slice(0, MAX_SYMPTOMS),
  ]
}

/** The traits that will probably have to be counted together, once the candidates' own counts are known. */
export function likelyTraits(fields: Map<string, FieldTally>, candidates: Candidates, rules: SuspectRules): Trait[] {
  const known = chooseSuspects(fields, rules).filter(({ isSymptom, isCounted }) => !isSymptom || !isCounted)
  const possible = [...candidates].flatMap(([name, { values, routes }]) => {
    const { isSymptom, needsRecount } = fields.get(name) as FieldTally
    if (isSymptom && !needsRecount) return []
    const ofRoutes = [...routes].map((route) => traitOfRoute(name, route as string))
    return [...[...values].map((value) => traitOfValue(name, value)), ...ofRoutes]
  })
  return [...known.map(({ trait }) => trait), ...possible].slice(0, MAX_COUNTED_TOGETHER)
}
