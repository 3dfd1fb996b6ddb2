// Notices records that were removed between two looks at a log, before anyone read them. No I/O.

import { PygmyLogError } from '../../base/errors.js'
import { plural, printable } from '../../base/text.js'
import { writtenRecords } from '../../format/blocks/erased-rows.js'
import type { BlockId } from '../../format/blocks/messages.js'
import { blockKey } from '../../storage/position.js'
import { idOf, type ListedFile, type Segment, segmentKey } from '../../storage/segments.js'

/** How far one writer has been read. */
export interface Frontier {
  sequence: number
  /** The writer's records up to there, if it counts them. */
  records: number | undefined
}

/** What came between a frontier and a block or journal: a number of records, or undefined for an unknown number. */
export function missedBefore(next: Omit<BlockId, 'fileId'>, frontier: Frontier | undefined): number | undefined {
  const read = frontier ? frontier.records : 0
  if (next.writerRecords !== undefined && read !== undefined) return Math.max(0, next.writerRecords - read)
  return frontier && next.sequence > frontier.sequence + 1 ? undefined : 0
}

export function gapError(place: string, known: number | undefined, mayBeMore: boolean = false): PygmyLogError {
  const unknown = `an unknown number of records${mayBeMore ? ', perhaps none,' : ''}`
  const what = known === undefined ? unknown : plural(known, 'record')
  const least = mayBeMore && known !== undefined ? 'at least ' : ''
  const message = `gap ${printable(place)}: ${least}${what} had been removed before they could be read`
  return new PygmyLogError('PYGMYLOG_GAP', message, { recordsLost: mayBeMore ? undefined : known })
}

export class GapWatch {
  readonly #frontiers = new Map<string, Frontier>()
  /** By their ids, the files that could still grow at the last look, each with its last writer. */
  #growing = new Map<string, { path: string; writerId: string }>()
  #isFirstLook = true

  /** The gaps since the last look. Call it before `read` is told of anything in these files. */
  look(files: ListedFile[]): PygmyLogError[] {
    const places = files.flatMap(({ path, segments }) =>
      segments.flatMap((segment) => idOf(segment) ?? []).map((id) => ({ path, id })),
    )
    const gaps: PygmyLogError[] = []
    const accountedFor = new Set<string>()
    const previous = new Map<string, BlockId>()
    const sizes = new Map(
      files.flatMap(({ segments }) => segments).map((segment) => [segmentKey(segment), recordsIn(segment)]),
    )
    for (const { path, id } of this.#isFirstLook ? [] : places.sort((a, b) => a.id.sequence - b.id.sequence)) {
      const known = this.#frontiers.get(id.writerId)
      if (known && id.sequence < known.sequence) continue
      const before = previous.get(id.writerId)
      const frontier = before ? frontierAfter(before, sizes.get(blockKey(before))) : known
      const missed = id.sequence === frontier?.sequence ? 0 : missedBefore(id, frontier)
      if (missed !== 0) {
        gaps.push(gapError(`before ${path}`, missed))
        this.read(id, 0)
      }
      if (missed !== 0 || before || id.writerRecords !== undefined) accountedFor.add(id.writerId)
      previous.set(id.writerId, id)
    }
    const present = new Set(files.map(({ header }) => header?.fileId))
    for (const [fileId, { path, writerId }] of this.#growing)
      if (!present.has(fileId) && !accountedFor.has(writerId)) gaps.push(gapError(`at the end of ${path}`, undefined))
    this.#growing = new Map(files.flatMap(asGrowing))
    this.#isFirstLook = false
    return gaps
  }

  /** The first `rows` records of this block or journal have been read. */
  read(id: Omit<BlockId, 'fileId'>, rows: number): void {
    if (id.sequence >= (this.#frontiers.get(id.writerId)?.sequence ?? 0))
      this.#frontiers.set(id.writerId, frontierAfter(id, rows))
  }
}

export function frontierAfter(
  { sequence, writerRecords }: Omit<BlockId, 'fileId'>,
  rows: number | undefined,
): Frontier {
  return { sequence, records: writerRecords === undefined || rows === undefined ? undefined : writerRecords + rows }
}

/** Only a block says how many records it has. */
function recordsIn(segment: Segment): number | undefined {
  return segment.kind === 'block' ? writtenRecords(segment.frame.summary) : undefined
}

function asGrowing({ path, header, isSealed, segments }: ListedFile): [string, { path: string; writerId: string }][] {
  const last = segments.map(idOf).findLast((id) => id !== undefined)
  return header && last && !isSealed ? [[header.fileId, { path, writerId: last.writerId }]] : []
}
