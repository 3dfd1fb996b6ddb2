import { once } from 'node:events'
import fs from 'node:fs'
import { join } from 'node:path'
import { describe, expect, onTestFinished, test } from 'vitest'
import { command } from '../support/command.mjs'
import { linesOf, node, numbersIn, range, readAll, require, root, tempFolder, until } from '../support/index.mjs'

const winston = require('winston')
const { PygmyLogTransport } = require('pygmylog/winston')
const { format } = winston

describe('pino', () => {
  const runPino = (folder, script) =>
    node(
      [
        '-e',
        `const pino = require('pino'); const file = ${JSON.stringify(join(folder, 'app'))}; const target = require.resolve('pygmylog/pino'); ${script}`,
      ],
      { cwd: root },
    )

  test('lines are stored as pino wrote them', async () => {
    const folder = tempFolder()
    const { stdout } = await runPino(
      folder,
      `
      const transport = pino.transport({ target, options: { file } })
      const both = { write(line) { transport.write(line); process.stdout.write(line) } }
      const logger = pino({ crlf: true, timestamp: pino.stdTimeFunctions.isoTime, formatters: { level: (level) => ({ level }) } }, both)
      logger.child({ a: 1 }).warn({ a: 2, big: 2n ** 64n }, 'é'.repeat(20))
      logger.info('x'.repeat(5e6))`,
    )
    expect((await command(['cat', folder])).stdout === stdout).toBe(true)
    expect(await readAll(folder, { level: 'warn', since: '1h' })).toMatchObject([{ a: 2, big: '18446744073709551616' }])
  })

  test('custom levels and messageKey are learnt, without starving a sibling that waits for them', async () => {
    const folder = tempFolder()
    const sibling = join(folder, 'sibling.mjs')
    fs.writeFileSync(
      sibling,
      `import build from ${JSON.stringify(require.resolve('pino-abstract-transport'))}
      await new Promise((resolve) => setTimeout(resolve, 500))
      export default () => build((source) => { source.resume() }, { expectPinoConfig: true })`,
    )
    const { code } = await runPino(
      folder,
      `
      const targets = [{ target, options: { file, undeclared: 'drop' } }, { target: ${JSON.stringify(sibling)} }]
      const logger = pino({ customLevels: { audit: 45 }, messageKey: 'text', transport: { targets } })
      logger.warn('below'); logger.audit({ secret: 1 }, 'kept')`,
    )
    expect(code).toBe(0)
    expect(await readAll(folder, { level: 'audit' })).toEqual([
      { level: 45, text: 'kept', time: expect.any(Number), pid: expect.any(Number), hostname: expect.any(String) },
    ])
  })

  test('events and warnings reach the transport stream, and flush calls back', async () => {
    const { stdout } = await runPino(
      tempFolder(),
      `
      const transport = pino.transport({ target, options: { file, size: '200b', sise: 1 } })
      const alive = setInterval(() => {}, 1000)
      transport.once('warn', (error) => console.log(error.code)).once('new', () => console.log('new'))
      transport.once('rotate', () => logger.flush(() => { console.log('flushed'); clearInterval(alive) }))
      const logger = pino(transport)
      logger.info('x'.repeat(300))`,
    )
    expect(linesOf(stdout).sort()).toEqual(['PYGMYLOG_UNKNOWN_OPTION', 'flushed', 'new'])
  })
})

describe('winston', () => {
  function open(loggerOptions = {}, options = {}) {
    const folder = tempFolder()
    const transport = new PygmyLogTransport({ file: join(folder, 'app'), ...options })
    onTestFinished(() => transport.close())
    return { folder, transport, logger: winston.createLogger({ ...loggerOptions, transports: [transport] }) }
  }

  test.each([
    ['JSON', format.combine(format.timestamp({ format: 'YYYY-MM-DD HH:mm:ss' }), format.json())],
    ['JSON on many lines', format.combine(format.timestamp(), format.json({ space: 2 }))],
    ['coloured JSON', format.combine(format.timestamp(), format.colorize(), format.json())],
    ['simple', format.simple()],
    ['printf', format.printf(({ level, message }) => `{${level}}\n${message}}`)],
  ])('%s is stored as File writes it, and can be filtered', async (_, chosen) => {
    const { folder, logger, transport } = open({ format: chosen })
    const filename = join(tempFolder(), 'plain.log')
    logger.add(new winston.transports.File({ filename }))
    logger.info('one', { a: [1] })
    logger.error('two')
    await until(() => fs.existsSync(filename) && fs.readFileSync(filename, 'utf8').includes('two'))
    for (const _state of ['journal', 'block']) {
      expect((await command(['cat', folder])).stdout).toBe(fs.readFileSync(filename, 'utf8'))
      expect(await readAll(folder, { level: 'warn', since: '1m' })).toMatchObject([
        { message: expect.stringContaining('two') },
      ])
      await transport.close()
    }
  })

  test.each([{}, { format: format.json() }])(
    'a time, and an Error’s message and stack, are added where they are missing (%#)',
    async (options) => {
      const { folder, logger } = open({}, options)
      const info = { level: 'info', message: 'plain' }
      logger.log(info)
      logger.error(new Error('boom'))
      const timestamp = expect.stringMatching(/^\d{4}-.*Z$/)
      expect(await readAll(folder)).toEqual([
        { level: 'info', message: 'plain', timestamp },
        { level: 'error', message: 'boom', stack: expect.stringContaining('Error: boom\n'), timestamp },
      ])
      expect(Object.keys(info)).toEqual(['level', 'message'])
    },
  )

  test('level and silent apply, and custom levels can be filtered', async () => {
    const { folder, logger, transport } = open(
      { levels: { page: 0, error: 1, audit: 2, info: 3, chat: 4 } },
      { level: 'info' },
    )
    for (const [n, level] of ['page', 'error', 'audit', 'info', 'chat'].entries()) logger.log(level, 'x', { n })
    transport.silent = true
    logger.log('page', 'x', { n: 9 })
    expect(await numbersIn(folder)).toEqual([0, 1, 2, 3])
    expect(await numbersIn(folder, { level: 'audit' })).toEqual([0, 1, 2])
    expect(await numbersIn(folder, { level: 'error' })).toEqual([0, 1])
  })

  test('anything that reaches the transport is kept', async () => {
    const { folder, logger } = open({ format: format((info) => info)() })
    const fail = () => {
      throw new Error('no')
    }
    const awkward = {
      level: 'info',
      message: new Error('inner'),
      big: 5n,
      symbol: Symbol('s'),
      nothing: undefined,
      json: { toJSON: fail },
    }
    awkward.self = awkward
    logger.log(Object.defineProperty(awkward, 'getter', { get: fail, enumerable: true }))
    expect(await readAll(folder)).toMatchObject([
      {
        message: 'inner',
        big: 5,
        symbol: 'Symbol(s)',
        self: '[Circular]',
        json: '[Throws: no]',
        getter: '[Throws: no]',
      },
    ])
  })

  test('events appear on the transport, and warnings on the logger', async () => {
    const { logger, transport } = open({}, { stale: true })
    expect((await once(logger, 'warn'))[0].code).toBe('PYGMYLOG_UNKNOWN_OPTION')
    logger.info('x')
    transport.rotate()
    expect(await once(transport, 'rotate')).toEqual([
      expect.stringMatching(/1\.pygmy$/),
      expect.stringMatching(/2\.pygmy$/),
    ])
  })

  test("query warns once of an unknown option, but not of winston's own", async () => {
    const { logger } = open()
    const warnings = []
    logger.on('warn', ({ message }) => warnings.push(message))
    const options = { untill: 1, since: 1, query: {}, format: 'json', rows: 1, other: undefined }
    expect(await new Promise((resolve) => logger.query(options, (_, found) => resolve(found)))).toEqual({
      pygmylog: [],
    })
    await new Promise((resolve) => logger.query(options, resolve))
    expect(warnings).toEqual([
      "the option 'untill' of query() is unknown and ignored; did you mean 'until'?",
      expect.stringMatching(/'since' .* it takes from, until/),
    ])
  })

  test('query and stream', async () => {
    const { logger } = open()
    for (const n of range(30)) logger.log(n % 2 ? 'warn' : 'info', 'x', { n })
    const query = (options) =>
      new Promise((resolve) =>
        logger.query({ fields: ['n'], ...options }, (_, results) => resolve(results.pygmylog.map(({ n }) => n))),
      )
    expect(await query({})).toEqual(range(10, 20).reverse())
    expect(await query({ order: 'asc', start: 1, limit: 2, level: 'warn' })).toEqual([3, 5])
    expect(await query({ until: new Date(Date.now() - 60_000) })).toEqual([])
    const seen = []
    const stream = logger.stream({ start: 28 }).on('log', ({ n }) => seen.push(n))
    await until(() => seen.length === 2)
    logger.info('x', { n: 30 })
    await until(() => seen.length === 3)
    stream.destroy()
    expect(seen).toEqual([28, 29, 30])
  })
})
