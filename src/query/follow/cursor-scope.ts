// What a cursor can be used with, and whether these are the logs that it was made for.

import fs from 'node:fs'
import { resolve } from 'node:path'
import { PygmyLogError } from '../../base/errors.js'
import { printable } from '../../base/text.js'
import { listPath } from '../../storage/listing.js'
import { isRemote } from '../../storage/names.js'
import type { CursorLedger } from './ledger.js'

const WITH_SUBFOLDERS = '/**'

/** The paths as a cursor keeps them. */
export function scopeOf(paths: string[], recursive: boolean | undefined): string[] {
  const whole = paths.map((path) => (isRemote(path) ? path.replace(/\/+$/, '') : resolve(path)))
  return [...new Set(whole)].map((path) => (recursive ? path + WITH_SUBFOLDERS : path)).sort()
}

function stillHasLogs(scope: string): boolean {
  if (isRemote(scope)) return true
  return scope.endsWith(WITH_SUBFOLDERS)
    ? fs.existsSync(scope.slice(0, -WITH_SUBFOLDERS.length))
    : listPath(scope).length > 0
}

/**
 * Paths may be added, and the logs may have moved, which gets a note. Anything else is refused, as what was left out
 * would look lost. `present` has the ids of what is at the new paths.
 */
export function noteOfNewScope(
  ledger: CursorLedger,
  scope: string[],
  present: Set<string>,
  path: string,
): PygmyLogError | undefined {
  const dropped = ledger.paths.filter((old) => !scope.includes(old))
  if (dropped.length === 0 && scope.length === ledger.paths.length) return undefined
  const known = [...ledger.writers.keys(), ...ledger.texts.keys()]
  const hasMoved = (known.length === 0 || known.some((id) => present.has(id))) && !dropped.some(stillHasLogs)
  const madeFor = printable(`${path}: the cursor was made for ${ledger.paths.join(', ')}`)
  if (dropped.length > 0 && !hasMoved)
    throw new PygmyLogError('PYGMYLOG_INVALID_OPTION', `${madeFor}; give those paths, or another cursor`, { path })
  return new PygmyLogError('PYGMYLOG_FALLBACK', `${madeFor}, and now follows ${printable(scope.join(', '))}`, { path })
}
