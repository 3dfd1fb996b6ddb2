// Tells an aggregate which times a reading has left behind, so that it can let go of what it holds for them.

import { exactSpanOf } from '../../format/blocks/time-range.js'
import type { RecordKeys } from '../../record/profile.js'
import { idOf, type Segment } from '../../storage/segments.js'

/** The journals that no block of their writer follows, and the rest. Their times are unknown, so they are read first. */
export function lastJournalsAndRest(segments: Segment[]): [Segment[], Segment[]] {
  const writersAhead = new Set<string | undefined>()
  const last = new Set<Segment>()
  for (const segment of segments.toReversed()) {
    const writer = idOf(segment)?.writerId
    if (segment.kind === 'journal' && !writersAhead.has(writer)) last.add(segment)
    else writersAhead.add(writer)
  }
  return [segments.filter((segment) => last.has(segment)), segments.filter((segment) => !last.has(segment))]
}

/** For each block, the earliest time in it and in all later segments, where their summaries tell that. */
export function timesBehind(segments: Segment[], keys: RecordKeys): Map<Segment, number> {
  const times = new Map<Segment, number>()
  let earliest = Infinity
  for (const segment of segments.toReversed()) {
    if (segment.kind === 'damage') continue
    const span = segment.kind === 'block' ? exactSpanOf(segment.frame.summary, keys) : undefined
    if (!span) break
    earliest = Math.min(earliest, span[0])
    times.set(segment, earliest)
  }
  return times
}
