import fs from 'node:fs'
import { join } from 'node:path'
import { describe, expect, test } from 'vitest'
import { command } from '../support/command.mjs'
import {
  CLI,
  namesIn,
  ndjson,
  numbersIn,
  range,
  readAll,
  runApp,
  startApp,
  startNode,
  sweep,
  tempFolder,
  until,
} from '../support/index.mjs'

const EXIT_CODES = { natural: 0, exit: 7, throw: 1, reject: 1, fatal: null, end: 0, close: 0 }
const COMMON = ['natural', 'exit', 'throw', 'reject']
const ENDINGS = {
  pino: [...COMMON, 'fatal'],
  targets: [...COMMON, 'fatal'],
  pipeline: [...COMMON, 'fatal'],
  destination: [...COMMON, 'fatal'],
  winston: [...COMMON, 'end', 'close'],
}
/** Each way in and each ending at least once. */
const SOME_ENDINGS = {
  pino: ['natural', 'fatal'],
  targets: ['exit'],
  pipeline: ['throw'],
  destination: ['reject'],
  winston: ['end', 'close'],
}

describe.each(Object.keys(ENDINGS))('through %s', (via) => {
  test.each(sweep(SOME_ENDINGS, ENDINGS)[via])('every record is kept after the ending %s', async (ending) => {
    const folder = tempFolder()
    const count = sweep(1000, 3000)
    const { code } = await runApp({ via, options: { file: join(folder, 'app') }, count, ending })
    expect(code).toBe(EXIT_CODES[ending])
    expect(await numbersIn(folder)).toEqual(range(count))
    if (code === 0) expect(namesIn(folder)).toEqual([expect.stringMatching(/^app\.\d{4}-\d\d-\d\d\.1\.pygmy$/)])
  })
})

test.each(sweep(['exit', 'end'], ENDINGS.winston))(
  'beside a slow winston transport, every record is kept after the ending %s',
  async (ending) => {
    const folder = tempFolder()
    await runApp({ via: 'winston', options: { file: join(folder, 'app') }, count: 300, ending, slowSibling: true })
    expect(await numbersIn(folder)).toEqual(range(300))
  },
)

test.each(sweep(['pino'], ['pino', 'winston', 'destination']))(
  'many records through %s with small files are there while it runs, and after',
  async (via) => {
    const folder = tempFolder()
    const count = sweep(7000, 100_000)
    const size = sweep(10, 100)
    const app = startApp(
      { via, options: { file: join(folder, 'app'), size: `${size}k` }, count, burst: 500, ending: 'wait' },
      { input: null },
    )
    await until(() => namesIn(folder, '.pygmy').length > 0)
    await until(async () => {
      const numbers = await numbersIn(folder)
      expect(numbers.every((n, index) => n === index)).toBe(true)
      return numbers.length === count
    })
    app.stdin.end()
    expect(await app.done).toMatchObject({ code: 0, stderr: '' })
    expect(await numbersIn(folder)).toEqual(range(count))
    expect(namesIn(folder).length).toBeGreaterThan(3)
    for (const name of namesIn(folder)) expect(fs.statSync(join(folder, name)).size).toBeLessThan(1.2 * size * 1024)
  },
)

test.each(sweep(['SIGINT'], ['SIGINT', 'SIGTERM']))(
  'write stores what it has on a second %s, and fails because the input was still open',
  async (signal) => {
    const folder = tempFolder()
    const child = startNode([CLI, 'write', '--file', join(folder, 'app')], { input: null })
    child.stdin.write(`${ndjson([{ n: 0 }])}{"n":1}`)
    await until(() => namesIn(folder, '.journal').length > 0)
    const insisting = setInterval(() => child.stderr.bytesRead || child.kill(signal), 100)
    const done = await child.done.finally(() => clearInterval(insisting))
    expect(done).toMatchObject({ code: 1, stderr: expect.stringContaining('before the input had ended') })
    expect(namesIn(folder)).toHaveLength(1)
    expect((await command(['cat', folder])).stdout).toBe('{"n":0}\n{"n":1}')
  },
)

test.each(['handleExceptions', 'exceptionHandlers'])('winston logs an uncaught exception through %s', async (how) => {
  const folder = tempFolder()
  const script = `
    const transport = new (require('pygmylog/winston').PygmyLogTransport)({ file: process.argv[1], handleExceptions: ${how === 'handleExceptions'} })
    require('winston').createLogger({ ${how === 'handleExceptions' ? 'transports' : how}: [transport] })
    throw new Error('boom')`
  expect((await startNode(['-e', script, join(folder, 'app')]).done).code).toBe(1)
  expect(await readAll(folder, { level: 'error' })).toMatchObject([
    { exception: true, stack: expect.stringContaining('boom') },
  ])
})

test('a record from the app’s own exit listener is kept, and no signal is handled', async () => {
  const folder = tempFolder()
  const script = `
    const logger = require('pino')(require('pygmylog').createDestination({ file: process.argv[1] }))
    process.on('exit', () => logger.info({ n: 1 }))
    logger.info({ n: 0 })
    process.exit(process.listenerCount('SIGTERM') + process.listenerCount('SIGINT'))`
  expect((await startNode(['-e', script, join(folder, 'app')]).done).code).toBe(0)
  expect(await numbersIn(folder)).toEqual([0, 1])
})
