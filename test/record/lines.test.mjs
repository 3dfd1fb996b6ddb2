import { afterEach, expect, test, vi } from 'vitest'
import { cli, internal } from '../support/index.mjs'

const { readLine } = internal('record/read-line')
const { parseTime } = internal('record/time')
const { levelName } = internal('record/levels')
const { UNKNOWN_PROFILE } = internal('record/profile')

const AT = Date.UTC(2026, 2, 10, 14, 0, 10)
const ISO = '2026-03-10T14:00:10.000Z'
const STREAM = '2026/03/10/[$LATEST]0123456789abcdef0123456789abcdef'
const REQUEST = '6f1c2a9e-0000-4000-8000-000000000000'
const PINO = `{"level":50,"time":${AT},"msg":"paid"}`

afterEach(() => vi.unstubAllEnvs())

test.each([
  '2026-03-10 15:00:10',
  '2026/03/10 03:00:10 PM',
  '2026.3.10 15:00:10,000',
  '2026-03-10 03:00:10.000\u202fp.m.',
  '2026-03-10 14:00:10 +0000 UTC',
  '2026-03-10T09:00:10-05',
  '20260310T140010Z',
  '20260310150010',
  '2026-03-10 22:00:10 UTC+8',
  '2026-03-10 19:30:10 GMT+5:30',
  '10/Mar/2026:14:00:10 +0000',
  '[10/Mar/2026:16:00:10 +0200]',
  'Tue, 10 Mar 2026 14:00:10 GMT',
  'Tue, 10 Mar 2026 09:00:10 EST',
  'Tue Mar 10 2026 15:00:10 GMT+0100 (Central European Standard Time)',
  'Tue Mar 10 15:00:10 2026',
  'Tue, 10 Mar 2026 08:00:10 CST',
  '2026-03-10 22:00:10 SGT',
  '10-Mar-2026 19:30:10 Asia/Kolkata',
  '2026-03-10 10:00:10 America/New_York',
  { date: '2026-03-10 23:00:10.000000', timezone: 'Asia/Tokyo' },
  'Tue Mar 10 14:00:10 UTC 2026',
  'March 10th 2026, 3:00:10 pm',
  'Mar 10, 2026 at 3:00:10 PM',
  'Mar-10-2026 15:00:10',
  '10-Mar-2026 15:00:10',
  { seconds: AT / 1000, nanos: 0 },
  { seconds: String(AT / 1000) },
  String(AT * 1000),
])('in Berlin, %j is the same moment', (spelt) => {
  vi.stubEnv('TZ', 'Europe/Berlin')
  expect(parseTime(spelt)).toBe(AT)
})

test.each([
  ['25/12/2026, 12:00:00 AM UTC', Date.UTC(2026, 11, 25)],
  ['12/25/2026, 12:00:00 PM UTC', Date.UTC(2026, 11, 25, 12)],
  ...[
    '03/10/2026, 10:00:10 AM',
    '10-03-2026 10:00:10',
    '25.12.26 10:00',
    'Mar 10 10:00:10',
    '2026-03-10 10:00 IST',
    'Tue Mar 10 10:00:10 CST 2026',
    '2026-03-10 10:00 Europe/Atlantis',
    '2026-13-01 10:00',
    '2026-02-31 10:00',
  ].map((spelt) => [spelt, Number.NaN]),
])('%s is read only if nothing must be guessed', (spelt, time) => {
  expect(parseTime(spelt)).toBe(time)
})

test.each([
  [`shop-1  | ${PINO}`, AT, 'error', 'paid'],
  [`2020-01-01T00:00:00.000000001Z ${PINO}`, AT, 'error', 'paid'],
  [`[pod/shop-7d/app] ${PINO}`, AT, 'error', 'paid'],
  [`Mar 10 14:00:10 web shop[7]: ${PINO}`, AT, 'error', 'paid'],
  [`\0\0\0${PINO}`, AT, 'error', 'paid'],
  [`${ISO} stderr F {"msg":"paid"}`, AT, undefined, 'paid'],
  [`${ISO}\t6f1c2a9e-0000-4000-8000-000000000000\tINFO\t${PINO}`, AT, 'error', 'paid'],
  [`${ISO}\t6f1c2a9e-0000-4000-8000-000000000000\tERROR\tpaid`, AT, 'ERROR', 'paid'],
  [JSON.stringify({ log: `${PINO}\n`, stream: 'stdout', time: '2020-01-01T00:00:00Z' }), AT, 'error', 'paid'],
  [JSON.stringify({ log: 'WARN paid\n', stream: 'stdout', time: ISO }), AT, 'WARN', 'paid'],
  [JSON.stringify({ message: PINO, timestamp: ISO, type: 'out', process_id: 0 }), AT, 'error', 'paid'],
  [JSON.stringify({ MESSAGE: PINO, PRIORITY: '6' }), AT, 'error', 'paid'],
  [`{"__REALTIME_TIMESTAMP":"${AT}000","PRIORITY":"4","MESSAGE":"paid"}`, AT, 'warn', 'paid'],
  [`{"version":"1.1","short_message":"paid","timestamp":${AT / 1000},"level":3}`, AT, 'error', 'paid'],
  [`{"message":"paid","level":200,"level_name":"INFO","datetime":"${ISO}"}`, AT, 'INFO', 'paid'],
  [`{"t":{"$date":"${ISO}"},"s":"W","c":"NETWORK","ctx":"main","msg":"paid"}`, AT, 'warn', 'paid'],
  [`{"level":50,"time":${AT},"level":"gold","time":12,"msg":"paid"}`, AT, 'error', 'paid'],
  [`${ISO} [warn]: paid`, AT, 'warn', 'paid'],
  [`[${ISO}] [shop] \u001b[31merror\u001b[39m: paid`, AT, 'error', 'paid'],
  ['2026-03-10 14:00:10,000 - shop - WARNING - paid', AT, 'WARNING', 'paid'],
  ['2026-03-10 14:00:10.000  INFO paid', AT, 'INFO', 'paid'],
  [`${ISO} [HTTP] ERROR paid`, AT, 'ERROR', 'paid'],
  [`${ISO} [http] error: paid`, AT, 'error', 'paid'],
  [`${ISO} [http] paid`, AT, 'http', 'paid'],
  [`${ISO} [http]: ERROR paid`, AT, 'http', 'ERROR paid'],
  [`{"level":"error","message":"paid","time":"2020-01-01T00:00:00Z","timestamp":"${ISO}"}`, AT, 'error', 'paid'],
  [`{"level":"error","time":${AT},"timestamp":"2020-01-01T00:00:00Z","message":"paid"}`, AT, 'error', 'paid'],
  [`ERROR | ${ISO} | paid`, AT, 'ERROR', 'paid'],
  [`shop-1  | ${ISO} info paid`, AT, 'info', 'paid'],
  [`2020-01-01T00:00:00Z stdout F ${ISO} WARN paid`, AT, 'WARN', 'paid'],
  [`<11>1 ${ISO} paid`, AT, 'error', 'paid'],
  [`warn: paid {"level":"error","timestamp":"${ISO}"}`, AT, 'warn', 'paid'],
  ['[Nest] 7  - 03/10/2026, 2:00:10 PM     LOG paid', Number.NaN, 'LOG', 'paid'],
  [`ts=${ISO} level=warn msg="paid" n=1`, AT, 'warn', 'paid'],
  [`web-1 | time=${ISO} level=warn msg=paid`, AT, 'warn', 'paid'],
  [`${ISO} - http - ERROR - paid`, AT, 'ERROR', 'paid'],
  [`${ISO} web shop[7]: error: paid`, AT, 'error', 'paid'],
  [`[${ISO}: ERROR/MainProcess] paid`, AT, 'ERROR', '/MainProcess] paid'],
  ['[Tue Mar 10 14:00:10.000000 2026] [core:error] paid', AT, 'error', 'paid'],
  [`<14>1 ${ISO} web shop 7 - - ${PINO}`, AT, 'error', 'paid'],
  [`${ISO} stdout F 2026-03-10 09:00:10 WARN paid`, AT, 'WARN', 'paid'],
  [`${ISO} stdout F {"level":"warn","message":"paid","timestamp":"2026-03-10 09:00:10"}`, AT, 'warn', 'paid'],
  [JSON.stringify({ log: '2026-03-10 09:00:10 WARN paid\n', stream: 'stdout', time: ISO }), AT, 'WARN', 'paid'],
  [JSON.stringify({ short_message: PINO, level: 6, _container_id: 'a1' }), AT, 'error', 'paid'],
  [`{"__REALTIME_TIMESTAMP":"${AT}000","MESSAGE":[${[...Buffer.from('warn: paid')]}]}`, AT, 'warn', 'paid'],
  [`{"time":"${ISO}","level":40,"levelname":"ERROR","message":"paid"}`, AT, 'ERROR', 'paid'],
  [`${ISO} ${STREAM} ${ISO}\t${REQUEST}\tERROR\tpaid`, AT, 'ERROR', 'paid'],
  [`${ISO} ${STREAM} [WARNING] paid`, AT, 'WARNING', 'paid'],
  [`${ISO} ${STREAM} ${ISO}\t${REQUEST}\tINFO\t${PINO}`, AT, 'error', 'paid'],
  [`${ISO} ecs/shop/${'0a'.repeat(16)} ${ISO}\t${REQUEST}\tWARN\tpaid`, AT, 'WARN', 'paid'],
  [`${ISO} app[web.1]: warn: paid`, AT, 'warn', 'paid'],
  [`${ISO} stderr F E0310 14:00:10.000000 paid`, AT, 'error', 'paid'],
  [`${ISO} Warning: paid`, AT, 'Warning', 'paid'],
  [`${AT} warn: paid`, AT, 'warn', 'paid'],
  [`${AT} was paid`, Number.NaN, undefined, `${AT} was paid`],
  ['Tue Mar 10 2026 15:00:10 GMT+0100 (Central European Standard Time) warn: paid', AT, 'warn', 'paid'],
  ['[10-Mar-2026 15:00:10 Europe/Berlin] WARN paid', AT, 'WARN', 'paid'],
  ...['IST', 'BST', 'CST', 'XYST', 'WAT', 'India Standard Time'].map((zone) => [
    `2026-03-10 14:00:10 ${zone} WARN paid`,
    Number.NaN,
    'WARN',
    'paid',
  ]),
  ...['west', 'WEST-1', 'POST', 'CART', 'JWT', 'z'].map((word) => [
    `2026-03-10 14:00:10 ${word} WARN paid`,
    AT,
    'WARN',
    'paid',
  ]),
  [`${ISO} stdout F 2026-03-10 19:30:10 IST WARN paid`, AT, 'WARN', 'paid'],
  [`order 5 shipped at ${ISO}`, Number.NaN, undefined, `order 5 shipped at ${ISO}`],
  ['error rates are normal', Number.NaN, undefined, 'error rates are normal'],
  [`${ISO} we saw no error here`, AT, undefined, 'we saw no error here'],
])('%s', (line, time, level, message) => {
  vi.stubEnv('TZ', 'UTC')
  const reading = readLine(`${line}\n`, UNKNOWN_PROFILE)
  expect([parseTime(reading.time), levelName(reading.level, []), reading.message]).toEqual([time, level, message])
})

test('a place’s offset is that of the day', () => {
  const times = ['2026-03-29 01:59', '2026-03-29 03:00'].map((reading) => parseTime(`${reading} Europe/Berlin`))
  expect(times).toEqual([Date.UTC(2026, 2, 29, 0, 59), Date.UTC(2026, 2, 29, 1)])
})

test('the inner record wins a clash, and the wrapper’s other fields stay', () => {
  const line = JSON.stringify({ log: '{"stream":"orders","__proto__":{"n":1}}\n', stream: 'stdout', time: ISO })
  const { fields } = readLine(line, UNKNOWN_PROFILE)
  expect([fields.stream, fields.time, fields.n]).toEqual(['orders', ISO, undefined])
})

test.each(['', 'nginx-1  | '])('an access log has fields behind %j', (prefix) => {
  const line = `${prefix}192.0.2.1 - ada [10/Mar/2026:14:00:10 +0000] "GET /cart HTTP/1.1" 500 - "-" "curl/8"`
  const { fields, time } = readLine(line, UNKNOWN_PROFILE)
  expect(fields).toMatchObject({ remote_user: 'ada', method: 'GET', url: '/cart', status: 500, user_agent: 'curl/8' })
  expect(parseTime(time)).toBe(AT)
})

test.each([
  ['    at pay (/srv/pay.js:22:9)', 'indented'],
  ['shop-1  |     at pay (/srv/pay.js:22:9)', 'indented'],
  [`${ISO} stderr F     at pay (/srv/pay.js:22:9)`, 'indented'],
  ['TypeError [ERR_X]: cart is undefined', 'heading'],
  ['Error: pool empty', 'heading'],
  [' WARN padded', undefined],
])('%j goes on with the record before it as %s', (line, continues) => {
  expect(readLine(line, UNKNOWN_PROFILE).continues).toBe(continues)
})

// In a process of its own, since V8 stops optimising patterns in one that has compiled as much code as the tests do.
test('a line of many megabytes is read in one pass', async () => {
  const long = 'x'.repeat(20_000_000)
  const input = `level=warn msg="${long}\\"" n=1\n192.0.2.1 - - [10/Mar/2026:14:00:10 +0000] "GET /${long}\n`
  const { stdout } = await cli(['cat', '--fields', 'n,remote_addr,method'], { input })
  expect(stdout).toBe('{"n":1}\n{}\n')
})

test('a time in nanoseconds is not rounded', () => {
  const line = 'web | {"level":30,"time":1773136810000000123,"msg":"paid"}'
  expect(readLine(line, UNKNOWN_PROFILE, String).fields.time).toBe('1773136810000000123')
})
