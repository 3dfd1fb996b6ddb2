// `pack --each` leaves a copy beside its original. Of the two, a reader takes one.

import { createHash } from 'node:crypto'
import { basename, dirname } from 'node:path'
import { PygmyLogError } from '../base/errors.js'
import { printable } from '../base/text.js'
import type { Original } from '../format/blocks/messages.js'
import { isPygmyName } from './names.js'
import type { ListedFile } from './segments.js'
import { chunksOf, type Source } from './sources.js'

/** How a file stands to the original of a copy. One that has `grown` starts with all of that. */
export type Likeness = 'same' | 'grown' | 'other'

const MAX_KEPT_DIGESTS = 4096
/** A time that is set on a file loses some of its digits. */
const SAME_TIME_NS = 2e6

export async function digestOf(chunks: AsyncIterable<Uint8Array>): Promise<string> {
  const hash = createHash('sha256')
  for await (const chunk of chunks) hash.update(chunk)
  return hash.digest('hex')
}

export function stateOf({ identity, version }: Source): string {
  return `${identity} ${version}`
}

export async function describeOriginal(source: Source): Promise<Original> {
  return { name: source.name, size: source.size, digest: await digestOf(chunksOf(source)), state: stateOf(source) }
}

/**
 * A job can log the same bytes every day, so they alone do not make a file the original. A copy gets its original's
 * time; where it has lost that, the folder was copied, and times tell nothing.
 */
function isAnotherFile(source: Source, copy: Source | undefined, original: Original): boolean {
  const [identity, modified] = original.state.split(' ')
  const hasItsTime = (file: Source | undefined): boolean =>
    Math.abs(Number(file?.version?.split(' ')[0]) - Number(modified)) < SAME_TIME_NS
  const isInItsPlace = source.name === original.name && source.identity === identity
  return hasItsTime(copy) && !hasItsTime(source) && !isInItsPlace
}

export class PackedCopies {
  readonly #digests = new Map<string, string>()

  /** Bytes decide, since a rotation renames an original and reuses its name. */
  async likeness(source: Source, copy: Source | undefined, original: Original): Promise<Likeness> {
    const hasSameSize = source.size === original.size
    if (hasSameSize && stateOf(source) === original.state) return 'same'
    const mayHaveGrown = source.size > original.size && source.name === original.name
    if ((!hasSameSize && !mayHaveGrown) || isAnotherFile(source, copy, original)) return 'other'
    const key = `${stateOf(source)} ${original.size}`
    // What cannot be read is left for its reader to name.
    const digest = this.#digests.get(key) ?? (await digestOf(chunksOf(source, 0, original.size)).catch(() => ''))
    if (this.#digests.size >= MAX_KEPT_DIGESTS) this.#digests.clear()
    this.#digests.set(key, digest)
    if (digest !== original.digest) return 'other'
    return hasSameSize ? 'same' : 'grown'
  }

  /** The copy stands for an unchanged original, as records may have been erased from it. One that grew has more. */
  async oneOfEach(files: ListedFile[]): Promise<ListedFile[]> {
    const copies = files.filter(({ header }) => header?.original)
    const plain = files.filter(({ name }) => !isPygmyName(name))
    const leftOut = new Set<ListedFile>()
    for (const copy of copies) {
      const original = copy.header?.original as Original
      const isNamesake = ({ name, path }: ListedFile): boolean =>
        name === original.name && dirname(path) === dirname(copy.path)
      const candidates = [...plain.filter(isNamesake), ...plain.filter((file) => file.source?.size === original.size)]
      let twin: ListedFile | undefined
      for (const file of candidates) {
        if (twin || !file.source || leftOut.has(file)) continue
        const likeness = await this.likeness(file.source, copy.source, original)
        if (likeness !== 'other') twin = likeness === 'same' ? file : copy
      }
      if (twin) leftOut.add(twin)
      else if (candidates.some(isNamesake)) copy.note = bothAreRead(original, copy.path)
    }
    return files.filter((file) => !leftOut.has(file))
  }
}

function bothAreRead({ name }: Original, path: string): PygmyLogError {
  const message = `${name} is no longer what ${basename(path)} was packed from, so both are read; records that they share count twice`
  return new PygmyLogError('PYGMYLOG_EXISTS', printable(message), { path })
}
