import { once } from 'node:events'
import fs from 'node:fs'
import { dirname, join } from 'node:path'
import { inspect } from 'node:util'
import pino from 'pino'
import { describe, expect, test } from 'vitest'
import {
  cli,
  corpus,
  internal,
  ndjson,
  packLines,
  pygmylog,
  range,
  require,
  seeded,
  tempFolder,
} from '../../support/index.mjs'
import { prepare } from '../../support/queries.mjs'

const { maskMessage } = internal('query/aggregate/patterns/mask')

const START = Date.UTC(2026, 2, 10)
const MINUTE = 60_000
const pickWith = (random) => (list) => list[Math.floor(random() * list.length)]
const nameWith = (random) => () =>
  range(7)
    .map(() => pickWith(random)('ghijklmnopqrstuvwxyzed'))
    .join('')

function logOf(content) {
  const path = join(tempFolder(), Array.isArray(content) ? 'app.log' : 'app')
  fs.writeFileSync(path, Array.isArray(content) ? ndjson(content) : content)
  return path
}

const patternsOf = (content, filter = {}, options = {}) => prepare(logOf(content), filter).patterns(options)
const countsOf = async (messages) =>
  Object.fromEntries((await patternsOf(messages.map((msg) => ({ msg })))).rows.map((row) => [row.pattern, row.count]))

/** Each record must be selected by one row's query, and each query must select its row's count. */
async function expectExactQueries(records, filter = {}) {
  const logs = pygmylog.openLogs(logOf(records.map((record, n) => ({ ...record, n }))))
  const rows = await logs.patterns(filter)
  const numbersOf = async (query) => (await logs.count({ ...filter, query, by: 'n' })).map(({ value }) => value)
  const selected = []
  for (const { query, count } of rows) {
    const numbers = await numbersOf(query)
    expect(numbers.length, query).toBe(count)
    selected.push(...numbers)
  }
  expect(selected.sort()).toEqual((await numbersOf(undefined)).sort())
  return rows
}

test.each([
  ['job 42 took 1.5 ms', 'job <*> took <*>'],
  ['order b0e69e03-cc3f-4ed1-94d4-8472a029ebf5 placed.', 'order <*> placed.'],
  ['from 10.0.0.1:80, db.example.com and ann@example.org', 'from <*> and <*>'],
  ['read /etc/hosts or C:\\Temp\\a: see https://example.com/a?b=c&d=e.', 'read <*> or <*>: see <*>.'],
  ["can't find 'red shoes' in \"the shop\"", "can't find '<*>' in \"<*>\""],
  ['"GET /a HTTP/1.1" size=12 state=open', '"GET <*>" size=<*> state=open'],
  ['due Fri Jun 17 07:07:00 2005', 'due <*>'],
  ['  first\tline\nsecond line', 'first line'],
  ['用户17登录成功', '用户<*>登录成功'],
  ['注文１２３の支払いに失敗しました（3回目）', '注文<*>の支払いに失敗しました（<*>回目）'],
  ['ผู้ใช้๑๗เข้าสู่ระบบ', 'ผู้ใช้<*>เข้าสู่ระบบ'],
  ['사용자 17이 주문 204를 취소', '사용자 <*>이(가) 주문 <*>을(를) 취소'],
  ['사용자 12가 주문 7을 취소', '사용자 <*>이(가) 주문 <*>을(를) 취소'],
  ['订单:b0e69e03-cc3f-4ed1，来自10.0.0.1:80，商品1、2、3', '订单:<*>，来自<*>，商品<*>'],
  ['用户“张三”读取/srv/报告/一月.pdf失败', '用户“<*>”读取<*>失败'],
  ['请求https://example.com/a?q=鞋子&n=1超时，通知ann@example.org了', '请求<*>超时，通知<*>了'],
  ['заказ№583 оплачен за 5мс, файл /загрузки/отчёт1.txt', 'заказ№<*> оплачен за <*>мс, файл <*>'],
  ['Größe12 für josé92@example.com in 3días, 12µs', 'Größe<*> für <*> in <*>días, <*>'],
  ['\u001b[31mpayment 7 failed\u001b[39m', 'payment <*> failed'],
  ['\u001b[2K\u001b[1G\u001b]8;;https://a.example\u0007see\u001b]8;;\u001b\\ \u001b[38:5:1mit\u001b(B', 'see it'],
  ['order.583.paid job-b0e69e03-abcd-4ed1-failed order.paid.v2', 'order.<*>.paid job-<*>-failed order.paid.<*>'],
  ['worker3.job.retry and vp9_encode_failed', '<*>.job.retry and <*>_encode_failed'],
  ['ga4.track', '<*>.track'],
  ['step2_validate', '<*>_validate'],
  ['checkout.v2.step3', 'checkout.<*>'],
  ['n8n.step2.run', 'n8n.<*>.run'],
  ['{"event":"ga4.flush","ref":null}', '{"event": "<*>.flush", "ref": <*>}'],
  ['{"event":"login","id":61}', '{"event": "login", "id": <*>}'],
  [
    'got {"msg":"job 7 failed","user":"ann","ok":false} twice',
    'got {"msg": "job <*> failed", "user": "<*>", "ok": <*>} twice',
  ],
  ['{"by":"Ann Lee","to":"a@b.org","note":"ring the bell at the back"}', '{"by": "<*>", "to": "<*>", "note": "<*>"}'],
  ['[{"n":1,"tags":["a","b"]},{"n":2,"tags":["c"]}]', '[{"n": <*>, "tags": ["<*>"]}]'],
  ['{\n  "event": "\\u767b\\u5f55",\n  "id": 1\n}\nmore', '{"event": "登录", "id": <*>}'],
  ['{"message":"{\\"type\\":\\"ping\\",\\"n\\":1}"}', '{"message": "{"type": "ping", "n": <*>}"}'],
  ['{"data":{"event":"login","note":"cut sho', '{"data": {"event": "login", "note": "cut sho"}}'],
  [
    `saved ${inspect({ type: 'refund', at: new Date(0), n: [1] }, { compact: false })}`,
    "saved {type: 'refund', at: <*>, n: [<*>]}",
  ],
])('%j is masked', (message, masked) => expect(maskMessage(message)).toBe(masked))

test.each(
  `n8n.workflow.failed s3.upload.failed oauth2.token.refreshed k8s.pod.evicted i18n l10n auth0.user.get auth.2fa.setup
  s3:ObjectCreated:Put oauth2_token_refresh S3UploadFailed k8s-pod-evicted n8n.worker.job n8n.node.log
  oauth2-login`.split(/\s+/),
)('%s is a name', (name) => expect(maskMessage(`saw ${name}.`)).toBe(`saw ${name}.`))

test.each(
  `attempt_1445_0020_m_000001_0 eth0 msra-sa-41 com.apple.foo123 msra-sa-41.fareast.corp.microsoft.com:8030 s3 k8s-node-3
  s3.amazonaws.com ip-10-0-0-1.ec2.internal node7.cluster.local db1.eu.example.de v1.2.3-beta.rc report2.final.pdf post-12
  app.log.1 aa:bb:3c:dd:ee:0f a1b 3e2e-b2b4 john2.smith sha256:9f86d0 api-7d9f8-xkqzp org.apache.v2.app.JobEvent`.split(
    /\s+/,
  ),
)('%s is a value', (value) => expect(maskMessage(`saw ${value} now`)).toMatch(/^saw <\*> now$/))

const pairsOf = (firsts, seconds, join) => firsts.split(' ').flatMap((a) => seconds.split(' ').map((b) => join(a, b)))
const CHINESE = [
  '订单 用户 商品 库存 发票 账户 地址 评论 消息 文件 任务 合同',
  '创建 删除 更新 取消 审核 导出 导入 锁定 同步 归档',
]
const ENGLISH = ['user order cart', 'login refund signup logout export import purchase search']

test.each([
  ['Chinese', (id) => pairsOf(...CHINESE, (noun, verb) => `${noun}${id}${verb}失败`)],
  ['Chinese after words', (id) => pairsOf(...CHINESE, (noun, verb) => `[shop] api ${id} ${noun}已经${verb}`)],
  [
    'Korean',
    (id) => pairsOf('주문 결제', '생성 삭제 취소 승인 거절 변경 조회', (noun, verb) => `${noun} ${id}번 ${verb}`),
  ],
  ['names', (id) => pairsOf('a b c d', 'started failed', (part, end) => `job ${id} sent n8n.${part}x.${end}`)],
  [
    'lone names',
    () =>
      pairsOf('n8n. ga4. oauth2- step2_', 'job log track login charge', (a, b) => a + b).concat(
        'step3Charge',
        'V2UserLogin',
      ),
  ],
  ['JSON', (id) => pairsOf(...ENGLISH, (kind, event) => JSON.stringify({ kind, event, ok: true, via: 'web', id }))],
  ['JSON keys', (id) => pairsOf(...ENGLISH, (a, b) => `state of app ${JSON.stringify({ [a + b]: id })}`)],
  ['objects', (id) => pairsOf(...ENGLISH, (a, b) => ({ event: `${a}_${b}`, id }))],
])('different events stay apart, whatever their ids: %s', async (_, messagesOf) => {
  const counts = await countsOf([7, 204].flatMap(messagesOf))
  expect(Object.values(counts)).toEqual(messagesOf(1).map(() => 2))
})

test('names merge inside JSON, and inside a sentence without spaces', async () => {
  const names = range(30).map(nameWith(seeded(7)))
  const chinese = pairsOf('张 李 王 刘 陈', '伟 芳 娜 敏 静 磊', (a, b) => a + b)
  const counts = await countsOf([
    ...names.flatMap((name) => ['login', 'logout'].map((event) => JSON.stringify({ event, name, city: `${name}ton` }))),
    ...names.flatMap((name) => [`用户${name}登录成功`, `用户${name}登录失败`]),
    ...chinese.flatMap((name) => [`用户 ${name} 已注销`, `用户【${name}】已锁定`]),
  ])
  expect(counts).toEqual({
    '{"event": "login", "name": "<*>", "city": "<*>"}': 30,
    '{"event": "logout", "name": "<*>", "city": "<*>"}': 30,
    '用户<*>登录成功': 30,
    '用户<*>登录失败': 30,
    '用户 <*> 已注销': 30,
    '用户【<*>】已锁定': 30,
  })
})

test('ids, paths, addresses and numbered files that are whole messages make few patterns', async () => {
  const pick = pickWith(seeded(8))
  const random = (letters, length) =>
    range(length)
      .map(() => pick(letters))
      .join('')
  const hex = (length) => random('0123456789abcdef', length)
  const mixed = 'ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz'
  const messages = range(60).flatMap((n) => [
    [8, 4, 4, 4, 12].map(hex).join('-'),
    hex(40),
    `cus_${random(mixed, 7)}${n}${random(mixed, 7)}`,
    `api-7d${hex(6)}-${random('bcdfghjklmnpqrstvwxz', 5)}`,
    `/srv/v${n}/${random(mixed, 6)}`,
    `10.0.${n}.1:80`,
    `web${n}.${random('aeiklmno', 6)}.com`,
    `${random('aeiklmno', 6)}-${n}.pdf`,
    `order-${n}`,
  ])
  expect(await countsOf(messages)).toEqual({ '<*>': 480, 'order-<*>': 60 })
})

describe('JSON whose values come in every combination', () => {
  const patternsFor = async (messageOf) => {
    const random = seeded(9)
    const records = range(300).map(() => ({ msg: messageOf(pickWith(random), nameWith(random)) }))
    return (await expectExactQueries(records)).map(({ pattern }) => pattern).sort()
  }
  const order = (pick) => ({
    size: pick(['S', 'M', 'L']),
    gift: pick([true, false]),
    country: pick(['DE', 'IN', 'US', null]),
    plan: pick(['free', 'pro', 'team']),
  })
  const ORDER = '"size": "<*>", "gift": <*>, "country": <*>, "plan": "<*>"'

  test.each([
    ['event', ['hover', 'scroll']],
    ['what', ['login', 'refund']],
    ['x', ['cart_abandoned', 'userInvited']],
  ])('keeps the value of %s, wherever it is', async (key, events) => {
    const patterns = await patternsFor((pick, name) =>
      JSON.stringify({ name: name(), ...order(pick), [key]: pick(events) }),
    )
    expect(patterns).toEqual(events.map((event) => `{"name": "<*>", ${ORDER}, "${key}": "${event}"}`))
  })

  test('keeps the first value with few words, if nothing shows which says what happened', async () => {
    const patterns = await patternsFor(
      (pick) => `body: ${JSON.stringify({ e: pick(['hover', 'scroll']), ...order(pick) })}`,
    )
    expect(patterns).toEqual([`body: {"e": "hover", ${ORDER}}`, `body: {"e": "scroll", ${ORDER}}`])
  })

  test('loses keys that are data', async () => {
    const patterns = await patternsFor((_, name) => `stock ${JSON.stringify({ [name()]: 1, [name()]: 2 })}`)
    expect(patterns).toEqual(['stock {"<*>": <*>, "<*>": <*>}'])
  })
})

test('a blank message is no message', async () => {
  const rows = await expectExactQueries(['', ' \n', '\u001b[0m', null, undefined].map((msg) => ({ msg })))
  expect(rows).toMatchObject([{ pattern: '(no message)', count: 5, example: null }])
  const { stdout, stderr } = await cli(['count', '--query', rows[0].query], { input: '{"msg":""}\n' })
  expect([String(stdout), String(stderr)]).toEqual(['1\n', ''])
})

test('no escape is left in a row', async () => {
  const red = (text) => `\u001b[31m${text}\u001b[39m`
  const rows = await expectExactQueries([
    { level: red('error'), message: red('payment failed'), stack: `${red('TypeError')}: no\n${red('    at pay')}` },
    { level: '\u001b[Kerror', message: 'payment failed', stack: 'TypeError: no\n    at pay' },
  ])
  expect(rows).toMatchObject([
    { pattern: 'payment failed', example: 'payment failed', error: 'TypeError at pay', levels: { error: 2 } },
  ])
})

test.each([{ nestedKey: 'payload' }, { errorKey: 'failure' }, { nestedKey: 'payload', errorKey: 'failure' }])(
  "pino's errors are seen with %j",
  async (options) => {
    const lines = []
    const logger = pino(options, { write: (line) => lines.push(line) })
    const cart = () => new TypeError('a is undefined')
    const pay = () => new RangeError('too big')
    for (const error of [cart(), pay(), pay()]) logger.error(error, 'request failed')
    logger.error({ error: { code: 1 }, order: { type: 'gift', stack: 'mean' } }, 'request failed')
    // Wrapped lines are read one by one, and these come after the sample that names a log's fields.
    const wrapped = [...range(2500).map(() => '{"msg":"ok"}'), ...lines].map((log) => ({
      log,
      stream: 'stdout',
      time: '2026-03-10T10:00:00Z',
    }))
    for (const log of [lines.join(''), await packLines([lines.join('')]), wrapped]) {
      const { rows } = await patternsOf(log, { level: 'error' })
      expect(rows.map(({ error, count }) => [error?.split(' (')[0], count])).toEqual([
        ['RangeError at pay', 2],
        [undefined, 1],
        ['TypeError at cart', 1],
      ])
    }
  },
)

test('an error under the errorKey that pino declared needs no stack', async () => {
  const path = join(tempFolder(), 'app')
  const transport = pino.transport({ target: require.resolve('pygmylog/pino'), options: { file: path } })
  const logger = pino({ errorKey: 'failure' }, transport)
  logger.error({ failure: { type: 'Declined' } }, 'no')
  await once(transport, 'ready')
  transport.end()
  await once(transport, 'close')
  expect(await pygmylog.openLogs(dirname(path)).patterns()).toMatchObject([{ error: 'Declined' }])
})

test('names merge, and outcomes stay apart', async () => {
  const names = ['alice', 'fred', 'sterling', ...range(1000).map(nameWith(seeded(1)))]
  const outcomes = ['started', 'failed', 'finished', 'paused', 'resumed', 'stalled', 'retrying']
  const fixed = outcomes.flatMap((word) => [`job ${word}`, `the nightly backup ${word}`])
  const counts = await countsOf([
    ...names.flatMap((name) => [`login failed for ${name}`, `login succeeded for ${name}`, `job ${name}`]),
    ...names.map((name) => `${name} moved to ${name}ville today`),
    ...fixed,
  ])
  expect(counts).toMatchObject({
    'login failed for <*>': 1003,
    'login succeeded for <*>': 1003,
    '<*> moved to <*> today': 1003,
    'job started': 1,
    'job failed': 1,
    ...Object.fromEntries(outcomes.map((word) => [`the nightly backup ${word}`, 1])),
  })
})

test('errors group by type and top frame, whatever the line', async () => {
  const failure = (type, frame) => ({
    msg: 'failed',
    err: { type, stack: `${type}: no\n    at ${frame}\n    at main` },
  })
  const rows = await expectExactQueries([
    failure('TypeError', 'pay (/a.js:1:2)'),
    failure('TypeError', 'async pay (/a.js:9:9)'),
    failure('TypeError', 'ship (/a.js:1:2)'),
    { msg: 'failed', stack: 'RangeError: no\n    at /b.js:3:4' },
    { msg: 'failed' },
  ])
  expect(rows.map(({ error, count }) => [error, count])).toEqual([
    ['TypeError at pay (/a.js)', 2],
    [undefined, 1],
    ['RangeError at /b.js', 1],
    ['TypeError at ship (/a.js)', 1],
  ])
})

test.each([
  ['Shop.Pay(Int32 id) in C:\\src\\Shop.cs:line 3', 'Shop.Pay(Int32 id) in C:\\src\\Shop.cs'],
  ['Shop.Pay() in /src/Shop.cs:Zeile 3', 'Shop.Pay() in /src/Shop.cs'],
  ['com.shop.Pay.run(Pay.java:3)', 'com.shop.Pay.run(Pay.java)'],
  ['com.shop.Pay.run(Pay.kt:3) ~[shop-1.2.jar:1.2]', 'com.shop.Pay.run(Pay.kt)'],
  ['pay (/a.js:3:7) {', 'pay (/a.js)'],
  ['pay [as run] (http://localhost:3000/a.js:3:7) ', 'pay [as run] (http://localhost:3000/a.js)'],
  ['eval (eval at pay (/a.js:3:7), <anonymous>:1:1)', 'eval (eval at pay (/a.js), <anonymous>)'],
])('the frame %j loses its line', async (frame, expected) => {
  const stack = `PayException: no\n    at ${frame}`
  const compose = stack.replace(/^/gm, 'api-1  | ')
  for (const log of [[{ stack }], `${stack}\n`, `${compose}\n`])
    expect((await patternsOf(log, { events: true })).rows).toMatchObject([{ error: `PayException at ${expected}` }])
})

function randomRecords(seed, count) {
  const random = seeded(seed)
  const pick = pickWith(random)
  const name = nameWith(random)
  const odd = [
    '"',
    "it's",
    '\\',
    '(a',
    '[.*]',
    '<*>',
    '\u001b[m',
    '\ud800',
    '日本',
    '$&',
    '7',
    'failed',
    'k=',
    '',
    '\0',
    'auth0',
  ]
  const word = () => (random() < 0.8 ? name() : pick(odd))
  const forms = [
    () => `login for ${word()}`,
    () => `${word()} for ${pick(['ann', 'failed'])}`,
    () => `job ${word()}`,
    () => `用户${word()}登录${pick(['', '失败', `：${word()}`])}`,
    () => JSON.stringify({ event: pick(['a', 'b']), city: word() }).slice(0, pick([25, 99])),
    () => `${pick(odd)} set user=${word()}, ok`,
    () => pick([undefined, null, '', 7, { a: 1 }, ['x', 'y'], '(no message)']),
  ]
  return range(count).map(() => ({
    time: random() < 0.5 ? START : START + Math.floor(random() * 1e7),
    level: pick([30, 40, 50]),
    msg: pick(forms)(),
    err:
      random() < 0.05
        ? { type: pick(['E"1', 'TypeError']), stack: pick([undefined, 'x\n  at f (a\\b.js:1:1)']) }
        : undefined,
  }))
}

test.each([1, 2, 3])('each query selects exactly its records (seed %i)', async (seed) => {
  await expectExactQueries(randomRecords(seed, 400), seed === 3 ? { level: 'warn' } : {})
})

test('neither the order of records nor the blocks change the result', async () => {
  const records = randomRecords(4, 3000)
  const lines = records.toReversed().map((record) => ndjson([record]))
  const blocks = range(30).map((block) => lines.slice(block * 100, block * 100 + 100).join(''))
  expect(await patternsOf(await packLines(blocks))).toEqual(await patternsOf(records))
})

test('a crowd of distinct messages is thinned alike in any order, and its queries stay exact', async () => {
  const name = nameWith(seeded(5))
  const records = [
    ...range(12_000).map((n) => ({ msg: `login ${n % 3 ? 'failed' : 'succeeded'} for ${name()}` })),
    { msg: 'the pool is empty' },
  ]
  const rows = await expectExactQueries(records)
  expect(rows.map(({ pattern, count }) => [pattern, count])).toEqual([
    ['login failed for <*>', 8000],
    ['login succeeded for <*>', 4000],
    ['the pool is empty', 1],
  ])
  expect((await patternsOf(records.toSorted((a, b) => (a.msg < b.msg ? -1 : 1)))).rows).toEqual(rows)
})

test('crowds thinned in blocks end the same as one thinned whole', async () => {
  const random = seeded(6)
  const words = range(150).map(nameWith(random))
  const word = (most) => words[Math.floor(random() ** 3 * most)]
  const records = range(9000).map((n) => ({ time: START + n, msg: [12, 150, 8, 30].map(word).join(' ') }))
  const blocks = [records.slice(6000), ...range(12).map((n) => records.slice(n * 500, n * 500 + 500))].map(ndjson)
  const whole = await patternsOf(records)
  expect(await patternsOf(await packLines(blocks))).toEqual(whole)
  expect(await patternsOf(await packLines(blocks.toReversed()))).toEqual(whole)
  const logs = pygmylog.openLogs(logOf(records))
  for (const { query, count } of whole.rows.slice(0, 5))
    expect((await logs.patterns({ query })).reduce((sum, row) => sum + row.count, 0)).toBe(count)
})

test('a real log becomes a screenful, and top accounts for the rest', async () => {
  const log = corpus('winston')
  const { rows, omitted } = await patternsOf(log, {}, { top: 3 })
  expect(rows[0].pattern).toBe('HTTP GET <*>')
  expect(rows.length + omitted.patterns).toBeLessThan(30)
  expect(rows.reduce((sum, { count }) => sum + count, omitted.count)).toBe(String(log).split('\n').length - 1)
  for (const { buckets, count } of rows) expect(buckets.reduce((sum, part) => sum + part)).toBe(count)
})

const steadily = (msg, from, to, perMinute, level = 30) =>
  range((to - from) * perMinute).map((n) => ({ time: START + from * MINUTE + (n * MINUTE) / perMinute, level, msg }))

test('a baseline puts what is new first, and counts no time before the log began', async () => {
  const records = [
    ...steadily('tick', 0, 40, 20),
    ...steadily('retry', 0, 30, 1),
    ...steadily('retry', 30, 40, 10),
    ...steadily('cache warm', 0, 30, 4),
    ...steadily('pool low', 38, 40, 1),
  ]
  const { rows } = await patternsOf(records, { since: START + 30 * MINUTE }, { baseline: '2h' })
  expect(rows.map((row) => [row.pattern, row.status, row.count, row.baselineCount, row.baselineRate])).toEqual([
    ['pool low', 'new', 2, 0, 0],
    ['retry', 'grew', 100, 30, 1],
    ['cache warm', 'vanished', 0, 120, 4],
    ['tick', 'steady', 200, 600, 20],
  ])
})

test('rates are over the time of the log, not of the records that pass a filter', async () => {
  const records = [...steadily('tick', 0, 40, 60), ...steadily('slow', 29, 31, 30, 40)]
  const filter = { since: START + 30 * MINUTE, level: 'warn' }
  for (const [baseline, baselineRate] of [
    ['2h', 1],
    ['10m', 3],
  ]) {
    const [row] = (await patternsOf(records, filter, { baseline })).rows
    expect(row.baselineRate).toBe(baselineRate)
    expect(row.rate).toBeCloseTo(3, 1)
  }
})

test('two names around one word merge, once there are enough', async () => {
  const name = nameWith(seeded(3))
  const messages = ['invited', 'blocked'].flatMap((verb) => range(150).map(() => `${name()} ${verb} ${name()}`))
  expect(await countsOf(messages)).toEqual({ '<*> invited <*>': 150, '<*> blocked <*>': 150 })
})
