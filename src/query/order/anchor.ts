// Names a record, so that a later query can start beside it.

import { basename, dirname } from 'node:path'
import { invalidOption } from '../../base/text.js'
import { type Position, shortHash } from '../../storage/position.js'
import { openBatch } from '../data-chunk.js'
import { positionAt, type Selected } from '../runs.js'
import { mergeKeysOf } from './merge-keys.js'

/** Plain data, which survives JSON. */
export interface Anchor extends Position {
  /** The time by which it was merged, or null if it comes before any time. It places the record among other writers'. */
  key: number | null
  /** The name of its file, which settles ties once the record is gone. */
  file: string
  /** Tells apart plain logs that have one name and start alike. */
  folder?: string
}

export function folderIdOf(path: string): string {
  return shortHash(Buffer.from(dirname(path)))
}

const ownKeys = new WeakMap<Selected, Float64Array>()

/** A partition that was read alone has no keys, so its records' own times stand in. */
function keysOfSelected(selected: Selected): Float64Array {
  const known = selected.keys ?? ownKeys.get(selected)
  if (known) return known
  const { times } = openBatch(selected.batch, selected.profile)
  const keys = mergeKeysOf(times).keys.map((key, index) => (key === -Infinity ? times[index] : key))
  ownKeys.set(selected, keys)
  return keys
}

export function anchorAt(selected: Selected, index: number): Anchor {
  const key = keysOfSelected(selected)[index]
  return {
    ...positionAt(selected, index),
    key: Number.isFinite(key) ? key : null,
    file: basename(selected.path),
    folder: folderIdOf(selected.path),
  }
}

export function checkAnchor(name: string, anchor: Anchor): void {
  const { writer, sequence, row, key, file }: Partial<Anchor> = anchor ?? {}
  const hasTexts = typeof writer === 'string' && typeof file === 'string'
  if (!hasTexts || ![sequence, row, key === null ? 0 : key].every(Number.isFinite))
    throw invalidOption(name, anchor, "a record's anchor")
}
