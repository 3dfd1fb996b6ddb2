import { expect, test } from 'vitest'
import { internal } from '../../support/index.mjs'

const { shipSettingsOf } = internal('tools/ship/settings')
const { retryAfterOf } = internal('tools/http/endpoint')
const { partialSuccessOf } = internal('tools/ship/responses')

const to = 'http://127.0.0.1:1'
const exporter = (variables) =>
  Object.fromEntries(Object.entries(variables).map(([name, value]) => [`OTEL_EXPORTER_OTLP_${name}`, value]))

test.each([
  [{ to }, {}, '/v1/logs'],
  [{ to: `${to}/otlp/v1/logs?a=b` }, { ENDPOINT: `${to}/other` }, '/otlp/v1/logs?a=b'],
  [{ to, format: 'ndjson' }, {}, '/'],
  [{}, { ENDPOINT: `${to}/otlp/`, LOGS_ENDPOINT: '' }, '/otlp/v1/logs'],
  [{}, { ENDPOINT: `${to}/otlp`, LOGS_ENDPOINT: to }, '/'],
])('finds the endpoint of %j and %j', (options, variables, path) => {
  expect(shipSettingsOf(options, exporter(variables)).url.href).toBe(to + path)
})

test('takes flags over the variables for logs, and those over the general ones', () => {
  const env = {
    ...exporter({ HEADERS: 'x=1', LOGS_HEADERS: ' A = b%20c%2C+= ,B=2,', TIMEOUT: '5', LOGS_TIMEOUT: '700' }),
    ...exporter({ COMPRESSION: 'none' }),
    OTEL_SERVICE_NAME: 'shop',
    OTEL_RESOURCE_ATTRIBUTES: 'service.name=other,zone=eu%201',
  }
  const settings = shipSettingsOf({ to: 'http://u:p%40@127.0.0.1:1', header: ['b: 3:4'] }, env)
  expect(Object.fromEntries(settings.headers)).toEqual({
    a: 'b c,+=',
    b: '3:4',
    authorization: `Basic ${btoa('u:p@')}`,
  })
  expect(Object.fromEntries(settings.resourceAttributes)).toEqual({ 'service.name': 'shop', zone: 'eu 1' })
  expect(settings).toMatchObject({ timeoutMs: 700, usesGzip: false, retryForMs: 300_000 })
  expect(shipSettingsOf({ to, timeout: '2s', compression: 'gzip', follow: true }, env)).toMatchObject({
    timeoutMs: 2000,
    usesGzip: true,
    retryForMs: Infinity,
  })
})

test.each([
  [{}, {}, 'give --to'],
  [{ to: 'ftp://u:hunter2@127.0.0.1' }, {}, '--to must be'],
  [{ to, header: ['hunter2'] }, {}, '--header must be'],
  [{ to, header: ['A: hunter2\r\nB: c'] }, {}, '--header must be'],
  [{ to, header: ['Content-Length: 1'] }, {}, 'none of'],
  [{ to }, { HEADERS: 'hunter2' }, 'OTEL_EXPORTER_OTLP_HEADERS must be'],
  [{ to }, { HEADERS: 'a=hunter2%0Ab' }, 'OTEL_EXPORTER_OTLP_HEADERS must be'],
  [{ to }, { TIMEOUT: '1s' }, 'milliseconds'],
  [{ to }, { COMPRESSION: 'zstd' }, 'gzip or none'],
  [{}, { ENDPOINT: to, PROTOCOL: 'grpc' }, 'gRPC'],
  [{ to: 'https://127.0.0.1:1' }, { CLIENT_KEY: '-----BEGIN hunter2' }, 'ENOENT'],
])('refuses %j with %j, and quotes no value', (options, variables, message) => {
  const read = () => shipSettingsOf(options, exporter(variables))
  expect(read).toThrow(message)
  expect(read).not.toThrow('hunter2')
})

test('hides secrets in the spellings that come back', () => {
  const header = ['Authorization: Bearer to/k"en+1', 'X-Org: 7']
  const { hideSecrets } = shipSettingsOf({ to: 'http://ada:p%40ss@127.0.0.1:1/?key=a%20key', header }, {})
  for (const echo of [
    'to/k"en+1',
    'to\\/k\\"en+1',
    'to%2Fk%22en%2B1',
    'p@ss',
    btoa('ada:p@ss'),
    'a+key',
    'a%20key',
    '7',
  ])
    expect(hideSecrets(`bad ${echo} at 1700`)).toBe('bad [hidden] at 1700')
})

test('reads Retry-After and partial successes in both of their forms', () => {
  const date = 'Thu, 24 Dec 2026 10:00:00 GMT'
  const waits = ['3', 'Thu, 24 Dec 2026 10:00:07 GMT', 'Thu, 24 Dec 2026 09:00:00 GMT', 'soon', '-1']
  expect(waits.map((value) => retryAfterOf({ headers: { date, 'retry-after': value } }))).toEqual([3000, 7000, 0, 0, 0])
  const partial = (body) => partialSuccessOf({ headers: {}, body: Buffer.from(body, 'latin1') })
  expect(partial('\x0a\x07\x08\x02\x12\x03old')).toEqual({ rejected: 2, message: 'old' })
  expect(partial('{"partialSuccess":{"rejectedLogRecords":"2","errorMessage":"old"}}')).toEqual(
    partial('\x0a\x07\x08\x02\x12\x03old'),
  )
  expect(partial('\x0a\x7f\x08\x02\x12\x7bcut')).toEqual({ rejected: 2, message: 'cut' })
  // The last has a negative count.
  for (const body of ['', '{}', 'OK', `\x0a\x0b\x08${'\xff'.repeat(9)}\x01`]) expect(partial(body)).toBeUndefined()
})
