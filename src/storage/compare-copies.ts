// Which of two copies of a file has had more erased from it.

import { hasMasksOf, MARK, rowsErasedElsewhere, writtenRecords } from '../format/blocks/erased.js'
import type { Summary } from '../format/blocks/messages.js'
import { walkFile } from '../format/walk-file.js'
import { blockKey } from './position.js'
import { parseChunks } from './sources.js'

/** What can be read of a copy, with every checksum checked. */
export interface Outline {
  blocks: Summary[]
  /** Each header's. */
  metadata: string[]
  isErased: boolean
}

export async function outlineOf(chunks: AsyncIterable<Buffer>): Promise<Outline> {
  const outline: Outline = { blocks: [], metadata: [], isErased: false }
  for await (const event of parseChunks(chunks, walkFile())) {
    if (event.type === 'header') outline.metadata.push(event.header.metadata ?? '')
    if (event.type === 'block') outline.blocks.push(event.summary)
    if (event.type === 'block' && event.summary.erased) outline.isErased = true
    if (event.type === 'seal' && event.seal.rewrites) outline.isErased = true
  }
  return outline
}

function standsForBlock(block: Summary, other: Summary): boolean {
  if (blockKey(block) !== blockKey(other) || writtenRecords(block) !== writtenRecords(other)) return false
  if (!block.erased && !other.erased) return block.rawChecksum === other.rawChecksum
  return hasMasksOf(block, other) && rowsErasedElsewhere(block, [other]).length === 0
}

/** A header has no list of its masks, so their marks are counted. */
function standsForMetadata(metadata: string, other: string): boolean {
  const marks = (text: string): number => text.split(MARK).length
  return metadata === other || marks(metadata) > marks(other)
}

/** Whether `copy` has all that `other` has, but for what was erased, and nothing that was erased from `other`. */
export function standsFor(copy: Outline, other: Outline): boolean {
  return (
    copy.blocks.length === other.blocks.length &&
    copy.blocks.every((block, index) => standsForBlock(block, other.blocks[index])) &&
    copy.metadata.length === other.metadata.length &&
    copy.metadata.every((metadata, index) => standsForMetadata(metadata, other.metadata[index]))
  )
}
