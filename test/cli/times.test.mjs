import fs from 'node:fs'
import { join } from 'node:path'
import { describe, expect, test } from 'vitest'
import { command } from '../support/command.mjs'
import { cli, linesOf, ndjson, numbersIn, openDestination, packLines, tempFolder } from '../support/index.mjs'

const MINUTE = 60_000
const DAY = 1440 * MINUTE
const AGES = [366 * DAY, 364 * DAY, 181 * DAY, 179 * DAY, 10 * MINUTE, MINUTE]

async function agedLog() {
  const path = join(tempFolder(), 'app.pygmy')
  fs.writeFileSync(path, await packLines([ndjson(AGES.map((age, n) => ({ level: 30, time: Date.now() - age, n })))]))
  return path
}

describe('a capital M', () => {
  test.each([
    [['--until', '6M']],
    [['--since', '6 M ago']],
    [['--until', '1y6M']],
    [['--where', '@time<6M']],
    [['--query', 'n=9 or not @time>=-6M']],
  ])('is refused by erase %j', async (flags) => {
    const path = await agedLog()
    const { code, stderr } = await command(['erase', path, '--yes', ...flags])
    expect(code).toBe(2)
    expect(stderr).toMatch(/may mean months or minutes.*; write '.*6 ?mo.*' for months/)
    expect(await numbersIn(path)).toHaveLength(AGES.length)
  })

  test.each([
    ['cat', '--since', '6M'],
    ['tail', '--query', '@time>6M'],
    ['count', '--share', '@time>6M'],
    ['patterns', '--since', '6M'],
    ['explain', '--where', 'n=5', '--among', '@time>6M'],
  ])('gets one warning from %s', async (...args) => {
    const { code, stderr } = await command([...args, await agedLog()])
    expect(code).toBe(0)
    expect(linesOf(stderr).filter((line) => /'6M' .* read as minutes; write '6mo'/.test(line))).toHaveLength(1)
  })

  test('still means minutes, and the library notes it', async () => {
    const notes = []
    expect(await numbersIn(await agedLog(), { since: '6M', onNote: ({ code }) => notes.push(code) })).toEqual([5])
    expect(notes).toEqual(['PYGMYLOG_AMBIGUOUS'])
  })

  test('is no unit in 6Min, 6Mo or a value that is no time', async () => {
    const flags = ['--since', '6Mo', '--until', '6Min', '--where', 'n!=6M']
    expect(await command(['count', await agedLog(), ...flags])).toMatchObject({ stdout: '2\n', stderr: '' })
  })
})

test.each([
  ['--where', 'timestamp<6mo'],
  ['--query', 'time>=yesterday'],
  ['--where', '@time<6mnths'],
  ['--where', 'at<30d', '--time-key', 'at'],
])('an age that %s %s compares as text is refused by erase, and gets a warning elsewhere', async (...flags) => {
  const path = await agedLog()
  const stderr = expect.stringMatching(/as text, and not as a time; write '@time[<>]/)
  expect(await command(['erase', path, '--yes', ...flags])).toMatchObject({ code: 2, stderr })
  expect(await command(['count', path, ...flags])).toMatchObject({ code: 0, stderr })
})

describe('months and years', () => {
  test.each([
    ['6mo', [3, 4, 5]],
    ['6 months ago', [3, 4, 5]],
    ['1y', [1, 2, 3, 4, 5]],
  ])('%s is a time', async (since, numbers) => {
    expect(await numbersIn(await agedLog(), { since })).toEqual(numbers)
  })

  test.each(['1mo', '1y'])('%s is an age, but no frequency and no bucket', async (duration) => {
    const file = join(tempFolder(), 'app')
    const destination = openDestination({ file, limit: { age: duration } })
    await destination.close()
    expect(destination.events.warn).toEqual([])
    expect(() => openDestination({ file, frequency: duration })).toThrow(/'monthly'/)
    expect((await command(['count', await agedLog(), '--every', duration])).code).toBe(2)
  })

  test.each([
    ['12m', [expect.stringMatching(/limit.age '12m' deletes each file 12 minutes after .* '12mo'/)]],
    ['1h', []],
  ])('a limit.age of %s warns only if it is under an hour', async (age, messages) => {
    const destination = openDestination({ file: join(tempFolder(), 'app'), limit: { age } })
    await destination.close()
    expect(destination.events.warn.map(({ message }) => message)).toEqual(messages)
  })
})

describe('erase states its times as dates', () => {
  test.each([[[]], [['--yes']]])('with %j', async (flags) => {
    const { stdout } = await cli(['erase', await agedLog(), '--until', '6mo', ...flags], {
      env: { TZ: 'Asia/Kolkata' },
    })
    const [, until] = /^time range: from the oldest record until (\S+\+05:30)\n/.exec(stdout)
    expect(Math.round((Date.now() - Date.parse(until)) / (10 * MINUTE))).toBe(180 * 144)
    expect(stdout).toContain(' 3 records in 1 file')
  })

  test('in a query, and for related records', async () => {
    const flags = ['--since', '2020-03-10', '--query', '@time>2020-04-01T00:00Z', '--related', 'n']
    const { stdout } = await command(['erase', await agedLog(), ...flags], { env: { TZ: 'UTC' } })
    expect(linesOf(stdout).slice(0, 2)).toEqual([
      'time range: from 2020-03-10T00:00:00.000Z to the newest record, and related records from 2020-03-09T23:00:00.000Z to the newest record',
      "time: '2020-04-01T00:00Z' is 2020-04-01T00:00:00.000Z",
    ])
  })
})
