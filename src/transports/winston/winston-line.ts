// What is stored for one of winston's records: the line that its File transport would write, and what that lacks.
import { types } from 'node:util'
import type { Stamp } from '../../base/batch.js'
import { quietly } from '../../base/disk.js'
import { type JsonObject, safeStringify } from '../../record/json.js'
import { parseOutline } from '../../record/outline.js'
import { valueAt } from '../../record/paths.js'
import { messagePaths, type Profile, timePaths } from '../../record/profile.js'
import { isLikelyTime, parseTime } from '../../record/time.js'

const MESSAGE = Symbol.for('message')
const LEVEL = Symbol.for('level')

export type Info = Record<string | symbol, unknown>

export interface Line {
  text: string
  stamp: Stamp | undefined
}

function errorIn(info: Info): Error | undefined {
  const isError = (value: unknown): value is Error => value instanceof Error || types.isNativeError(value)
  return isError(info) ? info : isError(info.message) ? info.message : undefined
}

function isOneObject(text: string): boolean {
  if (!text.startsWith('{"') || !text.endsWith('}') || text.includes('\n')) return false
  for (let at = text.indexOf('{', 1); at > 0; at = text.indexOf('{', at + 1)) {
    if (text[at - 1] === '}' || (text[at - 1] === ' ' && text[at - 2] === '}')) return false
  }
  return true
}

export class LineMaker {
  readonly #timePaths: string[]
  readonly #levelKey: string
  readonly #messagePaths: string[]
  readonly #readPaths: string[]
  /** Formatting a date costs as much as the rest of a record, and a busy app logs many in a millisecond. */
  #clock = { time: 0, member: '' }
  #levelled: { level?: string; member: string } = { level: 'info', member: '"level":"info"' }
  #logged: { timestamp: string; member?: string } = { timestamp: '' }

  constructor(profile: Profile, dropsUndeclared: boolean) {
    // A time under another key would be cut out.
    this.#timePaths = timePaths(profile).slice(0, dropsUndeclared ? 1 : undefined)
    this.#levelKey = profile.levelKey ?? 'level'
    this.#messagePaths = messagePaths(profile)
    this.#readPaths = [...this.#timePaths, this.#levelKey, ...this.#messagePaths, 'stack']
  }

  /** `original` is the record before the transport's own format copied it, which turns an Error into an object. */
  lineOf(info: Info, original: Info): Line {
    const formatted = quietly(() => info[MESSAGE])
    const text = typeof formatted === 'string' ? formatted : safeStringify(formatted ?? info)
    const given = quietly(() => info[LEVEL] ?? info.level)
    const level = typeof given === 'string' ? given : undefined
    const error = quietly(() => errorIn(original))
    const timestamp = quietly(() => info.timestamp)
    if (!error && this.#isComplete(text, level, timestamp)) return { text, stamp: undefined }
    const record = parseOutline(text, this.#readPaths, null)
    if (!record) return { text, stamp: { time: Date.now(), level } }

    const added = this.#lostErrorMembers(record, error)
    const hasTime = this.#timePaths.some((path) => isLikelyTime(parseTime(valueAt(record, path))))
    const canAddTime = !hasTime && valueAt(record, this.#timePaths[0]) === undefined
    if (canAddTime) added.push(this.#timeMember())
    const hasLevel = level === undefined || valueAt(record, this.#levelKey) === level
    const needsStamp = !hasLevel || !(hasTime || canAddTime) || text.includes('\n')
    const stamp = needsStamp
      ? { time: hasTime || canAddTime ? undefined : Date.now(), level: hasLevel ? undefined : level }
      : undefined
    return { text: added.length > 0 ? withMembers(text, added) : text, stamp }
  }

  /** Recognises the usual line of `timestamp()` and `json()`, since parsing it costs half as much as making it. */
  #isComplete(text: string, level: string | undefined, timestamp: unknown): boolean {
    if (typeof timestamp !== 'string' || this.#timePaths[0] !== 'timestamp' || this.#levelKey !== 'level') return false
    if (timestamp !== this.#logged.timestamp) {
      this.#logged = {
        timestamp,
        member: isLikelyTime(parseTime(timestamp)) ? `"timestamp":"${timestamp}"` : undefined,
      }
    }
    const { member } = this.#logged
    if (level !== this.#levelled.level) this.#levelled = { level, member: `"level":"${level}"` }
    // winston sorts the keys, which puts the time near the end.
    return (
      member !== undefined && isOneObject(text) && text.lastIndexOf(member) >= 0 && text.includes(this.#levelled.member)
    )
  }

  #lostErrorMembers(record: JsonObject, error: Error | undefined): string[] {
    if (!error) return []
    const [message, stack] = [quietly(() => error.message), quietly(() => error.stack)]
    const hasMessage = this.#messagePaths.some((path) => typeof valueAt(record, path) === 'string')
    const members: string[] = []
    if (!hasMessage && message !== undefined)
      members.push(`${JSON.stringify(this.#messagePaths[0])}:${safeStringify(message)}`)
    if (record.stack === undefined && stack !== undefined) members.push(`"stack":${safeStringify(stack)}`)
    return members
  }

  #timeMember(): string {
    const time = Date.now()
    if (time !== this.#clock.time)
      this.#clock = { time, member: `${JSON.stringify(this.#timePaths[0])}:"${new Date(time).toISOString()}"` }
    return this.#clock.member
  }
}

function withMembers(json: string, members: string[]): string {
  const body = json.slice(0, json.lastIndexOf('}')).trimEnd()
  return `${body}${body.endsWith('{') ? '' : ','}${members.join(',')}${json.slice(body.length)}`
}
