// How many of a large block's records have each value, for some fields that have only a few. They answer a count and
// rule a block out, with nothing decoded.
import { quietly } from '../../base/disk.js'
import { isObject } from '../../record/json.js'
import { type FieldReader, pathsToSummarise } from './fields.js'
import type { Summary } from './messages.js'
import { countIds } from './vector.js'

const MAX_VALUES = 32
const MAX_TEXT_LENGTH = 64
const MAX_COUNTED_FIELDS = 12
/** Every query reads every summary, so they stay small. */
const MAX_BYTES = 512
const MAX_SHARE_OF_BODY = 0.006
/** A reader takes these from stamps and from earlier records too. */
const UNCOUNTED_PATH = /^(?:level|time|@.*)$/s

/** The records that lack the field have `undefined`. */
export type ValueCount = [value: unknown, count: number]

/** Whether JSON gives it back as it is. */
function isCountable(value: unknown): boolean {
  if (typeof value === 'number') return Math.abs(value) <= Number.MAX_SAFE_INTEGER && !Object.is(value, -0)
  return value === null || typeof value === 'boolean' || (typeof value === 'string' && value.length <= MAX_TEXT_LENGTH)
}

/** As a member of the stored object. */
function countField(fields: FieldReader, path: string): { member: string; isConstant: boolean } | undefined {
  const field = fields.tally(path)
  if (!field || field.values.length > MAX_VALUES || !field.values.every(isCountable) || fields.inLists(path))
    return undefined
  const { uses } = field
  const counts = new Map<unknown, number>()
  for (const [id, value] of field.values.entries())
    if (uses[id] > 0) counts.set(value, (counts.get(value) ?? 0) + uses[id])
  return { member: `${JSON.stringify(path)}:${JSON.stringify([...counts].flat())}`, isConstant: counts.size === 1 }
}

/** The counts that are worth storing, best first: those of fields that vary, and that many records have. */
export function countValues(fields: FieldReader): string[] {
  const shaped = fields.records.shaped()
  const uses = countIds(shaped.shapeIds, shaped.shapes.length)
  const recordsWith = new Map<number, number>()
  for (const [shape, { columns }] of shaped.shapes.entries())
    for (const column of columns) recordsWith.set(column, (recordsWith.get(column) ?? 0) + uses[shape + 1])
  const candidates = pathsToSummarise(fields).flatMap((path) => {
    const columns = fields.columnsOf(path)
    if (UNCOUNTED_PATH.test(path) || columns.some((column) => shaped.column(column).size > MAX_VALUES)) return []
    return { path, records: columns.reduce((sum, column) => sum + (recordsWith.get(column) ?? 0), 0) }
  })
  const counted: NonNullable<ReturnType<typeof countField>>[] = []
  for (const { path } of candidates.sort((a, b) => b.records - a.records)) {
    const counts = counted.length < MAX_COUNTED_FIELDS ? countField(fields, path) : undefined
    if (counts) counted.push(counts)
  }
  return counted.sort((a, b) => Number(a.isConstant) - Number(b.isConstant)).map(({ member }) => member)
}

/** The summary's `valueCounts`, with as many of these as a block of this size can afford. */
export function packValueCounts(members: string[], bodyBytes: number): string | undefined {
  let room = Math.min(MAX_BYTES, bodyBytes * MAX_SHARE_OF_BODY)
  const kept: string[] = []
  for (const member of members) {
    const bytes = Buffer.byteLength(member) + 1
    if (bytes > room) continue
    kept.push(member)
    room -= bytes
  }
  return kept.length > 0 ? `{${kept.join()}}` : undefined
}

/** A scan asks about one summary several times over. */
let lastParsed: { text: string; fields: unknown } | undefined

/** Undefined unless the summary has counts for the path, and they add up. */
export function valueCountsOf({ valueCounts: text, records }: Summary, path: string): ValueCount[] | undefined {
  if (text === undefined) return undefined
  if (lastParsed?.text !== text) lastParsed = { text, fields: quietly(() => JSON.parse(text)) }
  const { fields } = lastParsed
  const stored = isObject(fields) && Object.hasOwn(fields, path) ? fields[path] : undefined
  if (!Array.isArray(stored) || UNCOUNTED_PATH.test(path)) return undefined
  const counts: ValueCount[] = []
  let left = records
  for (let at = 0; at < stored.length; at += 2) {
    const count = stored[at + 1]
    if (!isCountable(stored[at]) || !Number.isInteger(count) || count <= 0 || count > left) return undefined
    counts.push([stored[at], count])
    left -= count
  }
  return left > 0 ? [...counts, [undefined, left]] : counts
}
