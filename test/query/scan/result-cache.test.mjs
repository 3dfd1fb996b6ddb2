// A long-lived `openLogs` against one with no cache, while the logs change under it.
import fs from 'node:fs'
import { join } from 'node:path'
import { expect, onTestFinished, test, vi } from 'vitest'
import { command } from '../../support/command.mjs'
import { internal, ndjson, openDestination, packLines, pygmylog, range, tempFolder } from '../../support/index.mjs'

const { ColumnReader } = internal('codec/column-reader')
const { parseFilter } = internal('api/options')
const { ResultCache } = internal('query/scan/result-cache')

const START = Date.UTC(2026, 2, 10)
const recordAt = (n) => ({
  level: n % 7 && n % 40 ? 30 : 50,
  time: START + n * 1000,
  user: `u${n % 7 ? n % 50 : 7}`,
  ms: (n * 37) % 900,
  reqId: `r${n >> 1}`,
  msg: `job ${n} is done`,
})
const linesFrom = (first, count = 200) => ndjson(range(count, first).map(recordAt))

const QUESTIONS = {
  'a count': (logs, options) => logs.count({ by: 'user', stats: 'ms', distinct: 'ms', ...options }),
  'a histogram': (logs, options) => logs.count({ every: '1m', query: 'ms>400', utc: true, ...options }),
  'a misspelt field': (logs, options) => logs.count({ by: 'usr', ...options }),
  patterns: (logs, options) => logs.patterns(options),
  'a count of related records': (logs, options) =>
    logs.count({ where: 'ms<30', related: '@request', by: 'user', ...options }),
  errors: (logs, options) => logs.errors(options),
  explain: (logs, options) => logs.explain({ level: 'error', ...options }),
}

async function ask(question, logs, options) {
  const notes = []
  const tell = ({ message }) => notes.push(message)
  return { answer: await question(logs, { ...options, onNote: tell, onDamage: tell }), notes }
}

async function logOf(blocks = range(6).map((block) => linesFrom(block * 200))) {
  const path = join(tempFolder(), 'a.pygmy')
  fs.writeFileSync(path, await packLines(blocks))
  return path
}

/** Gives how many blocks a step opens. */
async function openedBy(step) {
  const spy = vi.spyOn(ColumnReader.prototype, 'setUp')
  await step()
  const opened = new Set(spy.mock.contexts).size
  spy.mockRestore()
  return opened
}

test.each(Object.keys(QUESTIONS))('%s is the same as with no cache, whatever happens to the log', async (name) => {
  const path = await logOf()
  const folder = join(path, '..')
  const logs = pygmylog.openLogs(folder)
  const expectFresh = async (options) => {
    const noCache = vi.spyOn(ResultCache.prototype, 'forScan').mockReturnValue(undefined)
    const fresh = await ask(QUESTIONS[name], logs, options)
    noCache.mockRestore()
    for (const _ of range(2)) expect(await ask(QUESTIONS[name], logs, options)).toEqual(fresh)
    return fresh
  }
  const first = await expectFresh()
  await expectFresh({ since: new Date(START + 250_000) })
  await expectFresh({ redact: true })
  const destination = openDestination({ file: join(folder, 'live') })
  destination.write(linesFrom(5000))
  await expectFresh()
  await destination.close()
  await expectFresh()
  await command(['erase', folder, '--where', 'user=u7', '--yes'])
  await command(['erase', folder, '--mask', 'is done', '--yes'])
  expect(await expectFresh()).not.toEqual(first)
  const bytes = fs.readFileSync(path)
  const summaryEnd = bytes.indexOf('\xf7PYGB', bytes.length >> 1, 'latin1')
  fs.writeFileSync(path, bytes.fill(7, summaryEnd - 60, summaryEnd - 40))
  expect((await expectFresh()).notes).toContainEqual(expect.stringContaining('checksum'))
})

test('the same question opens no block again, and a moved range only those that it cuts', async () => {
  const logs = pygmylog.openLogs(await logOf())
  const countSince = (seconds) => openedBy(() => logs.count({ by: 'user', since: new Date(START + seconds * 1000) }))
  expect([await countSince(250), await countSince(250), await countSince(260)]).toEqual([5, 0, 1])
})

test('the blocks of a file that has grown are not opened again', async () => {
  const path = await logOf()
  const logs = pygmylog.openLogs(path)
  await logs.count({ by: 'user' })
  fs.appendFileSync(path, await packLines([linesFrom(9000)]))
  // The new block is also looked at as the start of a log.
  expect(await openedBy(() => logs.count({ by: 'user' }))).toBe(2)
})

test('buckets follow a change of the time zone', async () => {
  onTestFinished(() => vi.unstubAllEnvs())
  const logs = pygmylog.openLogs(await logOf())
  const dayIn = async (zone) => {
    vi.stubEnv('TZ', zone)
    return (await logs.count({ every: '1d', by: 'user' }))[0].time
  }
  expect([await dayIn('UTC'), await dayIn('Asia/Tokyo')]).toEqual([
    '2026-03-10T00:00:00.000Z',
    '2026-03-09T15:00:00.000Z',
  ])
})

test('an event is counted once when the next block brings the rest of it', async () => {
  const path = join(tempFolder(), 'a.pygmy')
  const text = (count) =>
    range(count)
      .map((n) => `2026-03-10T00:00:0${n % 10}Z ERROR failed\n`)
      .join('')
  const whole = await packLines([text(150), `    at run (app.js:1:2)\n${text(150)}`])
  const logs = pygmylog.openLogs(path)
  const count = () => logs.count({ by: '@level', grep: 'app.js', events: true, onDamage() {} })
  fs.writeFileSync(path, whole.subarray(0, whole.lastIndexOf('\xf7PYGB', undefined, 'latin1')))
  expect(await count()).toEqual([])
  const total = () => logs.count({ by: '@level', events: true, onDamage() {} })
  expect(await total()).toEqual([{ value: 'error', count: 150 }])
  fs.writeFileSync(path, whole)
  expect([await count(), await total()]).toEqual([[{ value: 'error', count: 1 }], [{ value: 'error', count: 300 }]])
})

test('it keeps to its memory, and a scan that does not fit keeps its first results', () => {
  const cache = new ResultCache(100_000)
  const put = (key, scan) =>
    cache.put(key, { result: new Uint8Array(30_000), watches: { unseen: [] }, fileState: '', scan })
  const kept = () => ['a', 'b', 'c', 'd', 'e'].filter((key) => cache.get(key))
  for (const key of 'abcd') put(key, 1)
  expect(kept()).toEqual(['a', 'b', 'c'])
  for (const key of 'ae') put(key, 2)
  expect(kept()).toEqual(['a', 'c', 'e'])
})

test('results that nobody asks for are dropped', () => {
  vi.useFakeTimers()
  onTestFinished(() => vi.useRealTimers())
  const cache = new ResultCache()
  const put = (key, scan) => cache.put(key, { result: new Uint8Array(1), watches: { unseen: [] }, fileState: '', scan })
  const keptAfter = (minutes) => {
    vi.advanceTimersByTime(minutes * 60_000)
    return ['a', 'b'].filter((key) => cache.get(key))
  }
  put('a', 0)
  cache.forScan(parseFilter({}), 'a later question')
  put('b', 1)
  expect([keptAfter(4), keptAfter(1), keptAfter(5)]).toEqual([['a', 'b'], ['b'], []])
})
