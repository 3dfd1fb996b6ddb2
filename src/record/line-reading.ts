// What one record says of itself, whatever form its line has.

import type { EventLine } from './event-lines.js'
import type { JsonObject } from './json.js'
import type { TextHead } from './text-lines.js'

/** Where a line came from, as far as its prefix or its wrapper says. */
export interface LineSource {
  /** A container or a process. */
  producer?: string
  /** A runtime's `stdout` or `stderr`, and whether it split the line here. */
  stream?: string
  isCut?: boolean
}

/** Why a line's fields cannot all be read: its JSON does not parse, it holds two records, or journald left it out. */
export type Flaw = 'broken' | 'glued' | 'omitted'

export interface LineReading extends EventLine {
  /** `object` is a JSON object and nothing else. `wrapped` is an object around another line. */
  form: 'object' | 'wrapped' | 'prefixed' | 'text'
  /** The fields that filters see: the inner record's, over its wrapper's. */
  fields?: JsonObject
  /** As it is spelt. It and the level may be there and still not be readable. */
  time?: unknown
  /** A name, or a number on pino's scale. */
  level?: unknown
  message?: unknown
  continues?: TextHead['continues']
  source?: LineSource
  flaw?: Flaw
  /** Its fields are pairs among the words of its message, so they do not give all that it says. */
  isProse?: boolean
  /** Set for an event of several lines, whose `body` has them all. */
  lines?: EventLine[]
  /** The stack in those lines. */
  stack?: string
  /** Set for a line with many values. Its `fields` are parsed only if they are asked for. */
  fieldsFor?(path?: string): JsonObject | undefined
  /** Set for plain logfmt, whose `fields` are also parsed only if they are asked for: the value of one key. */
  pairValue?(key: string): unknown
  /** Set with either of those: whether the line has any fields. Reading it parses nothing. */
  hasFields?: boolean
}
