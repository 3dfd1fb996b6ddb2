import fs from 'node:fs'
import { basename, join, resolve } from 'node:path'
import { quietly } from '../base/disk.js'
import { type FileGroup, foldersUnder, listPath, notFound } from '../storage/listing.js'
import { fileOfJournal, isJournalName, parseFileName } from '../storage/names.js'

/** The files behind some paths, each once. Links are followed, since claims and journals lie beside the file itself. */
export function localGroups(paths: string[], recursive: boolean = false, mayBeEmpty: boolean = false): FileGroup[] {
  const groups = new Map<string, FileGroup>()
  for (const path of paths) {
    const found = [fileFor(path), ...(recursive ? foldersUnder(path) : [])].flatMap((path) => listPath(path))
    if (found.length === 0 && !mayBeEmpty) throw notFound(path, recursive)
    for (const group of found.flatMap(behindLink)) {
      const folder = resolve(group.path, '..')
      const key = join(quietly(() => fs.realpathSync(folder)) ?? folder, group.name)
      if (!groups.get(key)?.exists) groups.set(key, group)
    }
  }
  return [...groups.values()]
}

/** A journal stands for its file, which has its claim and is where its records go. */
function fileFor(path: string): string {
  return isJournalName(basename(path)) && parseFileName(basename(fileOfJournal(path))) ? fileOfJournal(path) : path
}

function behindLink(group: FileGroup): FileGroup[] {
  const target = quietly(() => fs.lstatSync(group.path).isSymbolicLink() && fs.realpathSync(group.path))
  if (!target) return [group]
  return [...listPath(target), ...(group.journals.length > 0 ? [{ ...group, exists: false }] : [])]
}
