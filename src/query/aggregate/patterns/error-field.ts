// Finds a record's error, and gives the field `@error`: its type and its top stack frame. It depends on that record
// alone.

import { compareTexts } from '../../../base/text.js'
import type { LeafCounts } from '../../../format/blocks/fields.js'
import { mapVector, type Vector, VectorBuilder, withFallback } from '../../../format/blocks/vector.js'
import { leavesOf } from '../../../record/paths.js'
import { fieldsTowards } from '../../../record/read-line.js'
import { withoutTerminalCodes } from './terminal-codes.js'

const STACK_PATHS = ['err.stack', 'error.stack', 'error.stack_trace', 'exception.stacktrace', 'stack']
const ERROR_TYPE_PATHS = ['err.type', 'err.name', 'error.type', 'error.name', 'error.kind', 'exception.type']
const ERROR_MESSAGE_PATHS = ['err.message', 'error.message', 'exception.message']
/** Records do not say what pino's `nestedKey` and `errorKey` were, so a stack may be under any one or two keys. */
const NESTED_STACK_PATH = /^((?:[^.]+\.)?([^.]+))\.stack$/
const TYPE_IN_STACK = /^[\w$.]{1,100}(?=:| \[|\r?\n|$)/
/** What a stack has before its message, as in `Error [ERR_X]: `. */
const BEFORE_MESSAGE = /^[\w$.]{1,100}(?: \[\w+\])?(?::\s|:?$)/
/** Node puts brackets around an error that has no frames of its own, and then lists its properties. */
const AFTER_INSPECTED = /\] \{\r?\n.*/s
const TOP_STACK_FRAME = /\n[ \t]+at (?:async )?([^\r\n]{1,300})/
/** As V8 and Java write it, or .NET in any language: `:3:7`, `:3`, `:line 3`. A frame of `eval` has two. */
const PLACE_IN_FILE = /(?::(?:\p{L}+ )?\d+){1,2}(?=\)|\s|$)/gu
/** The brace before an inspected error's properties, a logger's JSON, or logback's jar and its version. */
const AFTER_FRAME = / \{(?:".*)?$|(?<=\)) ~?\[[^\]]*\]$/
const SEEMS_ERROR_TYPE = /Error|Exception/
const MAX_TYPE_LENGTH = 100
const MAX_CAUSES = 10

/** The records whose errors are wanted. */
export interface ErrorInputs {
  readonly count: number
  readonly profile: { errorKey?: string }
  /** The value that the records themselves have at a path. */
  ownField(path: string): Vector | undefined
  countLeaves(labels: Uint8Array, width: number): LeafCounts
}

export interface FoundError {
  type: string
  stack: string
  hasFrames: boolean
  /** Its own message, or its code if that is empty. It is exact only with `wantsMessages`. */
  message?: string
  /** What the paths of its fields may start with. */
  keys: string[]
}

/** One place where records may have an error. */
interface ErrorPlace {
  keys: string[]
  stacks: string[]
  types: string[]
  messages: string[]
  codes: string[]
  /** `named` is a key that always means an error, and `vague` one that may mean anything. */
  trust: 'named' | 'nested' | 'vague'
}

/** NestJS's winston logger gives a stack as a list. */
function textIn(value: unknown): string | undefined {
  const text = Array.isArray(value) && value.every((line) => typeof line === 'string') ? value.join('\n') : value
  return (typeof text === 'string' && withoutTerminalCodes(text)) || undefined
}

function firstText(records: ErrorInputs, paths: string[]): Vector | undefined {
  const texts = paths.map((path) => {
    const field = records.ownField(path)
    return field && mapVector(field, textIn)
  })
  return texts.reduce(withFallback, undefined)
}

function errorOf(
  { trust, keys }: ErrorPlace,
  given?: string,
  stack?: string,
  message?: string,
  code?: string,
): FoundError | undefined {
  const frame = TOP_STACK_FRAME.exec(stack ?? '')
  // Among an app's own data, a `type` with no stack is no error's, and one beside a stack may be about something else.
  if ((trust === 'nested' && stack === undefined) || (trust === 'vague' && !frame)) return undefined
  const own = trust === 'vague' && !SEEMS_ERROR_TYPE.test(given ?? '') ? undefined : given
  const type = own?.slice(0, MAX_TYPE_LENGTH) ?? TYPE_IN_STACK.exec(stack ?? '')?.[0]
  if (!frame && own === undefined && !SEEMS_ERROR_TYPE.test(type ?? '')) return undefined
  const heading = stack?.slice(0, frame?.index).trimEnd().replace(BEFORE_MESSAGE, '').replace(AFTER_INSPECTED, '')
  return {
    type: type ?? 'Error',
    stack: stack ?? '',
    hasFrames: frame !== null,
    message: message ?? (heading || code),
    keys,
  }
}

function errorsAt(records: ErrorInputs, place: ErrorPlace, wantsMessages: boolean): Vector | undefined {
  const [stacks, types] = [firstText(records, place.stacks), firstText(records, place.types)]
  if (!stacks && !types) return undefined
  const parts = [
    types,
    stacks,
    ...(wantsMessages ? [place.messages, place.codes].map((paths) => firstText(records, paths)) : []),
  ]
  const errors = new VectorBuilder(records.count)
  const known = new Map<string, FoundError | undefined>()
  for (let row = 0; row < records.count; row++) {
    if ((stacks?.ids[row] ?? -1) < 0 && (types?.ids[row] ?? -1) < 0) continue
    const key = parts.map((part) => part?.ids[row]).join()
    if (!known.has(key)) known.set(key, errorOf(place, ...parts.map((part) => part?.values[part.ids[row]] as string)))
    errors.set(row, known.get(key))
  }
  return errors.build()
}

/** An error comes before its cause, and no order depends on the other records. It decodes no value of a block. */
function nestedStackPaths(records: ErrorInputs): string[] {
  const { leaves, lines } = records.countLeaves(new Uint8Array(records.count), 2)
  const paths = new Set(leaves.map(({ path }) => path))
  for (const reading of lines.readings)
    for (const [path] of leavesOf(fieldsTowards(reading) ?? {})) if (path.endsWith('.stack')) paths.add(path)
  return [...paths]
    .filter((path) => NESTED_STACK_PATH.test(path))
    .sort((a, b) => a.length - b.length || compareTexts(a, b))
}

function placeUnder(key: string, trust: ErrorPlace['trust']): ErrorPlace {
  const messages = trust === 'vague' ? [] : [`${key}.message`]
  return {
    keys: [`${key}.`],
    stacks: [`${key}.stack`],
    types: [`${key}.type`, `${key}.name`],
    messages,
    codes: [`${key}.code`],
    trust,
  }
}

/** For each record that has one, its FoundError. */
export function foundErrors(records: ErrorInputs, wantsMessages: boolean = true): Vector | undefined {
  const { errorKey = 'err' } = records.profile
  const places: ErrorPlace[] = [
    ...(errorKey === 'err' ? [] : [placeUnder(errorKey, 'named')]),
    {
      keys: ['err.', 'error.', ''],
      stacks: STACK_PATHS,
      types: ERROR_TYPE_PATHS,
      messages: ERROR_MESSAGE_PATHS,
      codes: ['err.code', 'error.code', 'code'],
      trust: 'named',
    },
  ]
  for (const path of nestedStackPaths(records)) {
    const [, parent, key] = NESTED_STACK_PATH.exec(path) as RegExpExecArray
    if (!STACK_PATHS.includes(path))
      places.push(placeUnder(parent, [errorKey, 'err', 'error'].includes(key) ? 'nested' : 'vague'))
  }
  return places.map((place) => errorsAt(records, place, wantsMessages)).reduce(withFallback)
}

/** Line and column are left out, or each release would make every error new. */
function describeError({ type, stack }: FoundError): string {
  const frame = TOP_STACK_FRAME.exec(stack)?.[1].trimEnd().replace(AFTER_FRAME, '').replace(PLACE_IN_FILE, '')
  return frame ? `${type} at ${frame}` : type
}

export function errorField(records: ErrorInputs): Vector | undefined {
  const errors = foundErrors(records, false)
  return errors && mapVector(errors, (error) => describeError(error as FoundError))
}

/**
 * Gives a row's stack with its causes, if it has an error. pino's usual serializer puts the causes into the stack, and
 * other loggers keep them as objects.
 */
export function stackReader(records: ErrorInputs): (row: number) => string | undefined {
  const errors = foundErrors(records)
  const causesAt = new Map<string, Vector | undefined>()
  return (row: number): string | undefined => {
    const error = errors?.values[errors.ids[row]] as FoundError | undefined
    if (!error) return undefined
    const texts = [error.stack || [error.type, error.message].filter(Boolean).join(': ')]
    for (let depth = 1; depth <= MAX_CAUSES; depth++) {
      const causes = error.keys.map((key) => `${key}${'cause.'.repeat(depth)}`)
      const paths = [
        ...['stack', 'message'].flatMap((name) => causes.map((cause) => cause + name)),
        ...causes.map((cause) => cause.slice(0, -1)),
      ]
      if (!causesAt.has(paths.join())) causesAt.set(paths.join(), firstText(records, paths))
      const found = causesAt.get(paths.join())
      const cause = found?.values[found.ids[row]] as string | undefined
      if (cause === undefined) break
      if (!texts[0].includes(`: ${cause}`)) texts.push(`caused by: ${cause}`)
    }
    return texts.join('\n')
  }
}
