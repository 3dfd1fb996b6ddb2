// Which of a line's candidates is its time, its level or its message. One line and a block of columns go by these rules
// alike: a key that comes earlier, an inner record, a prefix, a stamp.

import { lacksZone } from './dates.js'
import { isObject, type JsonObject, stringifyJson } from './json.js'
import { isPlacedLevel, levelTranslator } from './levels.js'
import { valueAt } from './paths.js'
import { levelPaths, messagePaths, type Profile, type RecordKeys, redefinesTimes, timePaths } from './profile.js'
import type { TextHead } from './text-lines.js'
import { hasLikelyTime, isLikelyTime } from './time.js'

export interface Rule {
  name: 'time' | 'level' | 'message'
  /** Where it may be, best first. `record` may be a skeleton. */
  pathsIn(profile: Profile, record?: JsonObject): string[]
  /** What turns the value at a path into the usual spelling, in a record with these keys. */
  translatorAt?(path: string, record: JsonObject): ((value: unknown) => unknown) | undefined
  isReadable(value: unknown, profile: Profile): boolean
  /** Whether a value gives way to a more exact one from around the record, even though it is readable. */
  isVague?(value: unknown): boolean
  inText(head: TextHead): unknown
}

export const TIME_RULE: Rule = {
  name: 'time',
  pathsIn: timePaths,
  isReadable: hasLikelyTime,
  // A container's clock is seldom in the reader's zone, so a time that names its zone is the safer one.
  isVague: lacksZone,
  inText: ({ time }) => time,
}

export const LEVEL_RULE: Rule = {
  name: 'level',
  pathsIn: levelPaths,
  translatorAt: levelTranslator,
  isReadable: isPlacedLevel,
  inText: ({ level }) => level,
}

export const MESSAGE_RULE: Rule = {
  name: 'message',
  pathsIn: messagePaths,
  isReadable: (value) => value !== null,
  inText: ({ rest }) => rest.trim() || undefined,
}

/** The first of two candidates, unless only the second is readable. */
export function firstReadable<Candidate>(
  first: Candidate | undefined,
  second: Candidate | undefined,
  isReadable: (candidate: Candidate) => boolean,
): Candidate | undefined {
  if (first === undefined || second === undefined) return first ?? second
  return isReadable(first) || !isReadable(second) ? first : second
}

function candidateAt(rule: Rule, record: JsonObject, path: string): unknown {
  const value = valueAt(record, path) ?? undefined
  return value === undefined ? undefined : (rule.translatorAt?.(path, record)?.(value) ?? value)
}

/** The first readable value under a record's keys, or else the first that is not null. */
export function findInRecord(rule: Rule, record: JsonObject, profile: Profile): unknown {
  let first: unknown
  for (const path of rule.pathsIn(profile, record)) {
    const value = candidateAt(rule, record, path)
    if (value !== undefined && rule.isReadable(value, profile)) return value
    first ??= value
  }
  return first
}

/** Where a record has the value that was found in its line, unless that came from around the record. */
export function pathOfValue(rule: Rule, record: JsonObject, value: unknown, profile: Profile): string | undefined {
  const isSame = (other: unknown): boolean =>
    other === value || (isObject(other) && stringifyJson(other) === stringifyJson(value))
  if (value === undefined) return undefined
  return rule.pathsIn(profile, record).find((path) => isSame(candidateAt(rule, record, path)))
}

/** A record's own value, or that of the wrapper or the text around it. */
export function innerOrOuter(rule: Rule, inner: unknown, outer: unknown, profile: Profile): unknown {
  const isOuterSurer = outer !== undefined && rule.isVague?.(inner) && !rule.isVague(outer)
  const isReadable = (value: unknown): boolean => rule.isReadable(value, profile)
  return isOuterSurer ? firstReadable(outer, inner, isReadable) : firstReadable(inner, outer, isReadable)
}

/** `info: paid {"level":…}` is a message with details, which say nothing of the line. Any other prefix is only a fallback. */
export function overridesRecord(head: TextHead): boolean {
  return head.level !== undefined && !head.isPriority && head.rest.trim() !== ''
}

/** A readable value that is not vague stays, unless the prefix overrides the record. */
export function withPrefix(rule: Rule, own: unknown, prefix: TextHead, profile: Profile): unknown {
  const outer = rule.inText(prefix)
  if (!overridesRecord(prefix)) return innerOrOuter(rule, own, outer, profile)
  return firstReadable(outer, own, (value) => rule.isReadable(value, profile))
}

/** A stamp wins over the line's text, unless the reader was told how to find that in the text. */
export function stampComesFirst({ name }: Rule, keys: RecordKeys): boolean {
  return name === 'time' ? !redefinesTimes(keys) : keys.levelKey === undefined
}

/** Each is epoch milliseconds, or NaN. */
export function timeOrStamp(own: number, stamp: number, isStampFirst: boolean): number {
  if (!(stamp >= 0)) return own
  return isLikelyTime(own) && !(isStampFirst && isLikelyTime(stamp)) ? own : stamp
}

/** A line's time, level and message, as they are spelt. */
export type Heading = Partial<Record<Rule['name'], unknown>>

export function headingBy(find: (rule: Rule) => unknown): Heading {
  return { time: find(TIME_RULE), level: find(LEVEL_RULE), message: find(MESSAGE_RULE) }
}

export function innerOverOuter(inner: Heading, outer: Heading, profile: Profile): Heading {
  return headingBy((rule) => innerOrOuter(rule, inner[rule.name], outer[rule.name], profile))
}
