// What a folder holds, and what a PATH stands for. Writers, readers and tools all list through `groupsIn`.

import fs from 'node:fs'
import { basename, dirname, join } from 'node:path'
import { ifPresent, quietly, readAt, undecodablePath, withFile } from '../base/disk.js'
import { PygmyLogError } from '../base/errors.js'
import { compareNames, printable, sortedByName } from '../base/text.js'
import { withoutPadding } from '../format/splitters.js'
import {
  type FileName,
  fileOfEntry,
  fileOfJournal,
  isJournalName,
  isLogName,
  isPygmyName,
  isRemote,
  locate,
  mayBeLogName,
  namesOfLog,
  ownerOfEviction,
  ownerOfSocket,
  parseClaimName,
  parseFileName,
  parseJournalName,
  STANDARD_INPUT,
} from './names.js'
import { LOG_SAMPLE_BYTES, startsLikeLog } from './sniff.js'

/** A file's name, and what there is under it. The file itself may be missing. */
export interface FileGroup {
  name: string
  path: string
  exists: boolean
  /** In order. */
  journals: { path: string; sequence: number }[]
  /** The writers that claim it. */
  owners: string[]
}

/** One of a rotating log's files. */
export type RotatedGroup = FileGroup & FileName

function emptyGroup(path: string): FileGroup {
  return { name: basename(path), path, exists: false, journals: [], owners: [] }
}

/** Gives the names in a folder, or those of them that matter. */
export type FolderReader = (directory: string) => string[]

export function allEntries(directory: string): string[] {
  return fs.readdirSync(directory)
}

function groupsIn(directory: string, wants: (name: string) => boolean, entries: string[]): FileGroup[] {
  const groups = new Map<string, FileGroup>()
  const prefix = join(directory, '_').slice(0, -1)
  for (const entry of entries) {
    const name = fileOfEntry(entry)
    if (!wants(name)) continue
    const group = groups.get(name) ?? { name, path: prefix + name, exists: false, journals: [], owners: [] }
    groups.set(name, group)
    if (name === entry) {
      group.exists = true
      continue
    }
    const journal = parseJournalName(entry)
    const claim = parseClaimName(entry)
    if (journal) group.journals.push({ path: prefix + entry, sequence: journal.sequence })
    else if (claim) group.owners.push(claim.owner)
  }
  for (const { journals } of groups.values()) if (journals.length > 1) journals.sort((a, b) => a.sequence - b.sequence)
  return [...groups.values()]
}

/** The files of one rotating log, or of all, oldest first. `entries` may be any part of the folder's. */
export function listFiles(directory: string, base?: string, entries: string[] = allEntries(directory)): RotatedGroup[] {
  const files: RotatedGroup[] = []
  for (const { name, path, exists, journals, owners } of groupsIn(directory, isPygmyName, entries)) {
    const parsed = parseFileName(name)
    if (parsed && (base === undefined || parsed.base === base))
      files.push({ name, path, exists, journals, owners, base: parsed.base, date: parsed.date, number: parsed.number })
  }
  return files.sort((a, b) => Number(a.date > b.date) - Number(a.date < b.date) || a.number - b.number)
}

/** The few entries that are about files and writers: journals, claims, sockets and notes. */
export function sideEntries(entries: string[]): string[] {
  return entries.filter((entry) => !isPygmyName(entry))
}

/** Those of `listFiles` that have a claim or a journal, and those named in `also`. They are few, however large the folder. */
export function listBusyFiles(
  directory: string,
  base?: string,
  entries: string[] = allEntries(directory),
  also: string[] = [],
): RotatedGroup[] {
  const others = sideEntries(entries)
  const busy = [...new Set(others.map(fileOfEntry))].filter((name) => isPygmyName(name) && entries.includes(name))
  return listFiles(directory, base, [...others, ...busy, ...also])
}

/** The names of a log's `count` newest files, and of the rest. */
export function splitByAge(base: string, entries: string[], count: number): { newest: string[]; older: string[] } {
  const names = namesOfLog(base, entries).sort()
  // As text, dates sort rightly and numbers do not, so only the day at the cut needs its numbers read.
  const day = names.at(-count)?.replace(/\d+\.pygmy$/, '')
  if (day) {
    const numberOf = (name: string): number => Number.parseInt(name.slice(day.length), 10)
    const first = names.findLastIndex((name) => name < day) + 1
    const ofDay = names.slice(first).filter((name) => name.startsWith(day))
    for (const [at, name] of ofDay.sort((a, b) => numberOf(a) - numberOf(b)).entries()) names[first + at] = name
  }
  return { newest: names.slice(-count), older: names.slice(0, -count) }
}

/** The writers that have a socket in the folder. */
export function listSocketOwners(directory: string, entries: string[] = allEntries(directory)): string[] {
  return sideEntries(entries).flatMap((name) => ownerOfSocket(name) ?? [])
}

/** The writers that have a notice of eviction in the folder. */
export function listEvictedOwners(directory: string, entries: string[] = allEntries(directory)): string[] {
  return sideEntries(entries).flatMap((name) => ownerOfEviction(name) ?? [])
}

/** Whether the path is standard input, a pipe or a device, to be read once from start to end. */
export function isPipe(path: string): boolean {
  if (path === STANDARD_INPUT) return true
  const stats = ifPresent(() => fs.statSync(path))
  return stats !== undefined && !stats.isFile() && !stats.isDirectory()
}

/** The first of the paths that is a pipe, as a message names it. */
export function nameOfPipeAmong(paths: string[]): string | undefined {
  const pipe = paths.find((path) => !isRemote(path) && isPipe(path))
  return pipe === STANDARD_INPUT ? 'standard input' : pipe && printable(pipe)
}

/** A file's start, or its last lines if copytruncate has left only NULs there. */
function sampleOf(fd: number): Buffer {
  const start = readAt(fd, 0, LOG_SAMPLE_BYTES)
  if (start.length < LOG_SAMPLE_BYTES || withoutPadding(start).length > 0) return start
  return readAt(fd, Math.max(0, fs.fstatSync(fd).size - LOG_SAMPLE_BYTES), LOG_SAMPLE_BYTES)
}

/** A file that cannot be opened is taken, so that its reader names it. */
function isLogIn(directory: string, name: string): boolean {
  if (isPygmyName(name)) return isLogName(name)
  if (!isLogName(name) && !mayBeLogName(name)) return false
  const path = join(directory, name)
  if (quietly(() => fs.statSync(undecodablePath(path) ?? path).isFile()) === false) return false
  return isLogName(name) || (quietly(() => withFile(path, (fd) => startsLikeLog(sampleOf(fd)))) ?? true)
}

function subfoldersOf(path: string): string[] {
  const entries = quietly(() => fs.readdirSync(path, { withFileTypes: true })) ?? []
  const names = entries.flatMap((entry) => (entry.isDirectory() && !entry.name.startsWith('.') ? [entry.name] : []))
  return names.sort(compareNames).map((name) => join(path, name))
}

/** The folders at any depth under a path. Hidden ones and links to folders are left out. */
export function foldersUnder(path: string): string[] {
  return subfoldersOf(path).flatMap((folder) => [folder, ...foldersUnder(folder)])
}

/** The files behind a folder, a file, a journal or a log's `file` value, in order of their names. */
export function listPath(path: string, entriesOf: FolderReader = allEntries): FileGroup[] {
  const groupsByName = (directory: string, wants: (name: string) => boolean): FileGroup[] =>
    sortedByName(ifPresent(() => groupsIn(directory, wants, entriesOf(directory))) ?? [])
  const stats = ifPresent(() => fs.statSync(path))
  const name = basename(path)
  if (stats?.isDirectory()) return groupsByName(path, (entry) => isLogIn(path, entry))
  if (stats && isJournalName(name)) {
    const sequence = parseJournalName(name)?.sequence ?? 0
    return [{ ...emptyGroup(fileOfJournal(path)), journals: [{ path, sequence }] }]
  }
  if ((stats && !isPygmyName(name)) || undecodablePath(path)) return [{ ...emptyGroup(path), exists: true }]
  if (stats || parseFileName(name)) return groupsByName(dirname(path), (other) => other === name)
  const { directory, base } = locate(path)
  return groupsByName(
    path.includes('%DATE%') ? directory : dirname(path),
    (other) => parseFileName(other)?.base === base,
  )
}

/** The paths of those of `listPath`'s files that exist. */
export function filesAt(path: string): string[] {
  return listPath(path).flatMap((group) => (group.exists ? [group.path] : []))
}

/** The folder in which a change may mean more records for the path. */
export function folderOf(path: string): string {
  return ifPresent(() => fs.statSync(path))?.isDirectory() ? path : dirname(path)
}

/** A front end adds how its users ask for subfolders. */
export class OnlySubfoldersError extends PygmyLogError {
  constructor(path: string) {
    super('PYGMYLOG_NOT_FOUND', `${printable(path)}: no logs in this folder itself`, { path })
  }
}

export function notFound(path: string, recursive: boolean = false): PygmyLogError {
  if (!recursive && subfoldersOf(path).length > 0) return new OnlySubfoldersError(path)
  const problem = fs.existsSync(path) ? 'no logs in this folder' : 'no such file, folder or log'
  return new PygmyLogError('PYGMYLOG_NOT_FOUND', `${printable(path)}: ${problem}`, { path })
}
