import { join } from 'node:path'
import { describe, expect, test } from 'vitest'
import { command } from '../../support/command.mjs'
import { corpus, internal, linesOf, ndjson, openDestination, require, tempFolder } from '../../support/index.mjs'

const { lineFormats } = internal('cli/output/pino-pretty')

const UNKNOWN = { levels: [], fields: [] }
const OPTIONS = { colorize: false, translateTime: 'UTC:HH:MM:ss' }
const ISO = '2026-03-10T10:00:10.000Z'
const PINO = '{"level":40,"time":1773136810000,"msg":"low"}'
const HEADING = '[10:00:10] WARN: low\n'

const pretty = (line, options, profile) =>
  lineFormats({ ...OPTIONS, ...options }, true)({ ...UNKNOWN, ...profile })(line, {})

test.each([
  '{"level":40,"time":1773136810,"msg":"low"}',
  '{"level":40,"time":1773136810000000123,"msg":"low"}',
  '{"level":40,"time":"10/Mar/2026:11:00:10 +0100","msg":"low"}',
  `{"log.level":"warn","@timestamp":"${ISO}","message":"low"}`,
  '{"severity":"WARNING","timestamp":{"seconds":1773136810,"nanos":0},"message":"low"}',
  '{"__REALTIME_TIMESTAMP":"1773136810000000","PRIORITY":"4","MESSAGE":"low"}',
  '{"short_message":"low","timestamp":1773136810.5,"level":4}',
  `{"@fields":{"level":"warn"},"@message":"low","@timestamp":"${ISO}"}`,
  `{"level":"warn","message":"low","metadata":{"timestamp":"${ISO}"}}`,
  `time=${ISO} level=warn msg=low`,
  `warn: low {"timestamp":"${ISO}"}`,
  `${ISO} stdout F ${PINO}`,
  `2026-03-10T10:00:11: ${PINO}`,
  `\0\0${PINO}`,
])('%j gets its heading', (line) => expect(pretty(line)).toBe(HEADING))

test.each([
  [`shop-1  | ${PINO}`, `shop-1  | ${HEADING}`],
  [`[pod/shop/app] ${ISO} ${PINO}`, `[pod/shop/app] ${HEADING}`],
  [JSON.stringify({ log: `${PINO}\n`, stream: 'stdout', time: ISO }), `${HEADING}    stream: "stdout"\n`],
  [JSON.stringify({ log: 'up\n', stream: 'stdout', time: ISO }), '[10:00:10]: up\n    stream: "stdout"\n'],
  [PINO.replace('}', ',"level":"gold","time":12}'), `${HEADING}    _level: "gold"\n    _time: 12\n`],
  [PINO.replace('}', ',"id":9007199254740993}'), `${HEADING}    id: 9007199254740993\n`],
  [PINO.replace('}', ',"v":1e999}'), `${HEADING}    v: 1e999\n`],
  [`shop-1  | ${PINO.replace('}', ',"v":[-2.5E+400]}')}`, `shop-1  | ${HEADING}    v: [\n      -1e999\n    ]\n`],
  ['{"level":"log","timestamp":1773136810000,"message":"up"}', '[10:00:10] INFO: up\n'],
])('%j loses nothing', (line, shown) => expect(pretty(line)).toBe(shown))

test('what pino-pretty is right about stays as it is', () => {
  const theirs = require('pino-pretty').prettyFactory(OPTIONS)
  const ours = lineFormats(OPTIONS, true)(UNKNOWN)
  const lines = [
    ...['', 'text', '    at x', `${ISO} [info]: text`, 'a=1 b=2', 'config {"a":1}', '[1]', '{"a":1}', '{}'],
    `{"level":"info","time":"${ISO}","msg":"label"}`,
    `{"level":35,"time":"${ISO}","message":"a field","a":{"level":1}}`,
    '{"level":30,"time":"10:00:10 AM","type":"Error","stack":"a"}',
    ...linesOf(corpus('pino-http').subarray(0, 50_000)),
  ]
  for (const line of lines) expect(ours(line, {})).toBe(theirs(line))
})

test.each([
  [{ messageKey: 'note' }, '[10:00:10] WARN: mine\n    message: "low"\n'],
  [{ messageFormat: '{message}!', hideObject: true }, '[10:00:10] WARN: low!\n'],
  [{ ignore: 'ts,note' }, 'WARN: low\n'],
  [{ customLevels: 'warning:45', hideObject: true }, '[10:00:10] WARNING: low\n'],
  [{ minimumLevel: 'error' }, ''],
])('pino-pretty’s %j wins', (options, shown) => {
  expect(pretty('{"severity":"WARNING","ts":1773136810,"message":"low","note":"mine"}', options)).toBe(shown)
})

test.each([{ MESSAGE: 'error: x' }, { log: 'ERROR x', stream: 'a' }, { level_name: 'info' }])(
  'a logged %j does not speak for pino’s record',
  (fields) => {
    const line = JSON.stringify({ level: 40, time: 1773136810, ...fields, msg: 'low' })
    expect(pretty(line, { hideObject: true })).toBe(HEADING)
  },
)

test('day and month are not guessed', () => {
  const line = '{"level":30,"time":"10-03-2026 10:00:10","msg":"up"}'
  expect(pretty(line, { translateTime: 'SYS:standard' })).toBe('INFO: up\n    date: "10-03-2026 10:00:10"\n')
})

test('a zone is not guessed', () => {
  expect(pretty('{"level":30,"time":"2026-03-10 18:00:10 CST","msg":"up"}')).toBe(
    'INFO: up\n    date: "2026-03-10 18:00:10 CST"\n',
  )
})

describe('the flags that say where a record’s parts are', () => {
  const SHOWN = '[2026-03-10 10:00:10] WARN: low\n'
  const KEYS = ['--time-key', 'when', '--level-key', 'rank', '--message-key', 'text']
  const OWN = { when: 1773136810, rank: 'WARNING', text: 'low' }
  const run = (record, ...args) =>
    command(['pretty', '-t', 'UTC:yyyy-mm-dd HH:MM:ss', ...args], { input: ndjson([record].flat()) })

  test.each([
    [KEYS, OWN],
    [['--timeKey', 'when', '--levelKey', 'rank', '--messageKey', 'text'], OWN],
    [['--time-key=a.when', '--level-key=a.rank', '--message-key=a.text'], { a: OWN }],
    [KEYS, { log: `${JSON.stringify(OWN)}\n`, stream: 'stdout' }, '    stream: "stdout"\n'],
    [KEYS, { level: 30, time: 1e12, msg: 'a', ...OWN }, '    _level: 30\n    _time: 1000000000000\n    _msg: "a"\n'],
    [
      [...KEYS, '--level', 'warn', '--since', ISO],
      [OWN, { ...OWN, rank: 'info' }, { ...OWN, when: 1773136809 }],
    ],
    [['--date-order', 'dmy'], { level: 40, time: '10/03/2026 10:00:10 UTC', msg: 'low' }],
    [['--zone-offset', '+08:00'], { level: 40, time: '2026-03-10 18:00:10 CST', msg: 'low' }],
  ])('%j give %j its heading', async (flags, record, fields = '') => {
    expect(await run(record, ...flags)).toMatchObject({ code: 0, stdout: SHOWN + fields, stderr: '' })
  })

  test('are stored by pack, and can be overruled', async () => {
    const path = join(tempFolder(), 'a.pygmy')
    await command(['pack', '-o', path, ...KEYS], { input: ndjson([{ ...OWN, note: 'mine' }]) })
    expect((await run([], path)).stdout).toBe(`${SHOWN}    note: "mine"\n`)
    expect((await run([], path, '--message-key', 'note', '-H')).stdout).toBe(SHOWN.replace('low', 'mine'))
  })

  test.each(['--time-key', '--level-key', '--message-key'])('%s is named if it matches nothing', async (flag) => {
    expect((await run(OWN, flag, 'absent')).stderr).toContain(`'absent', which ${flag} names`)
  })
})

test('a level’s name from a file is no terminal escape', () => {
  const levels = [{ name: 'a\u001b[2J', severity: 40 }]
  expect(pretty(PINO, {}, { levels })).not.toContain('\u001b')
})

test('cat --as pino keeps the container and the digits', async () => {
  const line = `shop-1  | ${PINO.replace('}', ',"id":9007199254740993}')}\n`
  expect((await command(['cat', '--as', 'pino'], { input: line })).stdout).toBe(
    PINO.replace('}', ',"id":9007199254740993,"origin":"shop-1"}\n'),
  )
})

test('custom levels and the message key come from the file', async () => {
  const cwd = tempFolder()
  const destination = openDestination({ file: join(cwd, 'app') })
  const options = { customLevels: { audit: 35 }, messageKey: 'text', base: null, timestamp: false }
  const logger = require('pino')(options, destination)
  logger.audit('seen')
  logger.info('usual')
  await destination.close()
  expect((await command(['pretty', '.'], { cwd })).stdout).toBe('AUDIT: seen\nINFO: usual\n')
  expect((await command(['pretty', '--no-adapt', '.'], { cwd })).stdout).toMatch(/^USERLVL:\n/)
})
