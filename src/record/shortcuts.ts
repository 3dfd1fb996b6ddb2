// Recognises the commonest lines without parsing them. Where one of these says no, `readLine` decides.

import { type Profile, timePaths } from './profile.js'
import { hasLikelyTime } from './time.js'

/** The lower bound on digits leaves out durations, and the upper one what is past the last date. */
const EPOCH_NUMBER = '[1-9]\\d{9,18}(?:\\.\\d+)?'
const PINO_WITH_TIME = new RegExp(`\\{"level":(?:\\d+|"\\w+"),"time":${EPOCH_NUMBER}[,}]`, 'y')
const TIME_MEMBER = new RegExp(`[{,]"(time|@?timestamp|ts)":(?:(?:(${EPOCH_NUMBER})|"([^"\\\\]*)")(?=[,}]))?`)
const PINO_LINE_IN_MILLISECONDS = /^\{"level":\d+,"time":[1-9]\d{12},/
const LEVEL_OR_TIME_KEY = /"(?:level|time)":/

/** A log's next line often has the same time. */
let readableSpelling: string | undefined

function hasPinosTimeKey({ timeKey = 'time' }: Profile): boolean {
  return timeKey === 'time'
}

export function eachLineHasPinoTime(text: string, profile: Profile): boolean {
  if (!hasPinosTimeKey(profile)) return false
  for (let at = 0; at < text.length; at = text.indexOf('\n', PINO_WITH_TIME.lastIndex) + 1 || text.length) {
    PINO_WITH_TIME.lastIndex = at
    if (!PINO_WITH_TIME.test(text)) return false
  }
  return true
}

/** Whether the line from `start` to `end` is a JSON object with a readable time at its top. */
export function hasUsualTime(text: string, start: number, end: number, profile: Profile): boolean {
  PINO_WITH_TIME.lastIndex = start
  if (hasPinosTimeKey(profile) && PINO_WITH_TIME.test(text)) return true
  const line = text.slice(start, end)
  const member = line.startsWith('{') ? TIME_MEMBER.exec(line) : null
  if (!member) return false
  const { 1: key, 2: epoch, 3: spelling, index } = member
  const isOutermost = line.lastIndexOf('{', index) === 0 || line.indexOf('}', index) === line.trimEnd().length - 1
  if (!isOutermost || !timePaths(profile).includes(key)) return false
  if (spelling === undefined) return epoch !== undefined
  if (spelling !== readableSpelling && !hasLikelyTime(spelling)) return false
  readableSpelling = spelling
  return true
}

/** Whether the line starts with pino's level and its time in milliseconds, and has neither key again. */
export function isUsualPino(line: string, { source, timeKey, levelKey, messageKey }: Profile): boolean {
  if (source === 'winston' || timeKey || levelKey || messageKey) return false
  const start = PINO_LINE_IN_MILLISECONDS.exec(line)?.[0]
  return start !== undefined && !LEVEL_OR_TIME_KEY.test(line.slice(start.length))
}
