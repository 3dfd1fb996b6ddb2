// A path that names one plain log stands, under a cursor, for the names that a rotation gives it too.

import fs from 'node:fs'
import { basename, dirname, join, resolve } from 'node:path'
import { ifPresent } from '../../base/disk.js'
import { Catalog } from '../../storage/catalog.js'
import { allEntries, type FolderReader } from '../../storage/listing.js'
import { isPygmyName, isRemote } from '../../storage/names.js'
import type { ListedFile } from '../../storage/segments.js'

const ROTATED_ENDING = /^[._-](\d[\dTZ:._-]*|old|bak)(\.(gz|zstd?))?$/

function rotatedNamesOf(path: string, entriesOf: FolderReader): string[] {
  if (isRemote(path) || isPygmyName(path) || ifPresent(() => fs.statSync(path))?.isDirectory()) return []
  const name = basename(path)
  return (ifPresent(() => entriesOf(dirname(path))) ?? [])
    .filter((other) => other.startsWith(name) && ROTATED_ENDING.test(other.slice(name.length)))
    .map((other) => join(dirname(path), other))
}

/** Files such as `app.log.1` beside a path `app.log`, other than those that are listed already. */
export async function rotatedBeside(
  paths: string[],
  listed: ListedFile[],
  entriesOf: FolderReader = allEntries,
): Promise<ListedFile[]> {
  const names = paths.flatMap((path) => rotatedNamesOf(path, entriesOf))
  if (names.length === 0) return []
  const taken = new Set(listed.map(({ path }) => resolve(path)))
  const files = await new Catalog(names.filter((name) => !taken.has(resolve(name)))).snapshot({ mayBeEmpty: true })
  return files.filter(({ header }) => !header)
}
