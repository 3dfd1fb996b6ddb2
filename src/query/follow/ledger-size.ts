// Keeps a cursor small. Whatever it leaves out can at worst be read again, never skipped. No I/O.

import { blockKey } from '../../storage/position.js'
import type { BlockSegment, ListedFile } from '../../storage/segments.js'
import { type CursorLedger, nextRow, passBlocks, spansHold, type WriterEntry } from './ledger.js'
import type { CursorLook } from './look.js'
import { spanOfBlock } from './unread-blocks.js'

/** Of each kind. An idle writer can outlive all of its files, and a file can come back. */
const MAX_REMEMBERED_GONE = 64

function blocksOf({ segments }: ListedFile): BlockSegment[] {
  return segments.filter((segment) => segment.kind === 'block')
}

/** Files can be joined, so the block before may be another file's. */
function previousInFile({ previous, frame }: BlockSegment): BlockSegment | undefined {
  return previous?.frame.summary.fileId === frame.summary.fileId ? previous : undefined
}

/** Gives back the writers that `compactLedger` left to their files, and returns their ids. */
export function expandLedger(ledger: CursorLedger, files: ListedFile[]): Set<string> {
  const settled = new Set<string>()
  for (const marked of ledger.files.size > 0 ? files.flatMap(blocksOf) : []) {
    if (ledger.files.get(marked.frame.summary.fileId) !== blockKey(marked.frame.summary)) continue
    for (let block: BlockSegment | undefined = marked; block; block = previousInFile(block)) {
      const { summary } = block.frame
      if (!ledger.writers.has(summary.writerId)) settled.add(summary.writerId)
      passBlocks(ledger, summary.writerId, spanOfBlock(summary))
    }
  }
  return settled
}

/** The blocks at a file's start that are passed, as far as one mark can stand for them. */
function passedStartOf(ledger: CursorLedger, file: ListedFile): BlockSegment[] {
  const start: BlockSegment[] = []
  for (const segment of file.segments) {
    if (segment.kind !== 'block' || previousInFile(segment)?.frame !== start.at(-1)?.frame) break
    const { writerId, sequence } = segment.frame.summary
    if (nextRow(ledger, writerId, sequence) < Infinity) break
    start.push(segment)
  }
  return start
}

function isAllPassed({ passed, seen }: WriterEntry): boolean {
  return (
    !seen ||
    (spansHold(passed, seen.last) && passed.some(({ first, last }) => first <= seen.first && last >= seen.last))
  )
}

/** A writer that another has followed in its last file has ended, so a mark in each of its files can stand for it. */
function leaveWritersToFiles(ledger: CursorLedger, files: ListedFile[], kept: ReadonlySet<string>): void {
  const starts = files.map((file) => passedStartOf(ledger, file))
  const ended = new Set<string>()
  const needed = new Set(kept)
  for (const [index, start] of starts.entries()) {
    const writers = start.map(({ frame }) => frame.summary.writerId)
    for (const writer of writers) if (writer !== writers.at(-1)) ended.add(writer)
    for (const { frame } of blocksOf(files[index]).slice(start.length)) needed.add(frame.summary.writerId)
  }
  for (const writer of ended) {
    const entry = ledger.writers.get(writer)
    if (needed.has(writer) || !entry || !isAllPassed(entry) || entry.seen?.openFile) ended.delete(writer)
  }
  for (const start of starts) {
    if (!start.some(({ frame }) => ended.has(frame.summary.writerId))) continue
    const { summary } = start[start.length - 1].frame
    ledger.files.set(summary.fileId, blockKey(summary))
  }
  for (const writer of ended) ledger.writers.delete(writer)
}

/** Maps keep their order, so with those that are there at the end, the first are those that went longest ago. */
function forgetOldest<Entry>(entries: Map<string, Entry>, present: Set<string>): Map<string, Entry> {
  const all = [...entries]
  const gone = all.filter(([id]) => !present.has(id)).slice(-MAX_REMEMBERED_GONE)
  return new Map([...gone, ...all.filter(([id]) => present.has(id))])
}

/** A copy of the look's ledger, as it is saved. The `kept` writers are not left to their files. */
export function compactLedger(
  look: CursorLook,
  files: ListedFile[],
  kept: ReadonlySet<string> = look.partlySeen,
): CursorLedger {
  const ledger = structuredClone(look.ledger)
  leaveWritersToFiles(ledger, files, kept)
  for (const entry of ledger.writers.values()) if (isAllPassed(entry) && !entry.seen?.openFile) entry.seen = undefined
  if (look.isBlind) return ledger
  const { present } = look
  return {
    ...ledger,
    writers: forgetOldest(ledger.writers, present),
    files: forgetOldest(ledger.files, present),
    texts: forgetOldest(ledger.texts, present),
  }
}
