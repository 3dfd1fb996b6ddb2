// Which of a cursor's entries each file without ids goes on from. The content must always agree. But logs can start
// alike, and inodes are reused, so the inode, the name and a time in the content decide between those that do agree.

import { quietly } from '../../base/disk.js'
import { damageError } from '../../format/damage.js'
import { isCompressedName, isRemote } from '../../storage/names.js'
import { CONTENT_ID_BYTES } from '../../storage/position.js'
import { fileSource, removed, type Source } from '../../storage/sources.js'
import type { TextEntry } from './cursor-state.js'
import { isRotatedName, type Rotations } from './rotation.js'
import { fullExtent, type TextFile } from './text-files.js'

export interface TextMatch {
  file: TextFile
  /** The key of its entry. Absent for a new log. */
  key?: string
  /** Its longest copy, such as a rotation makes before it truncates or removes the original. Copies are not read. */
  copy?: TextFile
}

/** An entry's key is its text's id, with a suffix where another entry had that id first. */
export function idOfKey(key: string): string {
  return key.split('-')[0]
}

export function identityOf({ state }: TextEntry): string | undefined {
  return state?.split(' ')[0]
}

export function isUnmodified({ state }: TextEntry, { version }: Source): boolean {
  return state?.split(' ')[1] === version.split(' ')[0]
}

/** An inode that was reused has another birth time. Where a system keeps none, that changes with the file. */
export function isSameFile(entry: TextEntry, source: Source): boolean {
  if (identityOf(entry) !== source.identity) return false
  return entry.born === undefined || entry.born === source.born || isUnmodified(entry, source)
}

/** A short text's id changes when its first line with a time arrives, but then its fingerprint covers all of it. */
function mayShareStart(key: string, entry: TextEntry, file: TextFile): boolean {
  return entry.end <= CONTENT_ID_BYTES || idOfKey(key) === file.facts.id
}

/** Whether another file now has an entry's text, as after copytruncate, compression or an upload. */
async function hasMovedTo(key: string, entry: TextEntry, file: TextFile, rotations: Rotations): Promise<boolean> {
  if (!mayShareStart(key, entry, file)) return false
  const name = rotations.nameOf(file.source.path)
  const isNamedSo =
    isRotatedName(name, rotations.nameOf(entry.path)) || (!entry.isGone && name === rotations.nameOf(entry.path))
  if (!isNamedSo && idOfKey(key) !== file.facts.id) return false
  // Lines that were written between a copy and the truncation are not in the copy.
  const extent = file.size === entry.copy?.end ? entry.copy : fullExtent(entry)
  return (await file.startsWith(extent)) && (isNamedSo || file.hasTimeBefore(extent.end))
}

/** Two logs can be the same, so it takes two of three signs: it came later, it is named as a copy, and it has a time. */
async function isCopy(file: TextFile, { file: original, key }: TextMatch, rotations: Rotations): Promise<boolean> {
  const name = rotations.nameOf(file.source.path)
  const isNamedSo = isRotatedName(name, rotations.nameOf(original.source.path))
  if (!key && !isNamedSo) return false
  const isYounger = Number(file.source.born) > Number(original.source.born)
  const isCertain = isNamedSo && (key !== undefined || isYounger || isCompressedName(name))
  if (!isCertain && !(await file.hasTimeBefore(file.size))) return false
  if (file.size <= original.size) return original.startsWith(fullExtent(file.facts))
  // A copy is the longer of the two only if the original has grown since it was listed.
  const { path, version } = original.source
  const isStale = !isRemote(path) && quietly(() => fileSource(path))?.version !== version
  if (isStale && (await file.startsWith(fullExtent(original.facts)))) throw damageError(removed(0), path)
  return false
}

/** One match for each file that is not a copy. Throws if a file changes under it. */
export async function matchTexts(
  entries: [key: string, entry: TextEntry][],
  files: TextFile[],
  rotations: Rotations,
): Promise<TextMatch[]> {
  const matches: TextMatch[] = []
  const nameLength = ({ source }: TextFile): number => rotations.nameOf(source.path).length
  // Originals come before their copies, and a longer entry has the better claim to a file.
  const left = new Set(files.toSorted((a, b) => b.size - a.size || nameLength(a) - nameLength(b)))
  const ranked = entries.toSorted(([, a], [, b]) => Number(a.isGone ?? 0) - Number(b.isGone ?? 0) || b.end - a.end)
  const byIdentity = new Map(files.map((file): [unknown, TextFile] => [file.source.identity, file]))
  const take = (file: TextFile, key: string): void => void (left.delete(file) && matches.push({ file, key }))
  const homeless: typeof entries = []
  for (const [key, entry] of ranked) {
    const file = byIdentity.get(identityOf(entry))
    const isCandidate = file && left.has(file) && isSameFile(entry, file.source) && mayShareStart(key, entry, file)
    if (isCandidate && (await file.startsWith(fullExtent(entry)))) take(file, key)
    else homeless.push([key, entry])
  }
  for (const [key, entry] of homeless)
    for (const file of left) {
      if (!(await hasMovedTo(key, entry, file, rotations))) continue
      take(file, key)
      break
    }
  const byId = new Map<string, TextMatch[]>()
  const index = (match: TextMatch): void => {
    if (byId.get(match.file.facts.id)?.push(match) === undefined) byId.set(match.file.facts.id, [match])
  }
  matches.forEach(index)
  for (const file of left) {
    let original: TextMatch | undefined
    for (const match of byId.get(file.facts.id) ?? [])
      if (!original && (await isCopy(file, match, rotations))) original = match
    if (original) original.copy ??= file
    else index({ file })
  }
  return [...byId.values()].flat()
}
