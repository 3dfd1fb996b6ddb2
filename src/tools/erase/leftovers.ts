// The files beside a log that hold records, but that no reader takes.

import fs from 'node:fs'
import { basename, dirname, join, resolve } from 'node:path'
import { ifPresent } from '../../base/disk.js'
import { type FileGroup, foldersUnder } from '../../storage/listing.js'
import { fileOfJournal, isJournalName, isPygmyName, parseFileName } from '../../storage/names.js'
import { originalOf } from '../pack-each.js'

export interface Leftover {
  path: string
  what: string
  /** The file that it is a copy of, if it is of no use unless that file is claimed. */
  copyOf?: string
}

/** In each name, the first group is the file or journal that it belongs to. */
const LEFTOVER_KINDS = [
  { name: /^\.(.+)\.erasing$/s, what: 'the temporary file of an erase', isSpare: true },
  { name: /^\.(.+\.pygmy)\.copy$/s, what: 'a copy from a takeover', isSpare: true },
  { name: /^(.+\.journal)\.damaged$/s, what: 'a damaged journal' },
  { name: /^\.(.+\.journal)\.link$/s, what: "a link to a journal's parked copy" },
  { name: /^\.(.+)\.[\da-f]{16}\.tmp$/s, what: 'the temporary file of a pack' },
  { name: /^(.+\.pygmy)(?:~|\.(?:bak|old|orig|\d+))$/s, what: 'a copy under another name' },
  { name: /^\.()[\da-f]{16}\.draft$/, what: 'the temporary file of a recovery' },
]

function leftoversIn(folder: string, wants: (file: string) => boolean): Leftover[] {
  return (ifPresent(() => fs.readdirSync(folder)) ?? []).flatMap((entry) =>
    LEFTOVER_KINDS.flatMap(({ name, what, isSpare }): Leftover[] => {
      const subject = name.exec(entry)?.[1]
      if (subject === undefined) return []
      const file = isJournalName(subject) ? basename(fileOfJournal(subject)) : subject
      if (file !== '' && !wants(file)) return []
      return [{ path: join(folder, entry), what, copyOf: isSpare ? join(folder, file) : undefined }]
    }),
  )
}

/** All of those in the folders that were asked for, and elsewhere those of the logs that were. */
export function findLeftovers(paths: string[], groups: FileGroup[], recursive: boolean): Leftover[] {
  const named = paths.filter((path) => ifPresent(() => fs.statSync(path).isDirectory()))
  const whole = [...named, ...(recursive ? named.flatMap(foldersUnder) : [])]
  const found = whole.flatMap((folder) => leftoversIn(folder, () => true))
  const files = new Set(groups.map(({ path }) => join(path)))
  for (const folder of new Set(groups.map(({ path }) => dirname(path)))) {
    // A damaged journal outlives the file that it was beside.
    const isOfNamedLog = (file: string): boolean =>
      paths.some((path) => join(path).replace(/\.(log|pygmy)$/, '') === join(folder, parseFileName(file)?.base ?? file))
    found.push(...leftoversIn(folder, (file) => files.has(join(folder, file)) || isOfNamedLog(file)))
  }
  return [...new Map(found.map((leftover) => [resolve(leftover.path), leftover])).values()]
}

/** The logs that `pack --each` made some of these files from, unless they are among them. */
export async function originalsBeside(groups: FileGroup[]): Promise<Leftover[]> {
  const known = new Set(groups.map(({ path }) => resolve(path)))
  const originals: Leftover[] = []
  for (const { path, name } of groups) {
    const original = isPygmyName(name) && !parseFileName(name) ? await originalOf(path) : undefined
    const beside = original && join(dirname(path), basename(original.name))
    if (beside && !known.has(resolve(beside))) originals.push({ path: beside, what: `the original of ${name}` })
  }
  return originals
}
