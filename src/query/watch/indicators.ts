// The measures of a service that can spike. Each is a number of hits among some trials, so one test serves them all.

import { plural } from '../../base/text.js'
import { formatDuration, MINUTE, SECOND } from '../../base/units.js'
import { type Finding, formatShare } from './finding.js'

/** Counts for a step of time, or their sum over several. */
export type Counts = number[]

/** The places in the counts of faults. */
export enum Fault {
  /** The time since the previous step that had records. */
  elapsedMs,
  errors,
  otherRecords,
  requests,
  /** The requests that were answered with no 4xx. Counting a scanner's 404s would make failures look rare. */
  served,
  failed,
}

/** The places in the counts of latency. */
export enum Latency {
  timed,
  slow,
  verySlow,
}

/**
 * A request is slow, or very slow, if it takes this many times as long as is usual for its route, and this much longer.
 * Nobody wants to be woken because 3 ms became 15. A spike needs many slow requests, or a few very slow ones.
 */
export const SLOWNESS = [
  { times: 2.5, plusMs: 30, minExcess: 0.25 },
  { times: 8, plusMs: 200, minExcess: 0.04 },
]
/** Errors are hits among microseconds, so that there are never more hits than trials. */
const TRIALS_PER_MS = 1000

export interface Indicator {
  hits(counts: Counts): number
  trials(counts: Counts): number
  /** A spike has this many times the usual odds of a hit, and a share that is this much above the usual one. */
  minOdds: number
  minExcess: number
  minHits: number
  /** It must show even without its worst stretch of this length, so that a deploy is no spike. */
  blipMs: number
  /** What follows the service's name when it fires, and when it has recovered. */
  titles: [firing: string, resolved: string]
  /** Queries for the hits, and for what they should be compared with. */
  queries(): Pick<Finding, 'query' | 'among' | 'isOfRequests'>
  describe(counts: Counts, baseline: Counts): string
}

function shareOfFailed(counts: Counts): string {
  return formatShare(counts[Fault.failed] / counts[Fault.requests] || 0)
}

const FAILED_REQUESTS: Indicator = {
  hits: (counts) => counts[Fault.failed],
  trials: (counts) => counts[Fault.served],
  minOdds: 5,
  minExcess: 0.02,
  minHits: 5,
  blipMs: 30 * SECOND,
  titles: ['is failing requests', 'has stopped failing requests'],
  queries: () => ({ query: '@status>=500', among: 'exists(@status)' }),
  describe: (counts, baseline) =>
    `${counts[Fault.failed]} of ${plural(counts[Fault.requests], 'request')} failed, which is ${shareOfFailed(counts)} against the usual ${shareOfFailed(baseline)}.`,
}

/** More traffic brings more errors, so time counts for as much more as the other records have grown. */
function errorRate(baseline: Counts): Indicator {
  const msPerRecord = baseline[Fault.otherRecords] < 1 ? 0 : baseline[Fault.elapsedMs] / baseline[Fault.otherRecords]
  const perMinute = (counts: Counts): number =>
    Number(((MINUTE * counts[Fault.errors]) / counts[Fault.elapsedMs]).toPrecision(2))
  return {
    hits: (counts) => counts[Fault.errors],
    trials: (counts) => TRIALS_PER_MS * Math.max(counts[Fault.elapsedMs], msPerRecord * counts[Fault.otherRecords]),
    minOdds: 5,
    minExcess: 0,
    minHits: 10,
    blipMs: 30 * SECOND,
    titles: ['is logging far more errors than usual', 'is back to its usual rate of errors'],
    queries: () => ({ query: 'exists(@problem)' }),
    describe: (counts) =>
      `It logged ${plural(counts[Fault.errors], 'error')} in ${formatDuration(counts[Fault.elapsedMs])}, which is ${perMinute(counts)} a minute against the usual ${perMinute(baseline)}.`,
  }
}

/** Its place among the indicators of faults. */
export const ERROR_RATE = 1

export function faultIndicators(baseline: Counts): Indicator[] {
  return [FAILED_REQUESTS, errorRate(baseline)]
}

/** `worstRoute` gives the queries for a place in `SLOWNESS`. */
export function latencyIndicators(worstRoute: (slowness: number) => { query: string; among: string }): Indicator[] {
  return SLOWNESS.map(({ times, minExcess }, slowness): Indicator => {
    const hits = (counts: Counts): number => counts[Latency.slow + slowness]
    const share = (counts: Counts): string => formatShare(hits(counts) / counts[Latency.timed])
    return {
      hits,
      trials: (counts) => counts[Latency.timed],
      minOdds: 5,
      minExcess,
      minHits: 5,
      blipMs: 70 * SECOND,
      titles: ['is far slower than usual', 'is back to its usual speed'],
      queries: () => ({ ...worstRoute(slowness), isOfRequests: true }),
      describe: (counts, baseline) =>
        `${hits(counts)} of ${plural(counts[Latency.timed], 'request')} took over ${times} times as long as is usual for their route, which is ${share(counts)} against the usual ${share(baseline)}.`,
    }
  })
}

export function emptyFaults(): Counts {
  return new Array(Fault.failed + 1).fill(0)
}

export function emptyLatency(): Counts {
  return new Array(Latency.verySlow + 1).fill(0)
}
