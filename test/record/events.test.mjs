// Which lines are one event, and what an event says of itself.

import { join } from 'node:path'
import { describe, expect, test } from 'vitest'
import { CRASH, LONG_MESSAGE, OBJECT, outputOf, STACK, splitLines, TABLE, WRAPPERS } from '../support/events.mjs'
import { folderWith, readAll } from '../support/index.mjs'

const saved = (text) => join(folderWith({ 'a.log': text }), 'a.log')
const eventsOf = async (text, options) =>
  (await readAll(saved(text), { events: true, raw: true, ...options })).map((event) => `${event}\n`)
const partsOf = (text, options) => readAll(saved(text), { events: true, fields: '@level,@message,@error', ...options })

const JSON_LINE = '{"level":30,"time":1773136800000,"msg":"order placed"}\n'
const INFO = '2026-03-10 10:00:01 info: order placed\n'
const FRAME = '    at pay (/srv/pay.js:9:1)\n'

describe('these lines are one event, whatever stands around them', () => {
  test.each([
    ['a stack under its message', STACK],
    ['a stack in place of its message', `2026-03-10 10:00:00 error: Error: card declined\n${FRAME}`],
    ['a message of several lines', LONG_MESSAGE],
    ['a stack that a message quotes', `2026-03-10 10:00:00 info: retrying after timeout\nError: timeout\n${FRAME}`],
    ['a stack that ends with JSON', `2026-03-10 10:00:00 error: failed\n${FRAME.trimEnd()} {"orderId":7}\n`],
    ['a stack after JSON', `2026-03-10 10:00:00 error: failed {"orderId":7}\nError: declined\n${FRAME}`],
    ['a stack with a label', `[2026-03-10 10:00:00] [ERROR] failed\nStack: Error: declined\n${FRAME}`],
    ['a stack under a label', `2026-03-10 10:00:00 info: failed\nStack Trace:\nError: declined\n${FRAME}`],
    ["JSON under a logger's line", '2026-03-10 10:00:00 info: paid\n{\n  "orderId": 7\n}\n'],
    [
      'a warning of Node',
      '(node:7) Warning: old\n(Use `node --trace-warnings ...` to show where the warning was created)\n',
    ],
    [
      'a message after a colon',
      `2026-03-10 10:00:00 error: no user: \nInvalid invocation:\n\n\nUnique constraint failed\n${FRAME}`,
    ],
    ['a stack whose lines were trimmed', `Error: declined\n${FRAME.trimStart().repeat(2)}`],
    ['a stack in colour', `\u001b[31mError: declined\u001b[39m\n\u001b[90m${FRAME.trimEnd()}\u001b[39m\n`],
    ['a stack with CRLF', STACK.replaceAll('\n', '\r\n')],
    [
      "Java's causes",
      `java.io.IOException: no\n\tat a.B.c(B.java:1)\nCaused by: x.Boom: y\n\tat a.B.d(B.java:2)\n\t... 3 more\n`,
    ],
    [
      "Python's traceback",
      'ERROR:root:failed\nTraceback (most recent call last):\n  File "a.py", line 1\n    1 / 0\nZeroDivisionError: division by zero\n',
    ],
    [
      "Laravel's stack",
      '[2026-03-10 10:00:08] ERROR: no {"exception":"[object] (E)\n[stacktrace]\n#0 /a.php(1): b()\n#1 {main}\n\n[previous exception] [object] (P)\n[stacktrace]\n#0 {main}\n"}\n',
    ],
    ["pino-pretty's record", '[10:00:00.000] ERROR (7): failed\n    err: {\n      "type": "Error"\n    }\n'],
    ['a line of JSON that is indented under a message', '2026-03-10 10:00:00 error: failed\n\t{"a":1}\n'],
    ['an empty object under a message', '2026-03-10 10:00:00 error: failed\n{}\n'],
    ['a list with an object on each line', 'orders [\n  {"a":1},\n  {"a":0}\n]\n'],
    ['a stack that an older Nest quotes', `[Nest] 7 - 2026-03-10 10:00:00 [Db] refused +1ms\nError: refused\n${FRAME}`],
    ['an object', OBJECT],
    ['an object whose keys are levels', 'counts {\n  ERROR: 2,\n  INFO: 7\n}\n'],
    ['an object that is announced', 'Settings:\n{\n  port: 3000\n}\n'],
    ['a table that is announced', TABLE],
    ['a table of ASCII', 'Plan:\n+----+\n| id |\n+----+\n'],
    ['a crash', CRASH],
  ])('%s', async (_, event) => {
    for (const around of [JSON_LINE, INFO, 'listening\n'])
      expect(await eventsOf(around + event + around)).toEqual([around, event, around])
    expect(await eventsOf(event + event)).toEqual([event, event])
  })

  test.each([
    ['an error with a cause', "console.error(new Error('outer', { cause: new RangeError('in\\n\\nner') }))"],
    ['an error after some words', "console.error('Failed:', new TypeError('two\\nlines'))"],
    ['an error with fields', "console.error(Object.assign(new Error('no'), { code: 1 }))"],
    ['several errors in one', "console.error(new AggregateError([new Error('a'), new Error('b')], 'both'))"],
    ['a trace', "console.trace('here')"],
    ['a table', 'console.table([{ a: 1 }, { a: 2 }])'],
    ['a list', "console.log(Array.from({ length: 30 }, (_, id) => ({ id, name: 'tea' })))"],
    ['a map and some words', "console.log('cache', new Map([['a'.repeat(50), 'b'.repeat(50)]]), 'was dropped')"],
    ['indented JSON', "console.log(JSON.stringify({ a: [1, { b: 2 }], c: 'ERROR' }, null, 2))"],
  ])("%s, from Node's console", async (_, program) => {
    const event = outputOf(program)
    expect(await eventsOf(`before\n${event}${event}after\n`)).toEqual(['before\n', event, event, 'after\n'])
  })
})

test.each([
  ['lines of console.log', ['starting\n', 'connected to the database\n', 'ready\n']],
  ['lines that all start with a space', [' ✓ Ready in 2s\n', ' GET / 200 in 35ms\n', ` ⨯ Error: no\n${FRAME}`]],
  ['lines that are padded alike', ['2026-03-10T10:00:00Z    GET /a\n', '2026-03-10T10:00:01Z    GET /b\n']],
  ['an error after an ordinary record', [INFO, `Error: other\n${FRAME}`]],
  ['an error after a record of JSON', ['{"level":50,"msg":"failed"}\n', `Error: other\n${FRAME}`]],
  ['a line between two errors', ['ERROR the database is down\n', 'retrying\n', `Error: other\n${FRAME}`]],
  ['a crash after an error', ['2026-03-10 10:00:00 error: failed\n', CRASH]],
  ['a crash after a stack', [STACK, CRASH]],
  ['a table after an unrelated line', ['ready\n', TABLE.slice(TABLE.indexOf('┌'))]],
  [
    'lines after an error that ends with a colon',
    ['2026-03-10 10:00:00 error: failed:\n', 'GET / 200\n', 'GET /a 200\n'],
  ],
  ["an object from console.log after a logger's line", [INFO, '{\n  port: 3000\n}\n']],
  ["Node's version after an error", ['2026-03-10 10:00:00 error: failed\n', 'Node.js v20.20.2\n']],
  ['a record of JSON that is indented', [INFO, `  ${JSON_LINE}`]],
  ['logfmt', ['level=error msg=a\n', 'level=error msg=b\n']],
])('%s stay separate', async (_, events) => {
  expect(await eventsOf(events.join(''))).toEqual(events)
})

test('the end of an object whose start is missing is one event', async () => {
  const end = "    'a',\n    'b'\n  ],\n  port: 7\n}\n"
  expect(await eventsOf(end + INFO)).toEqual([end, INFO])
})

test('blank lines between events are none, and an event keeps its own', async () => {
  expect(await eventsOf(`\n \n${STACK}\n\r\n${CRASH}\n\t\n`)).toEqual([STACK, CRASH])
})

test('an event has the level and message of its first line, and the error of its stack', async () => {
  expect(await partsOf(STACK + OBJECT + LONG_MESSAGE)).toEqual([
    { '@level': 'error', '@message': 'payment failed', '@error': 'Error at pay (/srv/pay.js)' },
    { '@message': 'config {' },
    { '@level': 'error', '@message': 'query failed: syntax error', '@error': 'Error at query (/srv/db.js)' },
  ])
})

test("an error whose message starts on the next line has all the lines up to the next record's", async () => {
  const event =
    '2026-03-10 10:00:00 error: \nInvalid `prisma.user.create()` invocation in\n/srv/user.ts:13:27\n\n  12 \n→ 13 await create({\n\nArgument `email` is missing.\n'
  expect(await eventsOf(event + INFO)).toEqual([event, INFO])
  expect(await partsOf(event)).toEqual([
    { '@level': 'error', '@message': 'Invalid `prisma.user.create()` invocation in' },
  ])
})

test("its error leaves out what follows a frame, and .NET's message is on its second line", async () => {
  const text = `error: failed\n${FRAME.trimEnd()} {"a":1}\nfail: Shop.Orders[0]\n      No database\n`
  expect(await partsOf(text)).toEqual([
    { '@level': 'error', '@message': 'failed', '@error': 'Error at pay (/srv/pay.js)' },
    { '@level': 'error', '@message': 'No database' },
  ])
})

test('an event has the fields of all its lines, and those of its indented JSON', async () => {
  const text = `error: failed {"a":1}\n${FRAME.trimEnd()} {"a":2,"b":3}\ninfo: body {\n  "a": 4\n}\n{\n  "level": "warn",\n  "b": 5\n}\n`
  expect(await partsOf(text, { fields: '@level,a,b' })).toEqual([
    { '@level': 'error', a: 1, b: 3 },
    { '@level': 'info', a: 4 },
    { '@level': 'warn', b: 5 },
  ])
})

describe("Node's report of an uncaught exception is one fatal event", () => {
  test.each([
    ['a TypeError', 'null.zip', "Cannot read properties of null (reading 'zip')", /^TypeError at /],
    ['a rejection', "Promise.reject(new RangeError('too big'))", 'too big', /^RangeError at /],
    ['a rejection with no error', "Promise.reject('no')", /^This error originated/, /^UnhandledPromiseRejection/],
    ['a message on the next line', "throw new Error('\\nInvalid call')", 'Invalid call', /^Error at /],
    ['no message', 'throw new RangeError()', 'RangeError', /^RangeError at /],
    ['JSON in its message', 'throw new Error(\'refused\\n{"status":500}\')', 'refused', /^Error at /],
    ['a thrown string', "throw 'out of tea'", 'out of tea'],
    ['a thrown object', 'throw { code: 7 }', '{ code: 7 }'],
    ['an error with a cause', "throw new Error('outer', { cause: new Error('inner') })", 'outer', /^Error at /],
    ["an 'error' event", "new (require('events'))().emit('error', new Error('lost'))", 'lost', /^Error at /],
    ['a missing module', "require('./gone')", "Cannot find module './gone'", /^Error at /],
    [
      'a failed assertion',
      "require('assert').deepStrictEqual({ a: 1 }, { a: 2 })",
      /^Expected values/,
      /^AssertionError/,
    ],
    ['a syntax error', 'let a = = 1', "Unexpected token '='", /^SyntaxError/],
    ['broken JSON', 'JSON.parse(\'{"a":\')', /JSON/, /^SyntaxError/],
    [
      "an error with a level's name",
      "throw Object.assign(new (class A extends Error { name = 'error' })('no table'), { stack: 'error: no table\\n    at a (/a.js:1:1)' })",
      /no table/,
      /at a/,
    ],
    ['a line of a bundle', `${'void 0;'.repeat(900)}null.zip`, /reading 'zip'/, /^TypeError at /],
    ['an ES module', "await 0; throw new Error('late')", 'late', /^Error at /, 'app.mjs'],
  ])('%s', async (_, program, message, error, name) => {
    const text = JSON_LINE + outputOf(program, name) + JSON_LINE
    const [, crash, ...rest] = await partsOf(text)
    expect([crash['@level'], rest.length]).toEqual(['fatal', 1])
    expect(crash['@message']).toEqual(typeof message === 'string' ? message : expect.stringMatching(message))
    if (error) expect(crash['@error']).toMatch(error)
    // Each of its lines has the level too.
    const lines = await readAll(saved(text), { level: 'error', raw: true })
    expect(lines.join('\n')).toBe(outputIn(text))
  })
  const outputIn = (text) => text.replaceAll(JSON_LINE, '').trim()

  test('also from a Node that does not end it with its version', async () => {
    const old = CRASH.slice(0, CRASH.indexOf('\nNode.js'))
    expect((await partsOf(old + INFO)).map((event) => event['@level'])).toEqual(['fatal', 'info'])
  })

  test('but a SyntaxError that was caught is none', async () => {
    const caught = outputOf("try { new (require('vm').Script)('a = = 1') } catch (error) { console.error(error) }")
    expect(await partsOf(caught)).toEqual([expect.not.objectContaining({ '@level': 'fatal' })])
  })

  test('and what the next process prints does not take its level', async () => {
    expect(await readAll(saved(`${CRASH}Error: other\n${FRAME}`), { level: 'fatal' })).toHaveLength(9)
  })
})

describe.each(Object.keys(WRAPPERS).slice(1))('under %s', (name) => {
  const wrap = WRAPPERS[name]

  test('the events are those of the bare lines', async () => {
    const bare = [STACK, '\n', OBJECT, JSON_LINE, 'ready\n', TABLE, LONG_MESSAGE, CRASH].join('')
    const text = splitLines(bare)
      .map((line, n) => wrap(line, n))
      .join('')
    const fields = '@message,@error'
    expect(await partsOf(text, { fields })).toEqual(await partsOf(bare, { fields }))
    expect(await partsOf(text, { level: 'fatal' })).toHaveLength(1)
    expect(await readAll(saved(text), { level: 'fatal' })).toHaveLength(splitLines(CRASH).length)
  })

  test("two programs' events are told apart where their lines alternate", async () => {
    const [crash, table] = [CRASH, TABLE].map((text, id) =>
      splitLines(text).map((line, n) => wrap(line, 2 * n + id, id)),
    )
    const text = crash.map((line, n) => line + (table[n] ?? '')).join('')
    expect(await eventsOf(text)).toEqual([table.join(''), crash.join('')])
  })
})
