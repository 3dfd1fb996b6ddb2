// What is known of each file. It depends on no query, so it serves them all for as long as the file is unchanged.

import type { TimeRange } from '../format/blocks/messages.js'
import { keepingItsEnd } from './indexed-frames.js'
import { isPygmyName } from './names.js'
import { sealOfSource } from './seal.js'
import { type Source, stateOfSource } from './sources.js'
import type { FileLayout } from './survey.js'
import { surveyFile } from './survey.js'

/** Says whether records with these times could matter. */
export type TimeTest = (times: TimeRange) => boolean

interface KnownFile {
  version: string
  /** From the seal. Null where it does not vouch for the whole file. */
  times?: TimeRange | null
  layout?: FileLayout
}

export class LayoutCache {
  readonly #known = new Map<string, KnownFile>()
  /** The paths of the last snapshot of everything, and of the last of a part. */
  #whole = new Set<string>()
  #recent: string[] = []

  /** Undefined if the file is gone. A sealed file whose times do not matter is read no further than its seal. */
  async layoutOf(source: Source, mayMatter?: TimeTest, usesIndex: boolean = false): Promise<FileLayout | undefined> {
    const version = stateOfSource(source)
    const earlier = this.#known.get(source.path)
    const known = earlier?.version === version ? earlier : { version }
    this.#known.set(source.path, known)
    const probe = usesIndex ? keepingItsEnd(source) : source
    if (mayMatter && isPygmyName(source.name) && source.size > 0) {
      if (known.times === undefined) known.times = await sealedTimes(probe)
      if (known.times && !mayMatter(known.times)) return { segments: [] }
    }
    if (known.layout?.isFromIndex && !usesIndex) known.layout = undefined
    known.layout ??= await surveyFile(source, probe, usesIndex)
    return known.layout
  }

  /** After a snapshot of some files only, which says nothing of the others, unless the last such snapshot had them. */
  keepRecent(paths: string[]): void {
    const present = new Set(paths)
    for (const path of this.#recent) if (!present.has(path) && !this.#whole.has(path)) this.#known.delete(path)
    this.#recent = paths
  }

  keepOnly(paths: Set<string>): void {
    this.#whole = paths
    for (const path of this.#known.keys()) if (!paths.has(path)) this.#known.delete(path)
  }
}

async function sealedTimes(source: Source): Promise<TimeRange | null> {
  const found = await sealOfSource(source)
  // One record may be a whole log whose lines end with CR alone, so its time proves nothing.
  return (found?.coversFile && found.seal.records !== 1 && found.seal.times) || null
}
