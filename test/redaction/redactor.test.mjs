import { inspect } from 'node:util'
import fc from 'fast-check'
import { describe, expect, test } from 'vitest'
import { corpus, internal, range, sweep } from '../support/index.mjs'
import { JWT, noise, PEM, PEM_LINES, SHAPED } from '../support/secrets.mjs'

const { Redactor } = internal('redaction/redactor')
const { parseRedaction } = internal('redaction/rules')
const { batchOfLines } = internal('base/batch')

function redactor(options = true, onSecret = undefined) {
  return new Redactor(parseRedaction(options), { onSecret, onUnsearchable: (reason) => `<${reason}>` })
}

const redact = (text, options) => redactor(options).inText(text)
const redactLines = (lines, options) => redactor(options).inBatch(batchOfLines(Buffer.from(lines))).data

/** In these texts, «» is around each secret, and ‹› around one whose mark must be quoted. */
const plain = (text) => text.replace(/[«»‹›]/g, '')
const marked = (text) => text.replace(/«[^»]*»/g, '[redacted]').replace(/‹[^›]*›/g, '"[redacted]"')
const inMessage = (text) => JSON.stringify({ level: 30, msg: text })

/** Alone, in a message, and in JSON that is itself in a string. A second pass changes nothing. */
function expectMarks(text, options) {
  for (const wrap of [(same) => same, inMessage, (inner) => inMessage(`got ${inMessage(inner)}`)]) {
    expect(redact(wrap(plain(text)), options)).toBe(wrap(marked(text)))
    if (!text.includes(PEM))
      expect(redactLines(`${wrap(plain(text))}\r\n`, options).toString()).toBe(`${wrap(marked(text))}\r\n`)
    expect(redact(wrap(marked(text)), options)).toBe(wrap(marked(text)))
  }
}

describe('by key', () => {
  const KEYS = `password Password PASSWORD passwd pwd pass DB_PASS PGPASSWORD newPassword password_confirmation passwordHash
    password2 passphrase authorization Proxy-Authorization cookie Set-Cookie token accessToken refresh_token X-CSRF-Token
    id_token _authToken jwt secret client_secret SECRET_KEY_BASE aws_secret_access_key apiKey x-api-key API_KEY APIKey
    apikey privateKey private_key AccountKey cvv user.password
    developerToken statuspage_token API_KEY_PROD JWT_SECRET_V2 HMAC_KEY APP_KEY dbpass otp`

  test.each(KEYS.split(/\s+/))('%s, in each syntax', (key) => {
    expectMarks(`{"a":{"b":[{"${key}":"«s3 cr\\"et»","n":1}]}}`)
    expectMarks(`{ a: 1, ${key}: '«s3 cret»', '${key}': "«it's»" }`)
    expectMarks(`level=info ${key}=«s3cret» ${key}="«two words»" n=1`)
    expectMarks(`GET /a?${key}=«s3cret»&b=2&${key}=«x»#top 200`)
  })

  test.each([
    '{"password":‹123456›,"token":‹123456›,"n":2}',
    '{ "password" : "«é😀»" , "pass\\u0077ord": "«x»" }',
    '{"set-cookie":["«a=1; Path=/»","«b=2»"],"cookies":{"sid":"«abc»","n":1,"ok":true},"after":"kept"}',
    '{"privateKey":‹{"type":"Buffer","data":[1,2,3]}›}',
    '{"rawHeaders":["Host","a","Cookie","«sid=abc123»","X-Api-Key","«k3y-0123456»"]}',
    '{"rawHeaders":["Cookie","«a=b»","X-Api-Key","«QwErTy»"],"args":["--password","«hunter»","--token","-v"]}',
    '{"cookies":{"id":"«837492»"},"apiKeys":["«837492»"],"/prod/db/password":"«hunter22»"}',
    '{"token":{"type":"Bearer","expiresAt":1798070400000,"value":"«abc»"},"tokens":{"model":"m-4","n":"«4242424242424242»"}}',
    'Cookie: «consent; name=Ann Lee; sid=abc» sent',
    'Server=db;Pwd=«{a;b c}»;Uid=x and Password=«my pass»;Server=db',
    '[{"Name":"DB_PASSWORD","Type":"SecureString","Value":"«a»"},{"ParameterKey":"DbPassword","ParameterValue":"«b»"}]',
    '<wsse:Password Type="text">«a b»</wsse:Password>kept</a>',
    "{'password': b'«a b»', 'x': 1}",
    '{"cookie":{"maxAge":86400000,"sameSite":"lax","type":"«a»"}}',
    '[{"value":"«a}b»","msg":"Too short","path":"password"},{"value":"kept","path":"email"},{"value":"kept"},{"key":"pwd"}]',
    "{ limit: 12, value: '«abc»', label: 'password' }",
    '{"env":[{"name":"DB_PASSWORD","value":"«abc»"},{"name":"PORT","value":"80"}]}',
    '{"auth":"«ann:hunter»","options":{"auth":{"username":"ann","password":"«hunter»"}}}',
    '{"body":"{\\"password\\":\\"«cut sho»',
    'ne\\":1,\\"password\\":\\"«a b»\\",\\"c\\":2}"}',
    "{ secret: «<Buffer 61 62 63>», cookies: [Object: null prototype] { sid: '«abc»' }, n: 'kept' }",
    "Map(1) { 'password' => '«abc»' }",
    "{ password: \x1b[32m'«abc»'\x1b[39m, \x1b[32m'x-api-key'\x1b[39m: \x1b[32m'«def»'\x1b[39m }",
    '\x1b[35mpwd\x1b[39m: "«abc»"',
    'username=ann&password=«p%40ss»&user[password]=«abc»&user%5Btoken%5D=«def»',
    '/login?next=%2Fa%3Ftoken%3D«abc»%26b%3D1',
    'password=«a&b;c,d» next=1 (token=«abc»), password= empty=1',
    'Server=db;User Id=sa;Password=«my pass»;Encrypt=true',
    'POST / HTTP/1.1\r\nAuthorization: «Bearer abc»\r\nCookie: «a=1; b=2»\r\nHost: a',
    'Authorization: «Digest username="ann", response="6629fae4"» sent',
    'Authorization: «Custom abc123» and token=«Bearer abc» sent',
    'curl -H "X-Api-Key: «abc»" --password «hunter2» --token=«abc» host',
    "ALTER USER ann WITH PASSWORD '«it''s»';",
    '<user>ann</user><password>«a b»</password>',
    "it's 5\" long, and 'til now password='«$a b»' with API key: «abc123» for ann",
    'login failed for ann, password: «hunter»',
    'https://a.blob.example/x?sv=2024&sig=«abc123def456%3D»&se=1',
  ])('%j', (text) => expectMarks(text))
})

describe('by value', () => {
  test.each(SHAPED)('%s: %s', (kind, secret) => {
    expectMarks(`failed with «${secret}», again\n    at f (/app/a.js:1:2)\n«${secret}»`)
    expectMarks(`{"list":["«${JSON.stringify(secret).slice(1, -1)}»"]}`)
    const kinds = []
    redactor(true, (found) => kinds.push(found.kind)).inText(secret)
    expect(kinds).toEqual([kind])
  })

  test.each([
    'sent Bearer «abc123», Bearer «my-own-token», then bearer «mF_9.B5f-4.1JqM».',
    `sent Basic «${btoa('ann:hunter2')}» twice`,
    'postgres://ann:«hunter2»@db:5432/shop and redis://:«pa/ss»@cache and smtp://a@b.example:«x»@mail',
    'mongodb+srv://ann:«p@ss»@a.example/shop?appName=a@b',
    '{"url":"amqp:\\/\\/ann:«hunter2»@mq"}',
    `https://hooks.slack.com/services/«T0000/B0000/${noise(1, 24)}»`,
    `{"«${JWT}»":1,"cardNumber":‹4242424242424242›}`,
    '{"token":"«a»","card":{"brand":"visa","number":‹4242424242424242›},"order":{"n":1,"number":"4242424242424242"}}',
    'order 12 was paid by card «4222222222222»',
  ])('%j', (text) => expectMarks(text))
})

test.each([
  '{"promptTokens":812,"max_tokens":100000,"tokens":{"input":1234567},"totalToken":812,"timeToFirstToken":1234567.5}',
  '{"passwordReset":true,"hasPassword":"yes","password":null,"token":"","secret":false,"tokenType":"Bearer"}',
  '{"nextPageToken":"CiAKGjBp","secretName":"db","publicKey":"abc","key":"product:1","author":"ann","bypass":"x"}',
  '{"password":"[Redacted]","cookie":"***","authorization":"Bearer undefined","token":"<Classified>"}',
  '{"time":1767225600008,"ns":1767225600000000008,"orderNumber":"4242424242424242","n":4242424242424242}',
  '{"ratio":0.4242424242424242,"card":-4242424242424242,"ids":["4242424242424242"],"number":"4242424242424241"}',
  'order 4242424242424242, GET /orders/4242424242424242, blk_4242424242424242, a4242424242424242',
  '{"trace_id":"4bf92f3577b34da6a3ce929d0e0e4736","commit":"9fceb02d0ae598e95dc970b74767f19372d61af8"}',
  '{"fields":["password","address1"],"type":"cookie","sha256sum":1,"credentials":"same-origin","auth":"oauth2"}',
  '{"dependencies":{"cookie":"0.6.0","jsonwebtoken":"^9.0.2"},"/oauth/token":"x","PWD":"/app"}',
  'Invalid email or password\n    at verifyToken (/app/token.js:12:3)',
  'cannot refresh token: connection refused; Invalid token: expired; Unexpected token: <',
  'POST /oauth/token: 401, prompt_tokens=812 PWD=/app pass: 12 if (token === other)',
  'Bearer token missing; Bearer realm="api"; Basic authentication failed; basic plan',
  'http://localhost:4873/@scope/name mongodb://a:27017,b:27017/x?u=a@b https://ann@host/ task-0123456789abcdefghijklmn',
  "{ cookies: [Object], token: undefined, secret: [Function: f], sid: 'kept' }",
  'the key must start with -----BEGIN PRIVATE KEY-----\nserver started\nlistening',
  '--- PASS: TestFoo; Unexpected token: EOF; cannot read secret: /run/secrets/db; reset password: user 42',
  '{"maxToken":128000,"allowed":["Authorization","Content-Type","x-api-key","DNT"],"msg":"[order 4242424242424242] sent"}',
  `http://localhost:$\{PORT}/@vite/client`,
  'tokens: 1,234 in, tokens=1.2k; authorization: user 42 may not; Use Bearer JWT-based auth',
  'cannot reset password: 500 Internal Server Error; cannot refresh token: ECONNREFUSED',
  `{"OLDPWD":"/home/ann","secret":"not set"} { PWD: '/app' } apiKey=<missing>`,
  'denied (using password: YES), WHERE token = $1; tokens: 512/4096, first token: 231ms',
  'ann@example.com from 203.0.113.7',
])('leaves alone %j', (text) => expectMarks(text))

describe('over several records', () => {
  const docker = (text) => text.replace(/.*\n/g, (log) => `${JSON.stringify({ log, stream: 'stdout' })}\n`)
  const prefixed = (text) => text.replace(/.*\n/g, '2026-03-10T10:00:00: $&')
  const object = {
    headers: { 'set-cookie': [noise('a', 50), noise('b', 50)], host: 'kept' },
    cookies: { sid: noise('c', 50), more: [noise('d', 50)] },
    secret: `${noise('e', 50)}\n${noise('f', 50)}\n${noise('g', 9)}`,
    rawHeaders: ['Accept', noise('kept', 50), 'Cookie', noise('h', 50), 'Host', 'kept'],
    tls: { key: PEM },
    last: 'kept',
  }

  test.each([String, docker, prefixed])('a private key and an inspected object, through %o', (wrap) => {
    const text = `${PEM}\nkept\n${inspect(object)}\n    at kept (a.js)\n`
    const secrets = [...PEM_LINES, ...[...'abcdfh'].map((seed) => noise(seed, 50)), noise('g', 9)]
    const expected = secrets.reduce((rest, secret) => rest.replaceAll(secret, '[redacted]'), text)
    const redacted = redactLines(wrap(text)).toString()
    expect(redacted.replace(/\[redacted\]\\+n'/g, "[redacted]'")).toBe(
      wrap(expected.replace(noise('e', 50), '[redacted]').replaceAll("]\\n'", "]'")),
    )
  })

  test.each([
    `{"msg":"it must start with -----BEGIN PRIVATE KEY-----"}\n${`{"msg":"ok","id":"${noise(1, 64)}"}\n`.repeat(9)}`,
    'found -----BEGIN PRIVATE KEY-----\nNullPointerException\nGET /api/v1/Users/Profile\n',
    `${'{"msg":"/api/v1/Users/Profile"}\n'.repeat(3)}{"msg":"missing -----END PRIVATE KEY-----"}\n`,
    `{"msg":"-----BEGIN PRIVATE KEY-----\\n«${PEM_LINES[0]}»\\n«${noise(2, 42)}»...","level":"InFo","ok":true}\n{"msg":null}\n`,
    `${PEM.split('\n')[0]}\nProc-Type: 4,ENCRYPTED\nDEK-Info: AES-128-CBC,0A1B\n\n«${PEM_LINES[0]}»\n«Ab==»\nAb==\n`,
    'invalid token: {\n12:00:00  INFO GET "/home"\n    at f ("a.js")\n',
    "secret: {\n  pin: «12345678»,\n  key: «<Buffer 68 75>»,\n  last: '«a»'\n  other: 'kept'\n",
    '{\n  "password": ‹123456›,\n  "secrets": {\n    "pin": ‹123456›\n  },\n  "n": 1\n}\n',
  ])('takes only the lines of the secret in %j', (text) => {
    const batch = batchOfLines(Buffer.from(plain(text)))
    expect(redactor().startAt(batch).inBatch(batch).data.toString()).toBe(marked(text))
  })

  test('a batch that starts inside a private key', () => {
    const batch = batchOfLines(Buffer.from(`${PEM.split('\n').slice(2).join('\n')}\nkept\n`))
    expect(redactor().startAt(batch).inBatch(batch).data.toString()).toBe(
      `${'[redacted]\n'.repeat(3)}-----END PRIVATE KEY-----\nkept\n`,
    )
  })
})

describe('the object form', () => {
  test('keys are found in any spelling, and may have several steps', () => {
    const options = { keys: ['ssn', 'dateOfBirth', 'user.name', 'пароль'] }
    expectMarks(
      '{"SSN":‹123›,"a":{"date_of_birth":"«x»","customerSsn":‹true›},"lessn":1,"ssns":["«a»"],"token":"«a»"}',
      options,
    )
    expectMarks('{"name":"kept","by":{"user":{"name":"«ann»"}}} DATEOFBIRTH=«1990» Пароль=«да»', options)
  })

  test('patterns see each value without its escapes, and cannot break JSON', () => {
    const patterns = [/EMP-\d+/i, '^9\\d{3}$', /a".*/]
    expectMarks('{"a":"by «emp-12» and «\\u0045MP-3»","n":‹9123›,"m":19123,"q":"«a\\"b»","z":1}', {
      patterns: patterns.slice(0, 2).concat(/a"b/),
    })
    expect(JSON.parse(redact('{"a":"x","b":"a\\"b"}', { patterns }))).toEqual({ a: 'x', b: '[redacted]' })
    expectMarks('«EMP-1»', { patterns: ['/emp-\\d/i'] })
    expectMarks('«red» and [redacted]', { patterns: [/red/] })
  })

  test('allow exempts a path and all below it', () => {
    const allow = ['req.query.token', 'jobs[*].secret', 'a.*.b', 'req.headers["x-token"]', 'url.token']
    expectMarks(
      `{"req":{"query":{"token":"a"},"token":"«b»","headers":{"x-token":"c"}},"jobs":[{"secret":{"k":"d"}}],` +
        `"a":{"x":{"b":"${JWT}","bb":"«${JWT}»"}},"url":"/?token=e&secret=«f»"}`,
      { allow: allow.flatMap((path) => [path, `msg.${path}`, `msg.msg.${path}`]) },
    )
  })

  test('personal takes addresses, and not what resembles them', () => {
    expectMarks('to <«ann.o+x@mail.example.com»>, «zoë@example.de» ?to=«ann%40example.com»', { personal: true })
    expectMarks('from «203.0.113.7»:443,\n«2001:db8::1», [«::1»]:80 and «::ffff:10.0.0.1».', { personal: true })
    expectMarks('Chrome/130.0.0.0 version 1.2.3.4 1.2.3.4.5 300.1.1.1 logo@2x.png a@1.2.3 12:30:45 a::b', {
      personal: true,
    })
  })

  test('hashKey gives one mark for one value, however it is written', () => {
    const marksOf = (text, hashKey) => redact(text, { hashKey, personal: true }).match(/\[redacted:[\da-f]{12}\]/g)
    const marks = marksOf('{"a":"ann@example.com","msg":"by \\u0061nn@example.com","b":"bob@example.com"}', 'k')
    expect(marks).toEqual([marks[0], marks[0], expect.not.stringContaining(marks[0])])
    expect(marksOf('?to=ann%40example.com', 'k')).toEqual([marks[0]])
    expect(marksOf('::ffff:10.0.0.1', 'k')).toEqual(marksOf('10.0.0.1', 'k'))
    expect(marksOf('ann@example.com', 'other')).not.toEqual([marks[0]])
    expect(marksOf(`token=${marks[0]}`, 'k')).toEqual([marks[0]])
  })

  test.each([
    ['yes', /redact is 'yes'; expected true, or an object/],
    [['req.headers.cookie'], /write \{ keys: \[\.\.\.\] \}/],
    [{ paths: ['a'] }, /unknown option 'paths'; give the names in 'keys'/],
    [{ pattern: [] }, /did you mean 'patterns'/],
    [{ keys: 'ssn' }, /redact.keys is 'ssn'; expected a list/],
    [{ keys: [''] }, /redact.keys\[0\]/],
    [{ patterns: ['hunter2('] }, /^redact.patterns\[0\] is not a regular expression: Unterminated group$/],
    [{ patterns: [''] }, /matches the empty text/],
    [{ patterns: [{}] }, /expected a regular expression/],
    [{ allow: ['*'] }, /redact.allow\[0\]/],
    [{ personal: 'yes' }, /true or false/],
    [{ hashKey: 123456 }, /^redact.hashKey must be a string that is not empty$/],
  ])('refuses %j', (options, message) => expect(() => parseRedaction(options)).toThrow(message))
})

test('bytes that are not UTF-8 stay, and UTF-16 is searched too', () => {
  const latin1 = (text) => Buffer.from(`caf\xe9 \xff password=${text} \0\n`, 'latin1')
  expect(redactLines(latin1('\xe9t\xe9'))).toEqual(latin1('[redacted]'))
  for (const order of [(bytes) => bytes, (bytes) => bytes.swap16()]) {
    const wide = (text) => order(Buffer.from(`\ufeff{"password":"${text}","a":"é"}\r\n`, 'utf16le'))
    expect(redactor().inBatch({ data: wide('x'), ends: Int32Array.of(wide('x').length) }).data).toEqual(
      wide('[redacted]'),
    )
  }
})

test('a line that cannot be searched is replaced, and its neighbours are not', () => {
  let deep = 'password=abc'
  for (let level = 0; level < 20; level++) deep = `"${deep.replaceAll('\\', '\\u005c').replaceAll('"', '\\u0022')}"`
  expect(redactLines(`a\n${deep}\r\n${'pwd=a '.repeat(250_001)}\ntoken=b`).toString()).toBe(
    'a\n<it has strings within strings, over 16 deep>\r\n<it has over 250000 secrets>\ntoken=[redacted]',
  )
})

test('a cue is found at any position, also where one stretch of a long line ends', () => {
  for (const text of ['pwd=«a»', 'Token: «a1»', '«4242424242424242»', 'card «4222222222222»', 'a://b:«c»@d'])
    for (const at of [0, 1, 2, ...range(40, 16_360)])
      expect(redact(' '.repeat(at) + plain(text))).toBe(' '.repeat(at) + marked(text))
})

test('any depth of JSON is searched', () => {
  const nested = (value) => `${'{"a":['.repeat(50_000)}{"token":"${value}"}${']}'.repeat(50_000)}`
  expect(redact(nested('abc'), { allow: ['b'] })).toBe(nested('[redacted]'))
})

test('JSON stays JSON, and a planted password goes, whatever is around it', () => {
  const pieces = [
    ...'"\'`\\{}[]:=,&; \n',
    'password',
    'token',
    'cookie',
    'value',
    'Bearer ',
    '://',
    '@',
    '12',
    'é',
    JWT,
  ]
  const text = fc.array(fc.constantFrom(...pieces), { maxLength: 8 }).map((parts) => parts.join(''))
  const { value } = fc.letrec((tie) => ({
    value: fc.oneof(
      { maxDepth: 4 },
      text,
      fc.constantFrom(1, -1234567, 1e21, 4242424242424242, true, null),
      fc.array(tie('value'), { maxLength: 3 }),
      fc.dictionary(fc.oneof(text, fc.constantFrom('password', 'cookies', 'card', 'name')), tie('value'), {
        maxKeys: 3,
      }),
      tie('value').map((inner) => JSON.stringify(inner)),
    ),
  }))
  const options = fc.constantFrom(true, { personal: true, keys: ['value'], patterns: [/2.?/], hashKey: 'k' })
  fc.assert(
    fc.property(value, text, value, options, (before, around, after, rules) => {
      const line = JSON.stringify({ before, password: `${around}PLANTED${around}`, after, end: 'kept' })
      const redacted = redact(line, rules)
      expect(JSON.parse(redacted).end).toBe('kept')
      expect(redacted).not.toContain('PLANTED')
      // A listener makes the search follow every bracket, where it would skip ahead.
      expect(redactor(rules, () => {}).inText(line)).toBe(redacted)
    }),
    { seed: 24, numRuns: sweep(1500, 20_000) },
  )
})

test.each([
  ['fastify', []],
  ['pino-http', ['cookie req.headers.cookie']],
])('in the %s corpus, only these fields change', (name, expected) => {
  const found = new Set()
  redactor(true, ({ kind, place }) => found.add(`${kind} ${place.field.join('.')}`)).inBatch(batchOfLines(corpus(name)))
  expect([...found].sort()).toEqual(expected)
})
