// Times with no zone in the hour that the clock shows twice when summer time ends.
import { join } from 'node:path'
import { gzipSync } from 'node:zlib'
import { afterEach, beforeEach, describe, expect, test, vi } from 'vitest'
import { command } from '../support/command.mjs'
import { journalEntry } from '../support/frames.mjs'
import { folderWith, packLines, pygmylog, range, readAll, tempFolder } from '../support/index.mjs'

const CHANGE = Date.parse('2026-10-25T01:00Z')
const MINUTE = 60_000

beforeEach(() => vi.stubEnv('TZ', 'Europe/Berlin'))
afterEach(() => vi.unstubAllEnvs())

const iso = (time) => new Date(time).toISOString()
const reading = (time) =>
  iso(time - new Date(time).getTimezoneOffset() * MINUTE)
    .slice(0, 19)
    .replace('T', ' ')
const asJson = (time, level = 'info') => `{"level":"${level}","message":"paid","timestamp":"${reading(time)}"}\n`
const asText = (time, level = 'info') => `${reading(time)} ${level}: paid\n`
const atMinutes = (minutes, change = CHANGE) => minutes.map((minute) => change + minute * MINUTE)

async function filesOf(blocks) {
  const text = blocks.join('')
  const files = {
    'a.log': text,
    'b.log.gz': gzipSync(text),
    'c.pygmy': await packLines([text]),
    'd.pygmy': await packLines(blocks),
    'e.pygmy.0.journal': journalEntry('L', text),
  }
  const folder = folderWith(files)
  return Object.keys(files).map((name) => join(folder, name))
}

async function timesIn(path, options) {
  return (await readAll(path, { fields: ['@time'], onNote() {}, ...options })).map((row) => Date.parse(row['@time']))
}

async function counted(path, options) {
  const notes = []
  const [{ count }] = await pygmylog.openLogs(path).count({ ...options, onNote: ({ message }) => notes.push(message) })
  return [count, ...notes]
}

describe.each([
  ['Europe/Berlin', CHANGE, [-70, -50, -10, 10, 50, 70]],
  ['Europe/Berlin', CHANGE, [-0.1, 0, 20, 40, 59.9]],
  ['Europe/Berlin', CHANGE, [-40, -41, -39, -0.1, 0, -0.05, 0.1, 30, 29, 60, 59.9]],
  ['America/New_York', Date.parse('2026-11-01T06:00Z'), [-50, -10, 10, 50]],
  ['Australia/Lord_Howe', Date.parse('2026-04-04T15:00Z'), [-40, -25, -5, 5, 25, 40]],
])('in %s, the order of the log places its times (%#)', (zone, change, minutes) => {
  const times = atMinutes(minutes, change)

  test.each([asJson, asText])('%o', async (spell) => {
    vi.stubEnv('TZ', zone)
    for (const path of await filesOf(times.map((time) => spell(time)))) {
      expect(await timesIn(path)).toEqual(times)
      expect(await timesIn(path, { reverse: true })).toEqual(times.toReversed())
      for (const limit of atMinutes([-20, 0, 15, 45], change)) {
        expect(await counted(path, { since: limit })).toEqual([times.filter((time) => time >= limit).length])
        expect(await counted(path, { until: limit })).toEqual([times.filter((time) => time < limit).length])
      }
    }
  })
})

test('blocks that a level rules out still show the clock going back', async () => {
  const levels = ['error', 'info', 'info', 'error']
  for (const path of await filesOf(atMinutes([-50, -10, 10, 55]).map((time, at) => asJson(time, levels[at])))) {
    expect(await counted(path, { since: CHANGE, level: 'error' })).toEqual([1])
    expect(await timesIn(path, { level: 'error' })).toEqual(atMinutes([-50, 55]))
  }
})

test('a stack has its error’s time, also where it was stamped while writing', async () => {
  const times = atMinutes([-10, 10, 20])
  const lines = times.flatMap((time) => [asText(time, 'error'), '    at pay (/srv/pay.js:1:1)\n'])
  const written = tempFolder()
  await command(['write', '--file', join(written, 'app')], { input: lines.join('') })
  for (const path of [...(await filesOf(lines)), written]) {
    expect(await timesIn(path)).toEqual(times.flatMap((time) => [time, time]))
    expect(await timesIn(path, { events: true })).toEqual(times)
  }
})

test('periods and a merge go by the placed times', async () => {
  const [own, others] = [atMinutes([-50, -10, 10, 50]), atMinutes([-30, 0, 30])]
  const zoned = join(folderWith({ 'z.log': others.map((time) => `${iso(time)} info: paid\n`).join('') }), 'z.log')
  for (const path of await filesOf(own.map((time) => asJson(time)))) {
    const periods = await pygmylog.openLogs(path).count({ every: '1h', utc: true })
    expect(periods.map(({ count }) => count)).toEqual([2, 2])
    const merged = [...own, ...others].sort()
    expect(await timesIn([path, zoned])).toEqual(merged)
    expect(await timesIn([path, zoned], { reverse: true })).toEqual(merged.toReversed())
  }
})

test('where the order does not tell, a note says so if the answer depends on it', async () => {
  const lines = atMinutes([-90, 30, 90]).map((time) => asJson(time))
  for (const path of await filesOf(lines)) {
    const note = expect.stringMatching(/^1 record .* summer time .* One starts .*02:30:00/)
    expect(await counted(path, { since: CHANGE })).toEqual([1, note])
    expect(await counted(path, { until: CHANGE })).toEqual([2, note])
    expect(await counted(path, { query: `@time>=${iso(CHANGE)}` })).toEqual([1, note])
    expect(await counted(path, { query: `not @time>=${iso(CHANGE)} or @level=error` })).toEqual([2, note])
    expect(await counted(path, { query: `@time<${iso(CHANGE)} or @level=info` })).toEqual([3])
    expect(await counted(path, { since: CHANGE + 45 * MINUTE })).toEqual([1])
    expect(await counted(path, { since: CHANGE - 45 * MINUTE })).toEqual([2])
    expect(await counted(path, { since: CHANGE, level: 'error' })).toEqual([0])
  }
})

test.each([
  ['a late record', [-50, -30, -48, -29, -20, -1, 1, 30]],
  ['the newest first', [-10, -30, -50]],
])('a log with %s gets the note, since its times step back twice', async (_, minutes) => {
  for (const path of await filesOf([
    atMinutes(minutes)
      .map((time) => asJson(time))
      .join(''),
  ]))
    expect((await counted(path, { since: CHANGE }))[1]).toMatch(`${minutes.length} records were logged with no zone`)
})

test.each([
  ['--until', iso(CHANGE)],
  ['--query', `@time<${iso(CHANGE)}`],
])('erase %s refuses unless the order tells', async (...flags) => {
  const erased = async (minutes) => {
    const folder = folderWith({ 'a.pygmy': await packLines(atMinutes(minutes).map((time) => asJson(time))) })
    return { ...(await command(['erase', folder, ...flags, '--yes'])), left: await timesIn(folder) }
  }
  const stderr = expect.stringMatching(/nothing was erased: 2 records .* summer time/)
  expect(await erased([-50, -20])).toMatchObject({ code: 2, stderr, left: atMinutes([-50, -20]) })
  expect(await erased([-50, -20, 10, 50])).toMatchObject({ code: 0, left: atMinutes([10, 50]) })
})

test('erasing the record that showed the change moves no other', async () => {
  const times = atMinutes([-10, 10, 55])
  const lines = times.map((time, at) => asJson(time, at === 1 ? 'error' : 'info'))
  for (const blocks of [[lines.join('')], lines]) {
    const folder = folderWith({ 'a.pygmy': await packLines(blocks) })
    expect(await command(['erase', folder, '--level', 'error', '--yes'])).toMatchObject({ code: 0 })
    expect(await timesIn(folder)).toEqual([times[0], times[2]])
  }
})

test('the change is not forgotten after many megabytes', async () => {
  const times = range(3700).map((second) => CHANGE + (second - 100) * 1000)
  const last = times.length - 1
  const lines = times.map((time, at) => `${asText(time, at === last ? 'error' : 'info').trim()} ${'x'.repeat(3000)}\n`)
  const blocks = range(37).map((block) => lines.slice(block * 100, block * 100 + 100).join(''))
  // A journal holds no more than one block.
  for (const path of (await filesOf(blocks)).slice(0, -1)) {
    expect(await counted(path, { since: CHANGE + 59 * MINUTE })).toEqual([60])
    expect(await timesIn(path, { level: 'error' })).toEqual([times[last]])
    expect(await timesIn(path, { reverse: true, limit: 1 })).toEqual([times[last]])
  }
})
