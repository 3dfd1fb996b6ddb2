import { expect, test } from 'vitest'
import { internal, node, range, require, root } from '../../support/index.mjs'

const winston = require('winston')
const Transport = require('winston-transport')
const { drainAfterEachWrite, drainLogger, heldRecords, hasWarnListener } = internal(
  'transports/winston/winston-internals',
)

/** A logger with 25 records, of which a transport that never answers holds some up. */
async function stalledLogger() {
  const seen = []
  const log = ({ n }, next) => {
    seen.push(n)
    next()
  }
  const logger = winston.createLogger({ transports: [new Transport({ log }), new Transport({ log() {} })] })
  await new Promise(setImmediate)
  for (const n of range(25)) logger.info('record', { n })
  expect(seen.length).toBeLessThan(25)
  return { logger, seen }
}

test('held records can be looked at, and stay for the other transports', async () => {
  const { logger, seen } = await stalledLogger()
  expect([...seen, ...Array.from(heldRecords(logger), ({ n }) => n)]).toEqual(range(25))
  drainLogger(logger)
  expect(seen).toEqual(range(25))
})

test('every way to log goes through logger.write', async () => {
  const { logger, seen } = await stalledLogger()
  drainAfterEachWrite(logger)
  const ways = [
    (n) => logger.info('record', { n }),
    (n) => logger.info({ message: 'record', n }),
    (n) => logger.log({ level: 'info', message: 'record', n }),
    (n) => logger.child({ n }).info('record'),
  ]
  for (const [index, log] of ways.entries()) {
    log(25 + index)
    expect(seen).toEqual(range(26 + index))
  }
})

test("winston forwards 'warn' with one listener of its own", () => {
  const transport = new Transport({ log() {} })
  const logger = winston.createLogger({ transports: [transport] })
  expect(hasWarnListener(transport, [logger])).toBe(false)
  const heard = []
  logger.on('warn', (warning) => heard.push(warning))
  expect(hasWarnListener(transport, [logger])).toBe(true)
  transport.emit('warn', 'careful')
  expect(heard).toEqual(['careful'])
})

test.each([
  ['handleExceptions', "throw new Error('fatal')"],
  ['handleRejections', "Promise.reject(new Error('fatal'))"],
])("with %s, the newest 'finish' listener is the one that lets winston exit", async (option, fail) => {
  const script = `const { takeExitListener } = require('./dist/transports/winston/winston-internals.js')
    const transport = new (require('winston-transport'))({ ${option}: true, log({ message }, next) {
      const exit = takeExitListener(transport)
      console.log(typeof exit, typeof takeExitListener(transport))
      if (exit) setImmediate(() => { exit(); setImmediate(() => process.exit(7)) })
      next()
    } })
    require('winston').createLogger({ transports: [transport] }).info('ordinary')
    setImmediate(() => { ${fail} })`
  const stdout = 'undefined undefined\nfunction undefined\n'
  expect(await node(['-e', script], { cwd: root })).toMatchObject({ code: 1, stdout })
})
