// From a program's paths and options to the engine and its queries.

import { fileURLToPath } from 'node:url'
import { PygmyLogError } from '../base/errors.js'
import { invalidOption, nearestNames, show } from '../base/text.js'
import { LogEngine } from '../query/engine.js'
import { notesOfAmbiguousTimes } from '../query/language/ambiguous-times.js'
import { parseFilter } from '../query/language/filter.js'
import type { Query } from '../query/query.js'
import { listRemote } from '../storage/s3/list-remote.js'
import type { LogPath, QuestionOptions } from './logs.js'

const QUERY_OPTIONS: (keyof QuestionOptions)[] = [
  ...(['since', 'until', 'level', 'where', 'query', 'grep', 'ignoreCase', 'related', 'context'] as const),
  ...(['timeKey', 'levelKey', 'messageKey', 'dateOrder', 'zoneOffset', 'recursive', 'signal'] as const),
  ...(['onDamage', 'onNote', 'onProgress'] as const),
]

function pathText(path: LogPath): string {
  if (!(path instanceof URL)) return path
  return path.protocol === 'file:' ? fileURLToPath(path) : path.href
}

export function engineFor(paths: LogPath | readonly LogPath[]): LogEngine {
  const list = [paths].flat().map(pathText)
  if (list.some((path) => typeof path !== 'string' || path === ''))
    throw invalidOption('path', paths, "a path such as 'logs', or a list of them")
  return new LogEngine(list, listRemote)
}

/** A misspelt filter would give a wrong answer, so it is an error. */
export function refuseUnknownOptions(options: object, own: readonly string[]): void {
  if (typeof options !== 'object' || options === null)
    throw invalidOption('the options', options, "an object, such as { query: 'status>=500' }")
  const known = [...QUERY_OPTIONS, ...own]
  const [unknown] = Object.entries(options).find(([name, value]) => value !== undefined && !known.includes(name)) ?? []
  if (unknown === undefined) return
  const message = `the option ${show(unknown)} is unknown here; did you mean '${nearestNames(unknown, known)[0]}'?`
  throw new PygmyLogError('PYGMYLOG_UNKNOWN_OPTION', message)
}

/** A query whose first damage, if nobody listens for it, is kept for the end. */
export class Asking {
  readonly query: Query
  #damage: PygmyLogError | undefined

  constructor(options: QuestionOptions, optionPrefix: string = '') {
    const { recursive, signal, onNote, onDamage, onProgress } = options
    if (signal !== undefined && typeof signal?.throwIfAborted !== 'function')
      throw invalidOption('signal', signal, 'an AbortSignal')
    const keepFirst = (error: PygmyLogError): void => {
      this.#damage ??= error
    }
    const filter = parseFilter(options, optionPrefix)
    if (onNote) for (const note of notesOfAmbiguousTimes(options, filter)) onNote(note)
    this.query = {
      filter,
      recursive,
      signal,
      onNote,
      onProgress,
      onDamage: onDamage ?? keepFirst,
    }
  }

  finish(): void {
    if (this.#damage) throw this.#damage
  }
}
