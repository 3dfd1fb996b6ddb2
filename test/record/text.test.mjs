// Pairs, times and levels in lines of text.
import { join } from 'node:path'
import { describe, expect, test } from 'vitest'
import { command } from '../support/command.mjs'
import { cli, folderWith, internal, packLines, readAll } from '../support/index.mjs'

const { readLine } = internal('record/read-line')
const { commonLevelName } = internal('record/levels')
const { UNKNOWN_PROFILE } = internal('record/profile')

const ISO = '2026-03-10T10:00:00Z'
const read = (line) => readLine(`${line}\n`, UNKNOWN_PROFILE)
const textOf = (lines) => lines.map((line) => `${line}\n`).join('')

function headingOf(line) {
  const { time, level, message } = read(line)
  return [time, commonLevelName(level, []), message]
}

async function countsOf(lines, ...flags) {
  const inputs = [textOf(lines), await packLines([textOf(lines)]), await packLines(lines.map((line) => `${line}\n`))]
  const counts = []
  for (const input of inputs) counts.push(Number((await command(['count', ...flags], { input })).stdout))
  return [...new Set(counts)]
}

test('the pairs before a JSON object are fields too', async () => {
  const lines = [
    'level=error status=500 body={"a":1}',
    `${ISO} error: login status=500 {"a":1}`,
    'GET /?status=500 {"a":1}',
  ]
  expect(await countsOf(lines, '--query', 'status=500 and a=1 and @level=error')).toEqual([2])
  expect(await countsOf(lines, '--where', 'a=1')).toEqual([3])
  expect(await countsOf([`[${ISO}] app.INFO: login {"id":5} {"a":1}`], '--query', 'id=5 and a=1')).toEqual([1])
})

describe('loose logfmt', () => {
  const LOOSE = [
    ['msg="payment failed" retried', { msg: 'payment failed', retried: true }],
    ['cached retried msg=paid', { msg: 'paid', cached: true, retried: true }],
    ['msg=card was declined', { msg: 'card was declined' }],
    ['msg=an ERROR in GET /a?b=1', { msg: 'an ERROR in GET /a?b=1' }],
    ['msg=failed err=connection refused', { msg: 'failed', err: 'connection refused' }],
    ['msg=paid err=nil cached', { msg: 'paid', err: 'nil', cached: true }],
    ['msg="payment failed', { msg: 'payment failed' }],
    ['msg="payment failed user="ann"', { msg: 'payment failed', user: 'ann' }],
    ['msg="said "no" to it"', { msg: 'said "no" to it' }],
    ['msg=user set level=debug', { msg: 'user set level=debug' }],
    ['msg="paid" level=debug retried', { msg: 'paid', retried: true }],
    ['msg=sought "who is user=ann here".', { msg: 'sought "who is user=ann here".' }],
    [
      'msg=paid took=1.5 s size=900 kB, k=5 retried',
      { msg: 'paid', took: '1.5 s', size: '900 kB', k: 5, retried: true },
    ],
    ['msg=a 5" disk', { msg: 'a 5" disk' }],
    ['msg="paid" level time status', { msg: 'paid' }],
  ]

  test.each(LOOSE)('%s', (middle, fields) => {
    for (const prefix of ['', 'web-1  | ', '2020-01-01T00:00:00Z stdout F ']) {
      const line = `${prefix}ts=${ISO} level=error ${middle} status=500`
      expect(read(line).fields).toEqual({ ts: ISO, level: 'error', status: 500, ...fields })
      expect(headingOf(line)).toEqual([ISO, 'error', fields.msg])
    }
    if (middle.includes('level=')) return
    const line = `${ISO} ERROR n=1 ${middle} status=500`
    expect(read(line).fields).toEqual({ n: 1, status: 500, ...fields })
    expect(headingOf(line)).toEqual([ISO, 'error', `n=1 ${middle} status=500`])
  })

  test.each([
    ['retried level=warn msg=slow', { retried: true, level: 'warn', msg: 'slow' }],
    ['method=GET cached status=200', { method: 'GET', cached: true, status: 200 }],
    ['a=1 b=2 cached', { a: 1, b: 2, cached: true }],
    ['a=1, b="x y", c=3', { a: 1, b: 'x y', c: 3 }],
    ['time=2026-03-10 10:00:00 msg=paid', { time: '2026-03-10 10:00:00', msg: 'paid' }],
  ])('%s', (line, fields) => {
    expect(read(line)).toMatchObject({ standing: 'head' })
    expect(read(line).fields).toEqual(fields)
  })

  test('is found by a filter, and shown as a record', async () => {
    const lines = LOOSE.map(([middle]) => `ts=${ISO} level=error ${middle} status=500`)
    expect(await countsOf(lines, '--where', 'status=500')).toEqual([lines.length])
    const { stdout } = await command(['cat', '--as', 'pino'], { input: `${lines[2]}\n` })
    expect(JSON.parse(stdout)).toEqual({ level: 50, time: Date.parse(ISO), msg: 'card was declined', status: 500 })
  })
})

test.each([
  ['failed with status=500.', { status: 500 }],
  ['request id=5: failed for user=ann.', { id: 5, user: 'ann' }],
  ['status=500,user=bo', { status: 500, user: 'bo' }],
  ['[status=500;user=bo]', { status: 500, user: 'bo' }],
  ['[status=500 user=bo]', { status: 500, user: 'bo' }],
  ['{user=ann, status=500}', { user: 'ann', status: 500 }],
  ['Session(user=ann, id=5)', { user: 'ann', id: 5 }],
  ['login user=\'ann b\', id="5",url=/a;b=1', { user: 'ann b', id: '5', url: '/a;b=1' }],
  ["user='ann' id=5", { user: 'ann', id: 5 }],
  ['done (took=900 ms).', { took: '900 ms' }],
  ['done n=5 s=3', { n: 5, s: 3 }],
  ['bob searched for "who is user=ann here" n=1', { n: 1 }],
  ['method=GET query=a or b status=500', { method: 'GET', query: 'a', status: 500 }],
  [
    'tags[0]=a user:id=5 @version=1 sql=commit; ok?=true',
    { 'tags[0]': 'a', 'user:id': 5, '@version': 1, sql: 'commit;', 'ok?': true },
  ],
])('the values in %s', (text, fields) => {
  for (const prefix of ['', `${ISO} INFO `]) expect(read(prefix + text).fields).toEqual(fields)
})

test('a unit after a space counts in a comparison', async () => {
  expect(await countsOf(['INFO done took=1.5 s', 'INFO done took=900 ms'], '--where', 'took>1000')).toEqual([1])
})

test.each([
  'job=5 time=2020-01-01T00:00:00Z scheduled',
  'level=debug rejected by=ann',
  'upstream replied level=info msg=ok',
  'user=ann message=hello rejected by filter',
  'got {"level":30,"time":1577836800000} from upstream',
])('the line’s own time, level and message come before those in %s', (message) => {
  const line = `${ISO} ERROR ${message}`
  expect(headingOf(line)).toEqual([ISO, 'error', message])
  expect(read(line).fields).not.toHaveProperty('level')
  expect(read(`${ISO} ERROR ${message} {"a":1}`).fields).not.toHaveProperty('level')
})

test('JSON that words follow gives its fields, and the message keeps all its text', async () => {
  const messages = ['login {"id":5} []', 'got {"id":5,"msg":"é"}, so user=ann is in']
  const lines = [...messages.map((message) => `[${ISO}] app.INFO: ${message}`), '{"level":30,"id":5} (cached)']
  expect(await countsOf(lines, '--where', 'id=5', '--level', 'info')).toEqual([3])
  expect(lines.map((line) => read(line).message)).toEqual([...messages, lines[2]])
  const records = await readAll(join(folderWith({ 'a.log': textOf(lines) }), 'a.log'), { inner: true })
  expect(records).toMatchObject(lines.map((message) => ({ message, id: 5 })))
})

test.each(['2026-03-10T10:00:00: ', `${ISO} stdout F `, '2026-03-10T10:00:00.123456789Z '])(
  'behind %j, an indented line has no level of its own',
  (prefix) => {
    for (const body of ['  [cause]: Error: root', '  error: Error: x', '    at log (/a.js:1:1)', '    ERROR: 5,'])
      expect(read(prefix + body)).toMatchObject({ level: undefined, continues: 'indented', body })
  },
)

describe('a message with pairs', () => {
  const MESSAGES = [
    ['INFO ', 'payment failed status=500 user=ann', undefined, 'info'],
    [`${ISO} `, 'payment failed status=500', ISO, undefined],
    ['ERRO[0000] ', 'payment failed      status=500', undefined, 'error'],
    ['2026/03/10 10:00:00 WARN ', '<main.go:12> payment failed status=500', '2026/03/10 10:00:00', 'warn'],
    ['INFO ', 'payment failed status=500 level=debug time=12ms', undefined, 'info'],
    ['INFO ', `payment failed status=500 next=${ISO}`, undefined, 'info'],
    ['INFO ', 'payment failed message="no funds" status=500', undefined, 'info'],
    ['INFO ', 'status=500 payment failed user=ann n=1', undefined, 'info'],
    ['', 'payment failed status=500, user="ann b"', undefined, undefined],
    ['', 'payment failed (status=500)', undefined, undefined],
    ['', 'Error: payment failed status=500', undefined, undefined],
    ['', 'level=warn status=500 payment failed, twice', undefined, 'warn'],
  ]
  const lines = MESSAGES.map(([prefix, message]) => prefix + message)

  test.each(MESSAGES)('%s%s has fields, and keeps its message', (prefix, message, time, level) => {
    expect(headingOf(prefix + message)).toEqual([time, level, message])
    expect(read(prefix + message).fields.status).toBe(500)
  })

  test('is found by a filter, and loses no word', async () => {
    expect(await countsOf(lines, '--where', 'status=500')).toEqual([lines.length])
    const input = textOf(lines)
    for (const words of [['pretty'], ['cat', '--as', 'pino']])
      expect((await command(words, { input })).stdout).toBe(input)
    const records = await readAll(join(folderWith({ 'a.log': input }), 'a.log'), { inner: true })
    expect(records).toMatchObject(lines.map((message) => ({ message, status: 500 })))
  })

  test('inside an error does not part it from its stack', async () => {
    const error = [`${ISO} ERROR query failed`, 'for the order with id=5', '    at pay (/srv/pay.js:1:1)']
    expect(await countsOf(error, '--level', 'error')).toEqual([2])
    expect(await countsOf(error, '--events')).toEqual([1])
  })
})

test.each([
  `SELECT * FROM t WHERE level=50 AND ts=${ISO}`,
  `select * from t where level=50 and ts=${ISO}`,
  "status=500 AND level='error'",
  `id=5 and ts=${ISO}`,
  'const level="error", msg="x";',
  'x=1; y=2;',
  '<a level="error" msg="x">',
  '  level=error msg=indented',
  "  url: '/a b=1 level=error',",
  'at pay (/srv/pay.js?v=1:2:3)',
  'GET /a?level=error&ts=1773136800 200',
  'http://a/b?x=1 http://a/b?level=error',
  'http://localhost:1337',
  'HTTP://LOCALHOST',
  'error.log: rotated',
  '│ Time     │ Tue Mar 10 2026 10:00:05 GMT-0300 (Brasilia Sta… │',
  '│ ERROR │ 5 │',
  '| 1 | 2026-03-10 10:00:00 | ERROR |',
  '=== 2026-03-10 10:00:00 ===',
  '=== 2026-03-10 10:00:00 nightly run ===',
  '1 | ann | 2026-03-10 12:30:00 | admin',
  'Started: 2026-03-10 10:00:00',
  'Server started (2026-03-10 10:00:00)',
  'Last login: Tue Mar 10 10:00:00 2026 from 192.0.2.1',
  'fail fast',
  'fail: 3 tests',
  'FAIL src/a.test.js',
])('%s has no time, level or fields', (line) => {
  const { standing, time, level, fields } = read(line)
  expect([standing, time, level, fields]).toEqual(['loose', undefined, undefined, undefined])
})

test.each([
  [`logger=context t=${ISO} level=info msg="request done" uname= status=302`, ISO, 'info', 'request done'],
  [`t=${ISO} lvl=dbug msg=paid`, ISO, 'debug', 'paid'],
  ['t=5 lvl=eror msg=paid', undefined, 'error', 'paid'],
  [`{"t":"${ISO}","level":"dbug","msg":"paid"}`, undefined, 'dbug', 'paid'],
  [`time=${ISO} body={"msg":"paid"}`, ISO, undefined, 'paid'],
  [`[${ISO}] production.ERROR: queue stalled`, ISO, 'error', 'queue stalled'],
  [`[${ISO}] my-app.db.WARNING: slow {"ms":5}`, ISO, 'warn', 'slow'],
  [`[${ISO}] APP.LOG: rotated`, ISO, undefined, 'APP.LOG: rotated'],
  ...Object.entries({ trce: 'trace', dbug: 'debug', info: 'info', warn: 'warn', fail: 'error', crit: 'fatal' }).map(
    ([name, level]) => [`${name}: Shop.Api.Orders[0]`, undefined, level, 'Shop.Api.Orders[0]'],
  ),
  [`${ISO} fail: Shop.Api[12] no funds`, ISO, 'error', 'Shop.Api[12] no funds'],
  ['ERROR:root:paid', undefined, 'error', 'root:paid'],
  ['E, [2026-03-10T10:00:00.123456 #123] ERROR -- : paid', '2026-03-10T10:00:00.123456', 'error', 'paid'],
  [`FATA[${ISO}] paid`, ISO, 'fatal', 'paid'],
  ['10:00AM WRN paid', undefined, 'warn', 'paid'],
  ['[10:00:00 ERR] paid', '10:00:00', 'error', 'paid'],
  [`${ISO} http://localhost:1337`, ISO, undefined, 'http://localhost:1337'],
  [`${ISO} stdout F │ ERROR │ 5 │`, ISO, undefined, '│ ERROR │ 5 │'],
  [`${ISO} │ WARN │ paid`, ISO, 'warn', '│ paid'],
  [`info: │ 0 │ ${ISO} │ 'a' │`, undefined, 'info', `│ 0 │ ${ISO} │ 'a' │`],
  [`error: token expired: ${ISO}`, undefined, 'error', `token expired: ${ISO}`],
  [`shop: ${ISO} paid`, ISO, undefined, 'paid'],
  [`shop: ${ISO} Ошибка оплаты`, ISO, undefined, 'Ошибка оплаты'],
  ...['Server:', 'my app:', '-->', '==>', '#'].map((start) => [`${start} ${ISO} paid`, ISO, undefined, 'paid']),
  [`# Time: ${ISO}`, ISO, undefined, ''],
  [`error: token expired: ${ISO} for ann`, undefined, 'error', `token expired: ${ISO} for ann`],
  [`| ${ISO} | ERROR | payment failed |`, ISO, 'error', 'payment failed |'],
  ['|ERROR|2026-03-10 10:00:00|boom|', '2026-03-10 10:00:00', 'error', 'boom|'],
  ['ERROR:/app/main.py:boom', undefined, 'error', '/app/main.py:boom'],
  [`${ISO} error:/var/lib/x missing`, ISO, 'error', '/var/lib/x missing'],
  [`${ISO} PNC bank transfer ok`, ISO, undefined, 'PNC bank transfer ok'],
  ...['[PNC]', '[trac]', '[err=0]', '[n=1 err=0]', ' [main]'].map((tag) => [
    `${ISO} ${tag} ERROR boom`,
    ISO,
    'error',
    'boom',
  ]),
  ['TRAC[0000] paid', undefined, 'trace', 'paid'],
  [`${ISO}    info: paid`, ISO, 'info', 'paid'],
  [`${ISO}   [cause]: Error: root`, ISO, undefined, '  [cause]: Error: root'],
  [`${ISO} job=5 time=2020-01-01T00:00:00Z due`, ISO, undefined, 'job=5 time=2020-01-01T00:00:00Z due'],
  ['FATAL ERROR: Reached heap limit', undefined, 'fatal', 'Reached heap limit'],
  [`Shop: ${ISO} WARN paid`, ISO, 'warn', 'paid'],
])('%s', (line, ...heading) => {
  expect(headingOf(line)).toEqual(heading)
})

test('a short name of a level counts before JSON too', async () => {
  const lines = ['fail: Shop.Api[0] no funds {"level":"info"}', 'ERRO[0000] no funds {"level":"info"}']
  for (const line of lines) expect(await countsOf([line], '--level', 'error')).toEqual([1])
})

// In a process of its own, since V8 stops optimising patterns in one that has compiled as much code as the tests do.
test('loose lines of megabytes are read in one pass', async () => {
  const pieces = [
    'word ',
    'a="',
    'a=" ',
    '" ',
    'msg=a b ',
    'a="b"c" d ',
    '(',
    '│',
    ',',
    "a='",
    "'a ",
    'a=1,',
    'f(a=',
    '{ ',
    '- ',
  ]
  const input = textOf(pieces.map((piece) => `INFO said ${piece.repeat(100_000)} n=1`))
  expect((await cli(['count', '--where', 'n=1'], { input })).stdout).toBe(`${pieces.length}\n`)
})
