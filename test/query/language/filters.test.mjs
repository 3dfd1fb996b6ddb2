import fs from 'node:fs'
import { join } from 'node:path'
import { gzipSync } from 'node:zlib'
import fc from 'fast-check'
import { afterEach, describe, expect, onTestFinished, test, vi } from 'vitest'
import { journalEntry } from '../../support/frames.mjs'
import {
  corpus,
  linesOf,
  ndjson,
  numbersIn,
  packLines,
  range,
  readAll,
  seeded,
  sweep,
  tempFolder,
} from '../../support/index.mjs'

const START = Date.UTC(2026, 11, 24)
const LEVELS = { debug: 20, info: 30, warn: 40, error: 50 }
const rawLines = async (path, options) => (await readAll(path, { ...options, raw: true })).map(String)

afterEach(() => vi.unstubAllEnvs())

function makeLines() {
  const random = seeded(7)
  const pick = (...list) => list[Math.floor(random() * list.length)]
  return range(1500).map((n) => {
    const time = START + n * 1000 - pick(0, 0, 0, 90_000)
    const level = n < 400 ? 'info' : pick(...Object.keys(LEVELS))
    const id = `req-${(n >> 1).toString(36)}`
    const status = n < 800 ? pick(200, 204) : pick(200, 404, 500, '"500"', null, '{"x":1}')
    const members = [
      pick(`"time":${time}`, `"time":"${new Date(time).toISOString()}"`, `"timestamp":${time / 1000}`, '"no":"time"'),
      `"level":${pick(LEVELS[level], `"${level}"`)}`,
      pick(`"res":{"status":${status}}`, `"res.status":${status}`, `"res":{"status":1},"res":{}`),
      `"id":"${n === 1400 ? id.replace('r', '\\u0072') : id}"`,
      `"msg":"${pick('Done', 'failed', 'é')} ${id} in ${n % 70}ms"`,
    ]
    return n > 1200 && n % 50 === 7 ? `text ${id} failed` : `{${members}}`
  })
}

/** What a plain scan makes of a line, written without the package's code. */
function passes(line, time, { since, until, level, where, grep, ignoreCase }) {
  const record = line.startsWith('{') ? JSON.parse(line) : {}
  if (since !== undefined && !(time >= since)) return false
  if (until !== undefined && !(time < until)) return false
  if (level && !((LEVELS[record.level] ?? record.level) >= LEVELS[level])) return false
  if (grep && !(ignoreCase ? line.toLowerCase().includes(grep.toLowerCase()) : line.includes(grep))) return false
  if (!where) return true
  const [path, operator, operand] = where
  const value = path in record ? record[path] : path.split('.').reduce((inner, key) => inner?.[key], record)
  if (value === undefined || !operator) return value !== undefined
  const text = typeof value === 'string' ? value : JSON.stringify(value)
  const [left, right] =
    typeof operand === 'number'
      ? [/^\d+$/.test(text) ? Number(text) : Number.NaN, operand]
      : [typeof value === 'string' ? value : undefined, operand]
  const results = {
    '=': text === String(operand),
    '!=': text !== String(operand),
    '<': left < right,
    '<=': left <= right,
    '>': left > right,
    '>=': left >= right,
  }
  return operator === '~' ? new RegExp(operand).test(text) : results[operator]
}

test('every filter gives what a plain scan gives, on blocks, journals and plain files', async () => {
  const lines = makeLines()
  const times = []
  for (const line of lines) {
    const { timestamp, time } = line.startsWith('{') ? JSON.parse(line) : {}
    times.push(timestamp * 1000 || new Date(time).getTime() || times.at(-1))
  }
  const text = (from, to) => `${lines.slice(from, to).join('\n')}\n`
  const folder = tempFolder()
  const schema = { properties: { code: { type: 'uint32', from: 'res.status' } } }
  fs.writeFileSync(
    join(folder, 'blocks.pygmy'),
    await packLines(
      range(4).map((n) => text(400 * n, 400 * n + 400)),
      schema,
    ),
  )
  fs.writeFileSync(join(folder, 'plain.log.gz'), gzipSync(text()))
  fs.writeFileSync(join(folder, 'a.pygmy.0.journal'), journalEntry('L', text()))
  const moment = fc.integer({ min: -100, max: 1600 }).map((seconds) => START + seconds * 1000)
  const comparison = fc.tuple(
    fc.constantFrom('res.status', 'res.status', 'id', 'msg', 'res', 'nothing'),
    fc.constantFrom('', '=', '=', '!=', '<', '<=', '>', '>=', '~'),
    fc.constantFrom(200, 204, 500, 'req-1a', 'req-jg', 'null', 'Done req-a in 20ms'),
  )
  const excerpt = fc
    .tuple(fc.constantFrom(...lines), fc.nat(150), fc.integer({ min: 2, max: 25 }))
    .map(([line, at, length]) => line.substr(at % line.length, length))
  const filters = fc.record({
    since: moment,
    until: moment,
    level: fc.constantFrom(...Object.keys(LEVELS)),
    where: comparison,
    grep: excerpt,
    ignoreCase: fc.boolean(),
  })
  const keys = fc.subarray(['since', 'until', 'level', 'where', 'grep', 'ignoreCase'], { minLength: 1, maxLength: 2 })
  const check = async (all, chosen) => {
    const filter = Object.fromEntries(chosen.map((key) => [key, all[key]]))
    const where = filter.where && (filter.where[1] ? filter.where.join('') : filter.where[0])
    for (const name of ['blocks.pygmy', 'plain.log.gz', 'a.pygmy.0.journal']) {
      expect(await rawLines(join(folder, name), { ...filter, where }), name).toEqual(
        lines.filter((line, index) => passes(line, times[index], filter)),
      )
    }
  }
  await fc.assert(fc.asyncProperty(filters, keys, check), { seed: 6, numRuns: sweep(40, 300) })
})

test.each(['fastify', 'verdaccio', 'pino-http'])(
  'grep finds any excerpt of the %s log, though dictionaries are searched first',
  async (name) => {
    const lines = linesOf(corpus(name).subarray(0, 400_000))
    const path = join(tempFolder(), 'a.pygmy')
    fs.writeFileSync(path, await packLines([`${lines.join('\n')}\n`]))
    const random = seeded(3)
    for (const _ of range(sweep(50, 150))) {
      const line = lines[Math.floor(random() * lines.length)]
      const grep = line.substr(Math.floor(random() * line.length), 3 + Math.floor(random() * 40))
      expect(await rawLines(path, { grep }), grep).toEqual(lines.filter((other) => other.includes(grep)))
    }
  },
)

describe('details', () => {
  async function logOf(text) {
    const path = join(tempFolder(), 'a.pygmy')
    fs.writeFileSync(path, await packLines([text]))
    return path
  }

  test('big integers compare exactly, and follow longs', async () => {
    const path = await logOf('{"n":0,"id":9007199254740992}\n{"n":1,"id":9007199254740993}\n')
    expect(await numbersIn(path, { where: 'id=9007199254740993' })).toEqual([1])
    expect(await numbersIn(path, { where: ['id<9007199254740993', 'n'] })).toEqual([0])
    expect((await readAll(path, { longs: BigInt }))[1].id).toBe(9007199254740993n)
    await expect(readAll(path, { longs: Number })).rejects.toMatchObject({ code: 'PYGMYLOG_UNSAFE_INTEGER' })
  })

  test('a time with no zone is local to the reader', async () => {
    vi.stubEnv('TZ', 'UTC')
    const path = await logOf('{"n":0,"timestamp":"2026-12-24 10:00:00"}\n')
    vi.stubEnv('TZ', 'Asia/Tokyo')
    expect(await numbersIn(path, { since: '2026-12-24T01:00:00Z', until: '2026-12-24 10:00:01' })).toEqual([0])
  })

  test('levels of npm and syslog', async () => {
    const path = await logOf(
      ndjson(['silly', 'verbose', 'http', 'notice', 'warning', 'crit', 'emerg'].map((level, n) => ({ level, n }))),
    )
    expect(await numbersIn(path, { level: 'warn' })).toEqual([4, 5, 6])
    expect(await numbersIn(path, { level: 'http' })).toEqual([2, 3, 4, 5, 6])
    await expect(numbersIn(path, { level: 'wran' })).rejects.toThrow("did you mean 'warn'")
  })

  test('context reaches across blocks', async () => {
    const path = join(tempFolder(), 'a.pygmy')
    fs.writeFileSync(
      path,
      await packLines(
        range(10).map((block) => ndjson(range(2, 2 * block).map((n) => ({ n, hit: [4, 6, 18].includes(n) })))),
      ),
    )
    expect(await numbersIn(path, { grep: 'true', context: 3 })).toEqual([...range(9, 1), ...range(5, 15)])
  })

  test.each([
    ['15m', '2026-12-24T11:45:00Z'],
    ['2h ago', '2026-12-24T10:00:00Z'],
    ['yesterday', '2026-12-22T23:00:00Z'],
    ['14:30', '2026-12-24T13:30:00Z'],
    ['2026-07-01', '2026-06-30T22:00:00Z'],
    ['2026-07-01T10:00', '2026-07-01T08:00:00Z'],
    ['2026-07-01T10:00:00.5-05:30', '2026-07-01T15:30:00.500Z'],
    ['1798113600', '2026-12-24T12:00:00Z'],
    ['1798113600001', '2026-12-24T12:00:00.001Z'],
  ])('in Berlin at noon UTC, %s is %s', async (text, expected) => {
    vi.stubEnv('TZ', 'Europe/Berlin')
    const path = await logOf(ndjson([-1, 0].map((n) => ({ n, time: Date.parse(expected) + n }))))
    vi.useFakeTimers({ toFake: ['Date'], now: Date.parse('2026-12-24T12:00:00Z') })
    onTestFinished(() => vi.useRealTimers())
    expect(await numbersIn(path, { since: text })).toEqual([0])
  })

  test.each([
    ['03/04/2026', 'ambiguous'],
    ['2026-02-30', 'expected a time'],
    ['soon', 'expected a time'],
  ])('%s is refused', async (text, message) => {
    await expect(readAll(await logOf('{}\n'), { since: text })).rejects.toThrow(message)
  })
})

describe('merging', () => {
  const timed = (...pairs) =>
    ndjson(pairs.map(([n, seconds]) => ({ n, time: seconds === undefined ? undefined : START + seconds * 1000 })))

  test('goes by time, keeps each writer’s order, and breaks ties by name', async () => {
    const folder = tempFolder()
    fs.writeFileSync(join(folder, 'a.pygmy'), await packLines([timed([0, 1], [3, 5]), timed([4, 2], [5], [7, 9])]))
    fs.writeFileSync(join(folder, 'b.log.1'), timed([1, 1], [2, 3], [6, 5], [8, 9]))
    fs.copyFileSync(join(folder, 'a.pygmy'), join(folder, 'copy.pygmy'))
    for (const skipped of ['notes.txt', '.hidden.log']) fs.writeFileSync(join(folder, skipped), timed([99, 0]))
    expect(await numbersIn([folder, join(folder, 'b.log.1')])).toEqual(range(9))
    expect(await numbersIn(folder, { where: 'n!=3' })).toEqual([0, 1, 2, 4, 5, 6, 7, 8])
    expect(
      await numbersIn(
        ['b.log.1', 'a.pygmy'].map((name) => join(folder, name)),
        { merge: false },
      ),
    ).toEqual([1, 2, 6, 8, 0, 3, 4, 5, 7])
  })
})
