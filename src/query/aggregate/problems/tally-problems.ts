// Counts the errors of one row group by their problem, and adds up these tallies.

import type { DataChunk } from '../../data-chunk.js'
import { readRequestField } from '../../requests/fields.js'
import { findSeeds, SeedSet, type Seeds, type SeedsJob } from '../../requests/seeds.js'
import { everyRowOf, type Rows } from '../../row-sets.js'
import type { Aggregate } from '../aggregate.js'
import { stackWithCauses } from '../patterns/error-field.js'
import { addTallies, type Tallies } from '../patterns/families.js'
import { optionalText, tallyRows } from '../patterns/tally.js'
import { type Problem, problemsOfRows } from './problem-field.js'

/** What an error's request says of whom it hit. */
const REACH_COLUMNS = [{ name: '@user' }, { name: '@route' }]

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

/** For each error, its problem's id, and the user and the route that its own line has. */
export interface Hits {
  /** As in `Seeds`. */
  lines: Float64Array
  problems: string[]
  users: unknown[]
  routes: unknown[]
}

interface RowGroupProblems {
  tallies: ProblemTally[]
  hits?: Hits
  seeds?: Seeds
}

function isEarlier(a: ProblemTally['earliest'], b: ProblemTally['earliest']): boolean {
  if (a.time !== b.time) return a.time < b.time
  return a.release !== undefined && (b.release === undefined || a.release < b.release)
}

function valuesOf(chunk: DataChunk, name: '@user' | '@route' | '@release', rows: Int32Array): unknown[] {
  const { ids, values } = readRequestField(chunk, name, rows)
  return Array.from(ids, (id) => values[id])
}

function narrowed(whole: DataChunk, selected: Rows): { seeds?: Seeds; chunk: DataChunk; rows: Int32Array } {
  const few = selected && whole.narrowedTo(selected)
  return few ? { chunk: few, rows: everyRowOf(few.count) } : { chunk: whole, rows: selected ?? everyRowOf(whole.count) }
}

export function tallyProblems(job: ProblemsJob, whole: DataChunk, selected: Rows, among: Rows): RowGroupProblems {
  const { baselineEnd, givesHits, givesLatest } = job
  const { seeds, chunk, rows } = givesHits ? findSeeds(job, whole, selected, among) : narrowed(whole, selected)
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
  const messages = givesLatest ? chunk.field('@message') : undefined
  for (const [tally, row] of lastRows)
    tally.latest = {
      time: times[row],
      text: stackWithCauses(chunk, row) ?? optionalText(messages?.values[messages.ids[row]]) ?? '',
    }
  if (!seeds) return { tallies }
  const [users, routes] = [valuesOf(chunk, '@user', rows), valuesOf(chunk, '@route', rows)]
  return {
    tallies,
    seeds,
    hits: { lines: seeds.lines, problems: Array.from(ids, (id) => tallies[id].id), users, routes },
  }
}

export class ProblemTotals implements Aggregate<RowGroupProblems> {
  readonly job: ProblemsJob
  readonly names: string[] = []
  readonly tallies = new Map<string, ProblemTally>()
  readonly hits: Hits[] = []
  readonly seeds = new SeedSet(REACH_COLUMNS)

  constructor(job: Omit<ProblemsJob, keyof SeedsJob>) {
    this.job = { kind: 'problems', columns: REACH_COLUMNS, ...job }
  }

  merge({ tallies, hits, seeds }: RowGroupProblems): void {
    if (seeds) this.seeds.merge(seeds)
    if (hits) this.hits.push(hits)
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
