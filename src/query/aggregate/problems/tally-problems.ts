// Counts the errors of one row group by their problem, and adds up these tallies.

import { numbersByRow } from '../../../format/blocks/vector.js'
import type { DataChunk } from '../../data-chunk.js'
import { readRequestField } from '../../requests/fields.js'
import { findSeeds, type Seeds, type SeedsJob } from '../../requests/seeds.js'
import { everyRowOf, type Rows } from '../../row-sets.js'
import type { Aggregate } from '../aggregate.js'
import { stackReader } from '../patterns/error-field.js'
import { addTallies, type Tallies } from '../patterns/families.js'
import { optionalText, tallyRows } from '../patterns/tally.js'
import { Copies, type ErrorTimes } from './copies.js'
import { type Problem, problemsOfRows } from './problem-field.js'
import { type Hits, REACH_COLUMNS, Reaches } from './reach.js'

export interface ProblemsJob extends SeedsJob {
  /** Errors before this time are the baseline. */
  baselineEnd: number
  /** Whether to say of each error whom it hit. */
  givesHits: boolean
  /** Whether to keep the latest error of each problem. */
  givesLatest?: boolean
}

export interface ProblemTally extends Problem, Tallies {
  /** The earliest error's release. Of several at one time, the first in sort order. */
  earliest: { time: number; release: string | undefined }
  latest?: { time: number; text: string }
}

interface RowGroupProblems {
  tallies: ProblemTally[]
  /** With `givesHits`. */
  each?: { hits: Hits; seeds: Seeds; place: ErrorTimes }
}

function isEarlier(a: ProblemTally['earliest'], b: ProblemTally['earliest']): boolean {
  if (a.time !== b.time) return a.time < b.time
  return a.release !== undefined && (b.release === undefined || a.release < b.release)
}

function valuesOf(chunk: DataChunk, name: '@user' | '@route' | '@release', rows: Int32Array): unknown[] {
  const { ids, values } = readRequestField(chunk, name, rows)
  return Array.from(ids, (id) => values[id])
}

/** Gives a row's stack with its causes, or its message if it has no error object. */
export function errorTextReader(chunk: DataChunk): (row: number) => string {
  const [stackOf, messages] = [stackReader(chunk), chunk.field('@message')]
  return (row: number): string => stackOf(row) ?? optionalText(messages?.values[messages.ids[row]]) ?? ''
}

export function tallyProblems(job: ProblemsJob, whole: DataChunk, selected: Rows, among: Rows): RowGroupProblems {
  const { baselineEnd, givesHits, givesLatest } = job
  const found = givesHits ? findSeeds(job, whole, selected, among) : undefined
  const { chunk, rows } = found ?? whole.narrowedTo(selected ?? everyRowOf(whole.count))
  const { ids, values } = problemsOfRows(chunk, rows)
  const counted = tallyRows(chunk, rows, { ids, setOfId: everyRowOf(values.length), baselineEnd }, values.length, false)
  const tallies = (values as Problem[]).map((problem, at): ProblemTally => {
    const earliest = { time: Infinity, release: undefined }
    return { ...problem, current: counted[2 * at], baseline: counted[2 * at + 1], earliest }
  })
  const { times } = chunk
  const releases = valuesOf(chunk, '@release', rows)
  const lastRows = new Map<ProblemTally, number>()
  for (const [index, row] of rows.entries()) {
    const tally = tallies[ids[index]]
    const own = {
      time: Number.isNaN(times[row]) ? Infinity : times[row],
      release: releases[index] as string | undefined,
    }
    if (isEarlier(own, tally.earliest)) tally.earliest = own
    if (givesLatest && !(times[row] < times[lastRows.get(tally) ?? row])) lastRows.set(tally, row)
  }
  const textOf = givesLatest ? errorTextReader(chunk) : undefined
  for (const [tally, row] of lastRows) tally.latest = { time: times[row], text: textOf?.(row) ?? '' }
  if (!found) return { tallies }
  const [users, routes] = [valuesOf(chunk, '@user', rows), valuesOf(chunk, '@route', rows)]
  const hits = { problems: Array.from(ids, (id) => tallies[id].id), users, routes }
  const place = {
    source: chunk.source,
    path: chunk.rowGroup?.path ?? '',
    times: numbersByRow(rows, times),
  }
  return { tallies, each: { hits, seeds: found.seeds, place } }
}

export class ProblemTotals implements Aggregate<RowGroupProblems> {
  readonly job: ProblemsJob
  readonly names: string[] = []
  readonly tallies = new Map<string, ProblemTally>()
  readonly reaches = new Reaches()
  readonly copies = new Copies()

  constructor(job: Omit<ProblemsJob, keyof SeedsJob>) {
    this.job = { kind: 'problems', columns: REACH_COLUMNS, ...job }
  }

  merge({ tallies, each }: RowGroupProblems): void {
    if (each) {
      this.reaches.add(each.hits, each.seeds)
      this.copies.add(each.place, each.hits.problems)
    }
    for (const tally of tallies) {
      const known = this.tallies.get(tally.id)
      if (!known) {
        this.tallies.set(tally.id, tally)
        continue
      }
      addTallies(known, tally)
      if (isEarlier(tally.earliest, known.earliest)) known.earliest = tally.earliest
      if (!(Number(tally.latest?.time) < Number(known.latest?.time))) known.latest = tally.latest
    }
  }
}
