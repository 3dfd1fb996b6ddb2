// What names tell a follower about the rotation of plain logs.

import fs from 'node:fs'
import { basename, dirname, join, resolve } from 'node:path'
import { ifPresent, quietly } from '../../base/disk.js'
import { addToList } from '../../base/maps.js'
import { Catalog } from '../../storage/catalog.js'
import { allEntries, type FolderReader, foldersUnder } from '../../storage/listing.js'
import {
  isCompressedName,
  isLogName,
  isPygmyName,
  isRemote,
  logNameOf,
  mayBeLogName,
  withoutCompression,
} from '../../storage/names.js'
import type { ListedFile } from '../../storage/segments.js'
import type { Source } from '../../storage/sources.js'

const ROTATED_ENDING = /^[._-](\d[\dTZ:._-]*|old|bak)(\.(gz|zstd?))?$/
/** What the files of one log differ in: a date anywhere, or a rotation's suffix. */
const ROTATION_MARKS = /[._-]*20\d\d-?[01]\d-?[0-3]\d([T_-]?\d[\d:-]*)?|\.(\d+|old|bak)$/g
const MAX_LINK_STEPS = 40

/** In epoch milliseconds. NaN for an object in a bucket. */
export function modifiedAt({ path, version }: Source): number {
  return isRemote(path) ? Number.NaN : Number.parseInt(version, 10) / 1e6
}

function hasRotatedEnding(name: string, original: string): boolean {
  return name.startsWith(original) && ROTATED_ENDING.test(name.slice(original.length))
}

function familyName(name: string): string {
  return withoutCompression(name).replace(ROTATION_MARKS, '')
}

/** Whether a rotation could have made `name` of `original`, as it makes `app.log.1` or `app-2026-03-10.log` of `app.log`. */
export function isRotatedName(name: string, original: string): boolean {
  if (name.length <= original.length) return false
  return hasRotatedEnding(name, original) || familyName(name) === familyName(original)
}

/** Where a chain of links ends, even while nothing is there, as in the middle of a rotation. */
function targetOf(link: string): string | undefined {
  let path = link
  for (let steps = 0; steps < MAX_LINK_STEPS; steps++) {
    if (!quietly(() => fs.lstatSync(path, { throwIfNoEntry: false }))?.isSymbolicLink()) break
    path = quietly(() => resolve(fs.realpathSync(dirname(path)), fs.readlinkSync(path))) ?? path
  }
  return path === link ? undefined : path
}

/** A path that names one plain log stands for the names that a rotation gives it too, and so does a link in a folder. */
export class Rotations {
  /** Files such as `app.log.1` beside a path `app.log`, other than those that were listed. */
  readonly unlisted: ListedFile[] = []
  /** For each of those, the path or the link that it is a rotation of. */
  readonly livePaths = new Map<string, string>()
  /** By the path of each link. */
  readonly #targets = new Map<string, string>()
  /** By folder and name, less the marks of rotation. */
  readonly #families = new Map<string, Source[]>()
  /** By log, the file that changed last. */
  readonly #newest = new Map<string, Source>()

  static async find(
    paths: string[],
    recursive: boolean,
    listed: ListedFile[],
    entriesOf: FolderReader = allEntries,
  ): Promise<Rotations> {
    const rotations = new Rotations()
    const entries = new Map<string, string[]>()
    const namesIn = (folder: string): string[] => {
      if (!entries.has(folder)) entries.set(folder, quietly(() => entriesOf(folder)) ?? [])
      return entries.get(folder) as string[]
    }
    const rotated = new Map<string, string>()
    for (const live of rotations.#findLivePaths(paths, recursive, namesIn)) {
      for (const path of new Set([live, rotations.#realPath(live)])) {
        const [folder, name] = [dirname(path), basename(path)]
        for (const other of namesIn(folder).filter((each) => hasRotatedEnding(each, name)))
          if (!rotated.has(join(folder, other))) rotated.set(join(folder, other), live)
      }
    }
    if (rotated.size > 0) {
      const taken = new Set(listed.map(({ source }) => source?.identity))
      const files = await new Catalog([...rotated.keys()]).snapshot({ mayBeEmpty: true })
      rotations.unlisted.push(...files.filter(({ header, source }) => !header && !taken.has(source?.identity ?? '')))
    }
    for (const { path } of rotations.unlisted) rotations.livePaths.set(path, rotated.get(path) ?? path)
    for (const { header, source } of [...listed, ...rotations.unlisted]) if (source && !header) rotations.#add(source)
    return rotations
  }

  /** The files and links whose rotations no folder among the paths would show. */
  #findLivePaths(paths: string[], recursive: boolean, namesIn: FolderReader): string[] {
    const named: string[] = []
    const inFolders: string[] = []
    for (const path of paths.filter((each) => !isRemote(each) && !isPygmyName(each))) {
      if (!ifPresent(() => fs.statSync(path))?.isDirectory()) named.push(path)
      else
        for (const folder of [path, ...(recursive ? foldersUnder(path) : [])])
          for (const name of namesIn(folder))
            if (!isPygmyName(name) && (isLogName(name) || mayBeLogName(name))) inFolders.push(join(folder, name))
    }
    for (const path of [...named, ...inFolders]) {
      const target = targetOf(path)
      if (target) this.#targets.set(path, target)
    }
    return [...named, ...this.#targets.keys()]
  }

  #add(source: Source): void {
    if (isCompressedName(source.name)) return
    addToList(this.#families, this.#familyOf(source), source)
    const newest = this.#newest.get(this.#logOf(source))
    if (modifiedAt(source) > (newest ? modifiedAt(newest) : -Infinity)) this.#newest.set(this.#logOf(source), source)
  }

  #realPath(path: string): string {
    return this.#targets.get(path) ?? path
  }

  #logOf({ path }: Source): string {
    return resolve(dirname(this.#realPath(path)), logNameOf(this.#realPath(path)))
  }

  #familyOf({ path }: Source): string {
    return resolve(dirname(this.#realPath(path)), familyName(this.nameOf(path)))
  }

  /** For a link, the name of its target. */
  nameOf(path: string): string {
    return basename(this.#realPath(path))
  }

  /** Whether it is the file of its log that changed last, and so may still be written. */
  isNewest(source: Source): boolean {
    return this.#newest.get(this.#logOf(source))?.path === source.path
  }

  /** The files that have taken its place: the one with the log's own name, and dated ones that changed later. */
  successorsOf(source: Source): Source[] {
    const family = this.#familyOf(source)
    const hasOwnName = ({ path }: Source): boolean => this.nameOf(path) === basename(family)
    if (hasOwnName(source)) return []
    const members = this.#families.get(family) ?? []
    return members.filter((other) => hasOwnName(other) || modifiedAt(other) > modifiedAt(source))
  }
}
