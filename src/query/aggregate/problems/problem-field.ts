// The field `@problem`: the id of the group that an error belongs to. It depends on that record alone.

import { createHash } from 'node:crypto'
import { TypedVector, type Vector, VectorBuilder } from '../../../format/blocks/vector.js'
import { ERROR_SEVERITY, isPlacedLevel, severityOf } from '../../../record/levels.js'
import type { Profile } from '../../../record/profile.js'
import { textOfValue } from '../../language/conditions.js'
import { everyRowOf, NO_ROWS } from '../../row-sets.js'
import { type ErrorInputs, type FoundError, foundErrors } from '../patterns/error-field.js'
import { maskMessage } from '../patterns/mask.js'
import { MASK } from '../patterns/template.js'
import { appFramesOf } from './frames.js'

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
const NOT_A_NAME = /\d.*\d|^[a-f-]{16,}$|.@/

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

/** The masked message, with the names in it that masking would take for values. */
function gistOf(message: string): string {
  const text = message.slice(0, MAX_GIST_LENGTH)
  const names = Array.from(text.matchAll(QUOTED_NAME), ([, , , name]) =>
    IDENTIFIER.test(name) && !NOT_A_NAME.test(name) ? name : MASK,
  )
  return maskMessage(text).replace(MASKED_NAME, (_, word, quote) => `${word}${quote}${names.shift() ?? MASK}${quote}`)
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
  const errors = bare.length > 0 ? foundErrors(chunk) : undefined
  return bare.filter((row) => (errors?.values[errors.ids[row]] as FoundError | undefined)?.hasFrames)
}

/** For each of the rows, which must be errors, its Problem. Equal ones share an id. */
export function problemsOfRows(chunk: ProblemInputs, rows: Int32Array): Vector {
  const errors = foundErrors(chunk)
  let messages: [TypedVector | undefined] | undefined
  const loggedMessage = (row: number): string => {
    messages ??= [chunk.field('@message') && TypedVector.of(chunk.field('@message') as Vector)]
    const id = messages[0]?.ids[row] ?? -1
    return id < 0 ? '' : textOfValue(messages[0]?.value(id) ?? '')
  }
  const ids = new VectorBuilder(rows.length)
  const problems: Problem[] = []
  for (const [index, row] of rows.entries()) {
    const error = errors?.values[errors.ids[row]] as FoundError | undefined
    const problem = problemOf(error ?? {}, error?.message || (error?.hasFrames ? '' : loggedMessage(row)))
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
