import fs from 'node:fs'
import { join } from 'node:path'
import { describe, expect, test, vi } from 'vitest'
import { command } from '../support/command.mjs'
import {
  ndjson,
  node,
  numbersIn,
  openDestination,
  pygmylog,
  range,
  require,
  runApp,
  sweep,
  tempFolder,
} from '../support/index.mjs'

const winston = require('winston')
const { PygmyLogTransport } = require('pygmylog/winston')

const LOGGERS = {
  destination: `const logger = require('pino')(require('pygmylog').createDestination(options))
    const log = (n) => logger.info({ n })`,
  winston: `const transport = new (require('pygmylog/winston').PygmyLogTransport)(options)
    const logger = require('winston').createLogger({ transports: [transport] })
    const log = (n) => logger.info('hello', { n })`,
}

describe.each(sweep(['winston'], Object.keys(LOGGERS)))('with sync: false through %s', (via) => {
  async function numbersAfter(script, before = '') {
    const folder = tempFolder()
    const options = JSON.stringify({ file: join(folder, 'app'), sync: false })
    await node(['-e', `const options = ${options}; ${before}; ${LOGGERS[via]}; ${script}`])
    return numbersIn(folder)
  }

  test.each(sweep(['exit'], ['natural', 'exit', 'throw', 'reject']))(
    'every record is kept after the ending %s',
    async (ending) => {
      const folder = tempFolder()
      await runApp({ via, options: { file: join(folder, 'app'), sync: false }, count: 3000, ending })
      expect(await numbersIn(folder)).toEqual(range(3000))
    },
  )

  test('a kill loses only its own tick', async () => {
    const script = "log(0); log(1); setImmediate(() => { log(2); process.kill(process.pid, 'SIGKILL') })"
    expect(await numbersAfter(script)).toEqual([0, 1])
  })

  test('an exit listener can log, and can cut the exit short', async () => {
    const listener = "process.on('exit', () => { log(1); process.exit(3) })"
    expect(await numbersAfter('log(0); process.exit()', listener)).toEqual([0, 1])
    expect(await numbersAfter('log(0); process.exit()', "process.on('exit', () => process.exit(3))")).toEqual([0])
  })
})

test('the records of a tick take one write, and keep their stamps and their order', async () => {
  const folder = tempFolder()
  const transport = new PygmyLogTransport({ file: join(folder, 'app'), sync: false, eol: '\n' })
  const format = winston.format.printf(({ message }) => message)
  const logger = winston.createLogger({ format, transports: [transport] })
  const timed = '{"level":"info","timestamp":"2026-01-02T03:04:05.000Z"}'
  logger.error('two\nlines')
  const writes = vi.spyOn(fs, 'writeSync')
  logger.info(timed)
  logger.error('é')
  logger.info('plain')
  logger.info(timed)
  logger.info(timed)
  await null
  expect(writes).toHaveBeenCalledTimes(1)
  writes.mockRestore()
  expect(String((await command(['cat', folder])).stdout)).toBe(`two\nlines\n${timed}\né\nplain\n${timed}\n${timed}\n`)
  expect(String((await command(['cat', folder, '--level', 'error'])).stdout)).toBe('two\nlines\né\n')
  await transport.close()
})

test('flushSync, rotate and close do not wait for the tick', async () => {
  const folder = tempFolder()
  const destination = openDestination({ file: join(folder, 'app'), sync: false })
  const journals = () =>
    fs.readdirSync(folder).flatMap((name) => (name.endsWith('.journal') ? fs.readFileSync(join(folder, name)) : []))
  destination.write(ndjson([{ n: 0 }]))
  expect(journals()).toEqual([])
  destination.flushSync()
  expect(journals().join()).toContain('{"n":0}')
  destination.write(ndjson([{ n: 1 }]))
  destination.rotate()
  destination.write(ndjson(range(20_000, 2).map((n) => ({ n }))))
  await destination.close()
  const first = fs.readdirSync(folder).find((name) => name.endsWith('.1.pygmy'))
  expect(await numbersIn(join(folder, first))).toEqual([0, 1])
  expect(await numbersIn(folder)).toEqual(range(20_002))
})

test('sync must be true or false', () => {
  expect(() => pygmylog.createDestination({ file: join(tempFolder(), 'app'), sync: 'no' })).toThrow(/sync/)
})
