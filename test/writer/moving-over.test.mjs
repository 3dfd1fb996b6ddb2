// The old transports and pygmylog run side by side, with the same options, under a moved clock.
import { once } from 'node:events'
import fs from 'node:fs'
import { join } from 'node:path'
import { setTimeout } from 'node:timers/promises'
import { afterEach, describe, expect, test, vi } from 'vitest'
import { internal, namesIn, numbersIn, range, require, sweep, tempFolder, until } from '../support/index.mjs'

const winston = require('winston')
const DailyRotateFile = require('winston-daily-rotate-file')
const { PygmyLogTransport } = require('pygmylog/winston')
const { parseSettings } = internal('writer/options/settings')
const HOUR = 3_600_000
const DAY = 24 * HOUR

afterEach(() => vi.useRealTimers())

function viaWinston(Transport) {
  return (folder, { filename = 'app.log', ...options }) => {
    const transport = new Transport({ ...options, filename: join(folder, filename) })
    const logger = winston.createLogger({ transports: [transport] }).on('warn', () => {})
    return {
      log: (n) => logger.info('x'.repeat(100), { n }),
      close: () => new Promise((resolve) => transport.once('finish', resolve).once('closed', resolve).close()),
    }
  }
}

function viaPino(target) {
  return async (folder, options) => {
    const stream = await require(target)({ ...options, file: join(folder, 'app.log'), mkdir: true })
    return {
      log: (n) => stream.write(`${JSON.stringify({ msg: 'x'.repeat(100), n })}\n`),
      close: () => Promise.all([once(stream, 'close'), stream.end()]),
    }
  }
}

const PAIRS = {
  File: [viaWinston(winston.transports.File), viaWinston(PygmyLogTransport)],
  DailyRotateFile: [viaWinston(DailyRotateFile), viaWinston(PygmyLogTransport)],
  'pino-roll': [viaPino('pino-roll'), viaPino('pygmylog/pino')],
}
const dated = { filename: 'app-%DATE%.log' }

async function runBoth(name, options, { step = DAY, writers = 1, quietSteps = 0 } = {}) {
  vi.useFakeTimers({ toFake: ['Date', 'setInterval', 'clearInterval'], now: new Date(2026, 2, 2, 12) })
  const folders = [tempFolder(), tempFolder()]
  const logs = await Promise.all(
    PAIRS[name].flatMap((open, side) => range(writers).map(() => open(folders[side], options))),
  )
  for (const n of range(30 + quietSteps)) {
    vi.setSystemTime(Date.now() + step)
    vi.advanceTimersByTime(500)
    if (n < 30) for (const { log } of logs) log(n)
    await setTimeout(3)
    await until(() => namesIn(folders[1], '.journal').length <= writers)
  }
  await Promise.all(logs.map(({ close }) => close()))
  return folders
}

describe('with the same options, no less is kept', () => {
  const CASES = [
    ['File', { maxsize: 100_000, maxFiles: 5 }, {}, 30],
    ['File', { maxFiles: 5 }, {}, 30],
    ['pino-roll', { size: '1m', limit: { count: 4 } }, {}, 30],
    ['DailyRotateFile', { ...dated, datePattern: 'YYYY-MM-DD', frequency: '1h', maxFiles: 7 }, { step: 12 * HOUR }, 14],
    ['DailyRotateFile', { ...dated, frequency: '1h', maxFiles: 7 }, { step: 12 * HOUR }, 14],
    ['DailyRotateFile', { ...dated, maxFiles: '6m', maxSize: 0, frequency: 'custom' }, {}, 6],
    ['DailyRotateFile', { ...dated, maxFiles: 5 }, { quietSteps: 3 }, 5],
    ['DailyRotateFile', { ...dated, maxFiles: 5, maxSize: '1m' }, { writers: 2 }, 5],
    ['DailyRotateFile', { ...dated, datePattern: 'gggg-ww', maxFiles: 2 }, {}, 11],
    ['DailyRotateFile', { ...dated, datePattern: 'YYYY-Q', maxFiles: 2 }, { step: 10 * DAY }, 18],
  ]

  const firstOfEach = Object.keys(PAIRS).map((pair) => CASES.find(([name]) => name === pair))

  test.each(sweep(firstOfEach, CASES))('%s with %j %j', async (name, options, run, expected) => {
    const folders = await runBoth(name, options, run)
    const [before, after] = await Promise.all(folders.map(async (folder) => [...new Set(await numbersIn(folder))]))
    expect(before.length).toBeGreaterThan(0)
    expect(after).toEqual(expect.arrayContaining(before))
    expect(after).toHaveLength(expected)
  })

  test.skipIf(process.platform === 'win32').each([
    ['File', { options: { flags: 'a', mode: 0o600 } }],
    ['DailyRotateFile', { ...dated, options: { flags: 'a', mode: '600' } }],
    ['pino-roll', { mode: 0o600 }],
  ])('and %s with %j is no more open', async (name, options) => {
    const [before, after] = await runBoth(name, options, { step: HOUR })
    const modesIn = (folder, ending) => namesIn(folder, ending).map((file) => fs.statSync(join(folder, file)).mode)
    expect(new Set(modesIn(after, '.pygmy'))).toEqual(new Set(modesIn(before, '.log')))
  })
})

test.each([
  [{ size: '1m', limit: { count: 4 } }, undefined],
  [{ size: '1m', limit: { count: 4, age: '9d' } }, 'pino'],
  [{ maxsize: '1m', maxFiles: 5, archive: 's3://bucket' }, 'winston'],
])('%j in %s rotates daily', (options, source) => {
  expect(parseSettings({ file: 'app', ...options }, { source }).frequency).toBe(DAY)
})

test("maxFiles: '6m' says what it means", () => {
  expect(parseSettings({ file: 'app', maxFiles: '6m' })).toMatchObject({
    limit: { count: 5, age: undefined },
    warnings: [{ message: expect.stringContaining('means 6 files') }],
  })
})

test("close calls back and then emits 'finish', and a later record is still stored", async () => {
  const folder = tempFolder()
  const transport = new PygmyLogTransport({ file: join(folder, 'app') })
  const logger = winston.createLogger({ transports: [transport] })
  const seen = []
  transport.on('finish', () => seen.push('finish'))
  logger.info('', { n: 0 })
  transport.close(() => seen.push(namesIn(folder, '.journal')))
  await once(transport, 'finish')
  logger.info('', { n: 1 })
  logger.close()
  await once(transport, 'finish')
  expect(seen).toEqual([[], 'finish', 'finish'])
  expect(await numbersIn(folder)).toEqual([0, 1])
})
