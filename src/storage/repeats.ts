// Blocks and journals are told apart by their writers and numbers, never by their files' names.

import { printable } from '../base/text.js'
import { hasMasksOf, rowsErasedElsewhere, writtenRecords } from '../format/blocks/erased.js'
import type { Erased } from '../format/blocks/messages.js'
import type { Damage } from '../format/damage.js'
import { blockKey } from './position.js'
import { type BlockSegment, idOf, type JournalSegment, type ListedFile, type Segment, segmentKey } from './segments.js'

/** The blocks whose predecessors are missing, other than each writer's first. */
export function gapsIn(files: Pick<ListedFile, 'segments'>[]): string {
  const ids = files.flatMap(({ segments }) => segments.flatMap((segment) => idOf(segment) ?? []))
  const keys = new Set(ids.map(blockKey))
  const firsts = new Map<string, number>()
  for (const { writerId, sequence } of ids) firsts.set(writerId, Math.min(sequence, firsts.get(writerId) ?? Infinity))
  const orphans = ids.filter(
    ({ writerId, sequence }) =>
      sequence !== firsts.get(writerId) && !keys.has(blockKey({ writerId, sequence: sequence - 1 })),
  )
  return orphans.map(blockKey).join()
}

/** A copy that was made while a journal grew has fewer records than the original. Any block beats a journal. */
function fullness(segment: Segment): number {
  if (segment.kind === 'block') return 2 ** 40 + writtenRecords(segment.frame.summary)
  return segment.kind === 'journal' ? segment.size : 0
}

function erasedOf(segment: Segment): Erased | undefined {
  return segment.kind === 'block' ? segment.frame.summary.erased : undefined
}

/** Masks come first, because another copy's erased rows can be hidden in this one, but its masks cannot be applied. */
function isBetterCopy(segment: Segment, other: Segment): boolean {
  const [own, others] = [erasedOf(segment), erasedOf(other)]
  const moreMasks = (own?.maskIds.length ?? 0) - (others?.maskIds.length ?? 0)
  return (moreMasks || fullness(segment) - fullness(other) || (own?.rewrites ?? 0) - (others?.rewrites ?? 0)) > 0
}

/**
 * One copy without what was erased from the others, or with a report where that cannot be done. It takes the first
 * copy's place, so that a writer's blocks stay in one file, and in order.
 */
function mostErased(copies: BlockSegment[]): Segment[] {
  const block = copies.reduce((best, copy) => (isBetterCopy(copy, best) ? copy : best))
  const { summary, offset } = block.frame
  const others = copies.filter((copy) => copy !== block)
  if (others.length === 0) return [block]
  const hidden = rowsErasedElsewhere(
    summary,
    others.map(({ frame }) => frame.summary),
  )
  const shown = hidden.length > 0 ? { ...block, hidden } : block
  const rival = others.find((other) => !hasMasksOf(summary, other.frame.summary) || fullness(other) > fullness(block))
  if (!rival) return [shown]
  const reason = `a block was masked differently in ${printable(rival.source.path)}; run each erasure on both copies`
  const damage: Damage = { type: 'damage', offset, reason, code: 'PYGMYLOG_DAMAGED' }
  return [{ kind: 'damage', path: block.source.path, damage }, shown]
}

/** A file or block that is reached twice is read once, and a block stands in for its journal. */
export function withoutRepeats(all: ListedFile[]): ListedFile[] {
  const byIdentity = new Map(all.toReversed().map((file) => [file.source?.identity ?? file, file]))
  const files = all.filter((file) => byIdentity.get(file.source?.identity ?? file) === file)
  const homes = new Map<string | undefined, { file: ListedFile; segment: Segment }>()
  const journals = new Map<string | undefined, JournalSegment>()
  const copiesOfErased = new Map<string | undefined, BlockSegment[]>()
  for (const file of files) {
    for (const segment of file.segments) {
      const key = segmentKey(segment)
      const home = homes.get(key)
      if (key !== undefined && (!home || fullness(segment) > fullness(home.segment))) homes.set(key, { file, segment })
      if (segment.kind === 'journal') journals.set(key, segment)
      if (erasedOf(segment)) copiesOfErased.set(key, [])
    }
  }
  for (const segment of copiesOfErased.size > 0 ? files.flatMap(({ segments }) => segments) : [])
    if (segment.kind === 'block') copiesOfErased.get(segmentKey(segment))?.push(segment)
  return files.map((file): ListedFile => {
    const segments = file.segments.flatMap((segment): Segment[] => {
      const key = segmentKey(segment)
      const home = homes.get(key)
      if (segment.kind !== 'block') return !home || home.segment === segment ? [segment] : []
      // Within one file a repeat is kept: it was joined to itself on purpose.
      if (home?.file !== file) return []
      const copies = copiesOfErased.get(key)
      // A journal still has what was erased, so it must not stand in for the block.
      return copies ? mostErased(copies) : [{ ...segment, journal: journals.get(key) }]
    })
    return { ...file, segments }
  })
}
