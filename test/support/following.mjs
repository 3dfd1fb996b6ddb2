// Followers in the test's own process. The library has no door to a saved cursor, so this goes to the API under it.
import { onTestFinished } from 'vitest'
import { internal, pygmylog } from './index.mjs'
import { prepare } from './queries.mjs'

const { Cursor } = internal('query/follow/cursor')
const { textAt } = internal('base/batch')

export const openCursor = (path) => Cursor.open(path)

export function stepsFrom(cursor, paths, { filters = {}, waits = false, ...listeners } = {}) {
  return prepare(paths, { ...filters, ...listeners }).resume(cursor, waits)
}

export function linesOfRun({ selected, from, to }) {
  return Array.from({ length: to - from }, (_, index) => textAt(selected.batch, from + index))
}

/** One run of a consumer with a saved cursor, which takes up to `limit` records. */
export async function readWithCursor(path, paths, { limit = Infinity, onRun, ...filters } = {}) {
  const [lines, errors, notes] = [[], [], []]
  const listeners = { onDamage: (error) => errors.push(error), onNote: (note) => notes.push(note.message) }
  const cursor = await openCursor(path)
  try {
    for await (const { runs, reached } of stepsFrom(cursor, paths, { filters, ...listeners })) {
      for (const { selected, from, to } of runs) {
        const run = { selected, from, to: Math.min(to, from + limit - lines.length) }
        lines.push(...linesOfRun(run))
        cursor.advanceOver(run)
        onRun?.()
      }
      if (lines.length === limit) break
      cursor.advanceTo(reached)
    }
    await cursor.save()
  } finally {
    await cursor.close()
  }
  return { lines, errors, notes, numbers: lines.map((line) => Number(/"n":(\d+)/.exec(line)?.[1])) }
}

/** `follow()`, which polls only while `readThrough` waits for a record, as behind a stalled consumer. */
export function follower(path, options) {
  const [records, numbers, problems] = [[], [], []]
  const stop = new AbortController()
  const listeners = { onDamage: (error) => problems.push(error), onNote() {}, signal: stop.signal }
  const following = pygmylog.openLogs(path).follow({ last: Infinity, ...listeners, ...options })
  onTestFinished(() => stop.abort())
  async function readThrough(wanted) {
    while (!numbers.includes(wanted)) {
      const { value } = await following.next()
      records.push(value)
      numbers.push(value.n)
    }
  }
  return { records, numbers, problems, readThrough }
}
