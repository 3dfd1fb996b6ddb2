// The field `@problem`: the id of the group that an error belongs to. It depends on that record alone.

import { createHash } from 'node:crypto'
import { type Vector, VectorBuilder } from '../../../format/blocks/vector.js'
import { ERROR_SEVERITY, isPlacedLevel, severityOf } from '../../../record/levels.js'
import type { Profile } from '../../../record/profile.js'
import { textOfValue } from '../../language/conditions.js'
import type { Predicate } from '../../language/predicate.js'
import { convertedValues } from '../../requests/places.js'
import { everyRowOf, NO_ROWS } from '../../row-sets.js'
import { type ErrorInputs, type FoundError, foundErrors } from '../patterns/error-field.js'
import { maskMessage } from '../patterns/mask.js'
import { MASK } from '../patterns/template.js'
import { seemsRandom } from '../patterns/words.js'
import { appFramesOf } from './frames.js'

/** The records that have a problem. */
export const ERRORS: Predicate = { kind: 'level', least: 'error', takesBareStacks: true }

const TOP_FRAMES = 3
const ID_LENGTH = 12
const MAX_GIST_LENGTH = 2000
const MAX_REMEMBERED = 2000
const MAX_REMEMBERED_LENGTH = 5000
/** After these words, what is in quotes is a name from the code or the schema, and so tells two bugs apart. */
const NAMING_WORD =
  '\\b(?:reading|setting|property|access|module|package|export named|column|constraint|relation|table|field|argument) '
const QUOTED_NAME = new RegExp(`(${NAMING_WORD})(['"\`])([^'"\`\\n]{1,100})\\2`, 'gi')
const MASKED_NAME = new RegExp(`(${NAMING_WORD})(['"\`])<\\*>\\2`, 'gi')
const IDENTIFIER = /^[A-Za-z_$#@][\w$.@/()-]*$/
const NOT_A_NAME = /\d|^[a-f-]{16,}$|.@/
/** As in `address1` and `sha256`, and not as in `user42`. */
const NUMBERED_WORD = /(?<=[A-Za-z]{3})(?:\d|16|32|64|128|256|512)(?!\d)|^x509$/g
const LONG_WORD = /(?<![\w-])[\w-]{10,100}(?![\w-])/g
/** A minifier's name for the variable in V8's message, which differs in each build. */
const MINIFIED_SUBJECT = /^[A-Za-z_$][\w$]?(?=(?:\.[\w$.]{1,200})? is not )/
/** V8 quotes the input, with its own quotes. */
const BAD_JSON = /^Unexpected token .* is not valid JSON$/s
const INTRODUCTION = /^[^\n]*:[ \r]*\n/
/** What Node prints for a warning or for `console.trace` has a stack too. */
const NO_ERROR = /^(?:Trace\b|(?:Error: )?\(node:\d+\) )/
/** What stands for the message of an error that has no type or stack, best first. */
const TEXTS = ['err.message', 'error.message', '@message', 'err', 'error']

/** The records whose problems are wanted. A DataChunk has it all. */
export interface ProblemInputs extends ErrorInputs {
  readonly profile: Profile
  readonly levels: Vector | undefined
  field(name: string): Vector | undefined
}

export interface Problem {
  id: string
  /** The error's type, and the gist of its message. */
  title: string
  /** The app's own top frames. */
  frames: string[]
}

function isName(name: string): boolean {
  return IDENTIFIER.test(name) && !NOT_A_NAME.test(name.replace(NUMBERED_WORD, ''))
}

/** The masked line, with the names in it that masking would take for values. */
function gistOfLine(line: string): string {
  // A random id or a minified name is replaced by `0`, which the masking then hides like any other number.
  const text = line.replace(LONG_WORD, (word) => (seemsRandom(word) ? '0' : word)).replace(MINIFIED_SUBJECT, '0 ')
  const names = Array.from(text.matchAll(QUOTED_NAME), ([, , , name]) => (isName(name) ? name : MASK))
  return maskMessage(text).replace(MASKED_NAME, (_, word, quote) => `${word}${quote}${names.shift() ?? MASK}${quote}`)
}

/** A first line that ends with a colon only leads up to the cause, which Prisma puts last. */
function gistOf(message: string): string {
  const text = message.trim()
  const start = text.slice(0, MAX_GIST_LENGTH)
  if (BAD_JSON.test(start)) return `Unexpected token ${MASK}, ${MASK} is not valid JSON`
  const last = INTRODUCTION.test(start) ? text.slice(text.lastIndexOf('\n') + 1).slice(0, MAX_GIST_LENGTH) : ''
  return `${gistOfLine(start)} ${gistOfLine(last)}`.trim()
}

/** It starts with a letter, so that no spreadsheet or query takes it for a number. */
function idOf(parts: unknown[]): string {
  const hex = createHash('sha256').update(JSON.stringify(parts)).digest('hex').slice(0, ID_LENGTH)
  return hex.replace(/^\d/, (digit) => 'abcdef'[Number(digit) % 6])
}

const remembered = new Map<string, Problem>()

function problemOf({ type, stack = '' }: Partial<FoundError>, message: string): Problem {
  const key = `${type}\n${message}\n${stack}`
  const known = remembered.get(key)
  if (known) return known
  const gist = gistOf(message)
  const frames = appFramesOf(stack, TOP_FRAMES)
  const problem = {
    id: idOf([type, frames, gist]),
    title: [type, gist].filter(Boolean).join(': ') || '(no message)',
    frames,
  }
  if (remembered.size === MAX_REMEMBERED) remembered.clear()
  if (key.length <= MAX_REMEMBERED_LENGTH) remembered.set(key, problem)
  return problem
}

/** Those of the rows that have no level, but have a stack, as what `console.error` prints does. */
export function rowsOfBareStacks(chunk: ProblemInputs, rows: Int32Array): Int32Array {
  const { levels, profile } = chunk
  const isPlaced = levels?.values.map((level) => isPlacedLevel(level, profile))
  if (isPlaced?.every(Boolean) && !levels?.ids.includes(-1)) return NO_ROWS
  const bare = rows.filter((row) => !isPlaced?.[levels?.ids[row] ?? -1])
  const errors = bare.length > 0 ? foundErrors(chunk, false) : undefined
  return bare.filter((row) => {
    const error = errors?.values[errors.ids[row]] as FoundError | undefined
    return error?.hasFrames && !NO_ERROR.test(error.stack)
  })
}

/** For each of the rows, which must be errors, its Problem. Equal ones share an id. */
export function problemsOfRows(chunk: ProblemInputs, rows: Int32Array): Vector {
  const errors = foundErrors(chunk)
  let texts: Vector | undefined
  const textOf = (index: number): string => {
    texts ??= convertedValues(
      rows,
      TEXTS.map((name) => chunk.field(name)),
      (value) => (value ? textOfValue(value) : undefined),
    )
    return (texts.values[texts.ids[index]] as string | undefined) ?? ''
  }
  const ids = new VectorBuilder(rows.length)
  const problems: Problem[] = []
  for (const [index, row] of rows.entries()) {
    const error = errors?.values[errors.ids[row]] as FoundError | undefined
    const problem = problemOf(error ?? {}, error?.message || (error?.hasFrames ? '' : textOf(index)))
    ids.set(index, problem.id)
    problems[ids.ids[index]] = problem
  }
  return { ids: ids.ids, values: problems }
}

export function problemField(chunk: ProblemInputs): Vector | undefined {
  const { levels, profile, count } = chunk
  const all = everyRowOf(count)
  const isError = levels?.values.map((level) => severityOf(level, profile.levels) >= ERROR_SEVERITY)
  const bare = new Set(rowsOfBareStacks(chunk, all))
  const rows = all.filter((row) => isError?.[levels?.ids[row] ?? -1] || bare.has(row))
  if (rows.length === 0) return undefined
  const found = problemsOfRows(chunk, rows)
  const ids = new Int32Array(count).fill(-1)
  for (const [index, row] of rows.entries()) ids[row] = found.ids[index]
  return { ids, values: (found.values as Problem[]).map(({ id }) => id) }
}
