// What is known of each file. It depends on no query, so it serves them all for as long as the file is unchanged.

import type { TimeRange } from '../format/blocks/messages.js'
import { keepingItsEnd } from './indexed-frames.js'
import { isPygmyName } from './names.js'
import { sealOfSource } from './seal.js'
import { type Source, stateOfSource } from './sources.js'
import type { Survey } from './survey.js'
import { surveyFile } from './survey.js'

/** Says whether records with these times could matter. */
export type TimeTest = (times: TimeRange) => boolean

interface KnownFile {
  version: string
  /** From the seal. Null where it does not vouch for the whole file. */
  times?: TimeRange | null
  survey?: Survey
}

export class SurveyCache {
  readonly #known = new Map<string, KnownFile>()
  /** The paths of the last look at everything, and of the last at a part. */
  #whole = new Set<string>()
  #lately: string[] = []

  /** Undefined if the file is gone. A sealed file whose times do not matter is read no further than its seal. */
  async surveyOf(source: Source, mayMatter?: TimeTest, usesIndex: boolean = false): Promise<Survey | undefined> {
    const version = stateOfSource(source)
    const earlier = this.#known.get(source.path)
    const known = earlier?.version === version ? earlier : { version }
    this.#known.set(source.path, known)
    const probe = usesIndex ? keepingItsEnd(source) : source
    if (mayMatter && isPygmyName(source.name) && source.size > 0) {
      if (known.times === undefined) known.times = await sealedTimes(probe)
      if (known.times && !mayMatter(known.times)) return { segments: [] }
    }
    if (known.survey?.isFromIndex && !usesIndex) known.survey = undefined
    known.survey ??= await surveyFile(source, probe, usesIndex)
    return known.survey
  }

  /** After a look at some files only, which says nothing of the others, unless the last such look had them. */
  keepLately(paths: string[]): void {
    const present = new Set(paths)
    for (const path of this.#lately) if (!present.has(path) && !this.#whole.has(path)) this.#known.delete(path)
    this.#lately = paths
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
