// Queries on events, wherever blocks, windows and writes happen to cut their lines apart.

import fs from 'node:fs'
import { join } from 'node:path'
import { gzipSync } from 'node:zlib'
import { describe, expect, test } from 'vitest'
import { CRASH, LONG_MESSAGE, OBJECT, STACK, splitLines, TABLE, WRAPPERS } from '../support/events.mjs'
import {
  CLI,
  cli,
  folderWith,
  linesOf,
  openDestination,
  packLines,
  pygmylog,
  range,
  readAll,
  require,
  seeded,
  startNode,
  sweep,
  tempFolder,
  until,
} from '../support/index.mjs'

const saved = (contents, name = 'a.log') => join(folderWith({ [name]: contents }), name)
const eventsOf = async (path, options) =>
  (await readAll(path, { events: true, raw: true, ...options })).map((event) => `${event}\n`)
const countOf = async (path, options) =>
  (await pygmylog.openLogs(path).count({ events: true, onNote() {}, ...options }))[0].count

const INFO = '2026-03-10 10:00:01 info: order placed\n'
const JSON_LINE = '{"level":30,"time":1773136800000,"msg":"listening"}\n'
const KINDS = [STACK, CRASH, TABLE, OBJECT, LONG_MESSAGE, INFO, JSON_LINE, 'ready\n', '\n']

test.each([
  [{ level: 'error' }, [STACK, CRASH]],
  [{ level: 'fatal' }, [CRASH]],
  [{ query: 'app.js' }, [STACK]],
  [{ level: 'error', grep: ['card declined', 'app.js'] }, [STACK]],
  [{ query: 'not app.js and not tea' }, [INFO, CRASH]],
  [{ where: '@message~app[.]js' }, [STACK]],
  [{ where: '@message=payment failed' }, [STACK]],
  [{ where: '@message!=payment failed' }, [INFO, TABLE, CRASH]],
  [{ where: '@error~^TypeError' }, [CRASH]],
  [{ query: 'tea', context: 1 }, [INFO, TABLE, CRASH]],
  [{ reverse: true, limit: 2 }, [CRASH, TABLE]],
])('%j takes whole events', async (options, expected) => {
  const text = [STACK, INFO, '\n', TABLE, CRASH].join('')
  for (const path of [saved(text), saved(await packLines([text]), 'a.pygmy')])
    expect(await eventsOf(path, options)).toEqual(expected)
})

describe.each(sweep(['none', 'docker', 'compose with times'], Object.keys(WRAPPERS)))('with lines under %s', (name) => {
  test.each(range(sweep(2, 8), 1))('blocks cut anywhere give the events of the whole text (seed %i)', async (seed) => {
    const random = seeded(seed)
    const pick = (list) => list[Math.floor(random() * list.length)]
    const programs = range(name === 'none' ? 1 : 2).map(() => range(15).flatMap(() => splitLines(pick(KINDS))))
    const lines = []
    while (programs.some((own) => own.length > 0)) {
      const id = pick(range(programs.length))
      if (programs[id].length > 0) lines.push(WRAPPERS[name](programs[id].shift(), lines.length, id))
    }
    const blocks = ['']
    for (const line of lines) blocks.push(random() < 0.3 ? line : blocks.pop() + line)
    const [plain, packed] = [saved(lines.join('')), saved(await packLines(blocks.filter(Boolean)), 'a.pygmy')]
    // Under compose alone, an event with no time takes that of some line near it.
    const fields = `${name === 'compose' ? '' : '@time,'}@level,@message,@error`
    for (const options of [
      {},
      { level: 'fatal' },
      { grep: 'pay.js' },
      { reverse: true },
      { reverse: true, limit: 3 },
    ]) {
      const expected = await eventsOf(plain, options)
      expect(await eventsOf(packed, options)).toEqual(expected)
      expect(await readAll(packed, { ...options, events: true, fields })).toEqual(
        await readAll(plain, { ...options, events: true, fields }),
      )
      if (!options.reverse) expect(await countOf(packed, options)).toBe(expected.length)
    }
  })
})

const ODD_LINES = [
  ...['2026-03-10 10:00:00 error: x', '2026-03-10 10:00:00 error: x:', '2026-03-10 10:00:00 error: ', INFO.trimEnd()],
  ...[
    'Error: boom',
    '    at a (/b.js:1:1)',
    '    at a (/b.js:1:1) {',
    '}',
    'cfg {',
    '{',
    '  ERROR: 1,',
    '  "a": 1,',
    '',
  ],
  ...['plain', '/a.js:1', '  ^', 'Node.js v20.1.1', JSON_LINE.trimEnd(), 'error: pg', '┌─┐', '│ a │', '└─┘', '| a |'],
  ...['Top:', 'text {"a":1}', '  x {"a":1}', 'Caused by: x', 'Stack:'],
].map((line) => `${line}\n`)

async function expectEachLineOnce(lines, blocks) {
  const unblank = (texts) =>
    texts
      .flatMap(splitLines)
      .filter((line) => !/^(web-\d +\|)?\s*$/.test(line))
      .sort()
  const path = saved(await packLines(blocks), 'a.pygmy')
  for (const reverse of [false, true]) expect(unblank(await eventsOf(path, { reverse }))).toEqual(unblank(lines))
}

test.each(range(sweep(4, 40), 1))('any lines in any blocks are each given once, both ways (seed %i)', async (seed) => {
  const random = seeded(seed)
  const wrap = seed % 2 ? WRAPPERS.none : WRAPPERS.compose
  const lines = range(300).map((n) =>
    wrap(ODD_LINES[Math.floor(random() * ODD_LINES.length)], n, Number(random() < 0.3)),
  )
  const blocks = ['']
  for (const line of lines) blocks.push(random() < 0.3 ? line : blocks.pop() + line)
  await expectEachLineOnce(lines, blocks.filter(Boolean))
})

test.each([
  ['a table', ['Plan:\n', ...range(250).map((n) => `| ${n} |\n`)]],
  ['causes', ['Error: a\n', ...range(125).flatMap((n) => ['    at a (/b.js:1:1)\n', `Caused by: ${n}\n`])]],
])('%s in a block for each line is one event, both ways', async (_, lines) => {
  const path = saved(await packLines(lines), 'a.pygmy')
  for (const reverse of [false, true]) expect(await eventsOf(path, { reverse })).toEqual([lines.join('')])
})

test('an event is not left to a block that its times rule out', async () => {
  const lines = [WRAPPERS.docker('ERROR a\n', 0), WRAPPERS.docker('  b\n', 300_000)]
  expect(await countOf(saved(await packLines(lines), 'a.pygmy'), { until: '2026-03-10T10:01Z' })).toBe(1)
})

test('the events that an erasure leaves are still whole', async () => {
  const path = saved(
    await packLines([`${INFO}${STACK}error: no bob\n${STACK.slice(STACK.indexOf('Error'))}info: bob\n${CRASH}`]),
    'a.pygmy',
  )
  await cli(['erase', path, '--grep', 'bob', '--yes'])
  const left = await eventsOf(path)
  expect(left).toEqual([INFO, STACK, STACK.slice(STACK.indexOf('Error')), CRASH])
  expect(await eventsOf(path, { level: 'fatal' })).toEqual([CRASH])
})

test('a limit ends the command, though its pipe stays open', async () => {
  const child = startNode([CLI, 'cat', '--events', '--limit', '1'], { input: null })
  child.stdin.write(INFO)
  expect(await child.done).toMatchObject({ code: 0, stdout: INFO })
})

test('a large file gives each event once, forwards, backwards and compressed', async () => {
  const long = `ERROR deep\n${range(2500)
    .map((n) => `    at f${n} (/srv/${'x'.repeat(400)}.js:1:1)\n`)
    .join('')}`
  const events = range(40).flatMap((n) => (n % 15 === 7 ? [long] : range(100).flatMap(() => [STACK, CRASH])))
  const path = saved(events.join(''))
  expect(await eventsOf(path)).toEqual(events)
  expect(await eventsOf(path, { reverse: true })).toEqual(events.toReversed())
  expect(await countOf(saved(gzipSync(events.join('')), 'a.log.gz'))).toBe(events.length)
})

test('an event that is too long to carry on is cut, and loses no line', async () => {
  const text = `ERROR deep\n${`    at f (/srv/${'x'.repeat(4000)}.js:1:1)\n`.repeat(2000)}${INFO}`
  const events = await eventsOf(saved(text))
  expect(events.join('') === text).toBe(true)
  expect((await eventsOf(saved(text), { reverse: true })).toReversed().join('') === text).toBe(true)
})

test('worker threads get the start of an event too', async () => {
  const event = `${STACK}    at long (/srv/${'x'.repeat(50_000)}.js:1:1)\n`.replace(
    '    at pay',
    `    at ${'y'.repeat(50_000)}`,
  )
  expect(await countOf(saved(event.repeat(600)), { level: 'error', grep: ['declined', 'long'] })).toBe(600)
})

test("a record of winston's text that has several lines is an event", async () => {
  const folder = tempFolder()
  const winston = require('winston')
  const transport = new (require('pygmylog/winston').PygmyLogTransport)({ filename: join(folder, 'app') })
  const format = winston.format.printf(({ level, message, stack }) => `${level}: ${message}\n${stack}`)
  winston
    .createLogger({ format, transports: [transport] })
    .error('payment failed', { stack: STACK.slice(STACK.indexOf('Error')) })
  const options = { events: true, where: '@message~app[.]js', fields: '@message,@error' }
  await until(async () => (await readAll(folder, { onDamage() {} }).catch(() => [])).length > 0)
  expect(await readAll(folder, options)).toEqual([
    { '@message': 'payment failed', '@error': 'Error at pay (/srv/pay.js)' },
  ])
  await transport.close()
})

test('a log in UTF-16 has the same events', async () => {
  const path = saved(Buffer.from(`\ufeff${STACK}${CRASH}`.replaceAll('\n', '\r\n'), 'utf16le'))
  expect(await readAll(path, { events: true, fields: '@level' })).toEqual([
    { '@level': 'error' },
    { '@level': 'fatal' },
  ])
})

test("a crash is found in a block whose summary has only journald's level", async () => {
  const lines = splitLines(CRASH).map((line, n) => WRAPPERS.journald(line, n))
  expect(await countOf(saved(await packLines(lines), 'a.pygmy'), { level: 'fatal' })).toBe(1)
})

test('a cursor that stops after any event goes on with the next', async () => {
  const events = [STACK, CRASH, INFO, TABLE]
  const packed = saved(await packLines(splitLines(events.join(''))), 'a.pygmy')
  for (const path of [saved(events.join('')), packed]) {
    const args = ['cat', path, '--events', '--limit', '1', '--cursor', join(tempFolder(), 'place')]
    for (const event of [...events, '']) expect((await cli(args)).stdout).toBe(event)
  }
})

describe('a live reader waits for the rest of an event', () => {
  const [start, rest] = [STACK.slice(0, STACK.indexOf('    at')), STACK.slice(STACK.indexOf('    at'))]
  const soon = () => new Promise((resolve) => setTimeout(resolve, 150))

  async function followed(path, write) {
    const stop = new AbortController()
    const seen = []
    const options = { events: true, raw: true, last: Infinity, signal: stop.signal }
    const following = (async () => {
      for await (const event of pygmylog.openLogs(path).follow(options)) seen.push(`${event}\n`)
    })().catch(() => {})
    await until(() => seen.length === 1)
    for (const text of [start, rest, ...splitLines(CRASH)]) await Promise.all([write(text), soon()])
    await until(() => seen.join('').includes('Node.js v'))
    // What comes after the wait is not lost.
    await write(start)
    await until(() => seen.length === 4)
    await write(rest)
    await until(() => seen.length === 5)
    stop.abort()
    await following
    expect(seen).toEqual([JSON_LINE, STACK, CRASH, start, rest])
  }

  test('in a plain file', async () => {
    const path = saved(JSON_LINE)
    await followed(path, (text) => fs.appendFileSync(path, text))
  })

  test('in a journal', async () => {
    const folder = tempFolder()
    const destination = openDestination({ file: join(folder, 'app') })
    destination.write(JSON_LINE)
    await followed(folder, (text) => destination.write(text))
  })

  test('and loses no line where it starts among rotating files of several programs', async () => {
    const folder = tempFolder()
    const destination = openDestination({ file: join(folder, 'app'), size: '1k' })
    const programs = [STACK + TABLE, CRASH].map((text) => splitLines(text.repeat(12)).filter((line) => line !== '\n'))
    const lines = programs[0].flatMap((line, n) =>
      [line, programs[1][n]].flatMap((own, id) => (own ? WRAPPERS.compose(own, n, id) : [])),
    )
    const followers = []
    for (const [at, line] of lines.entries()) {
      destination.write(line)
      if (at % 40 !== 25) continue
      await soon()
      const [seen, stop] = [[], new AbortController()]
      const events = pygmylog.openLogs(folder).follow({ events: true, raw: true, last: 1000, signal: stop.signal })
      const done = (async () => {
        for await (const event of events) seen.push(...splitLines(`${event}\n`))
      })().catch(() => {})
      followers.push({ seen, stop, done })
      await soon()
    }
    await until(() => followers.every(({ seen }) => seen.length >= lines.length))
    for (const { stop } of followers) stop.abort()
    await Promise.all(followers.map(({ done }) => done))
    for (const { seen } of followers) expect(seen.sort()).toEqual(lines.toSorted())
  })

  test('in a pipe, and gives it though nothing follows', async () => {
    const { stdin, output } = startNode([CLI, 'cat', '--events', '--grep', 'app.js'], { input: null })
    stdin.write('{"msg":"app.js"}\n')
    await until(() => linesOf(output()).length === 1)
    for (const text of [start, rest]) await Promise.all([stdin.write(text), soon()])
    await until(() => output().includes('app.js:4'))
    expect(output()).toBe(`{"msg":"app.js"}\n${STACK}`)
  })
})

describe('a count of lines says how many events there are', () => {
  const notesOf = async (path, method, options) => {
    const notes = []
    await pygmylog.openLogs(path)[method]({ ...options, onNote: ({ message }) => notes.push(message) })
    return notes
  }

  test.each([
    ['count', { level: 'error' }, '4 lines', '1 event'],
    ['count', {}, '6 lines', '2 events'],
    ['count', { grep: ['declined', 'app.js'] }, '0 lines', '1 event'],
    ['patterns', { level: 'error' }, '4 lines', '1 event'],
  ])('in %s of %j', async (method, options, lines, events) => {
    const text = `${STACK}\n${INFO}`
    for (const path of [saved(text), saved(await packLines(splitLines(text)), 'a.pygmy')])
      expect(await notesOf(path, method, options)).toContainEqual(
        expect.stringContaining(`this counts ${lines}; with events it would count ${events},`),
      )
  })

  test('also of a pipe, and not where they are as many', async () => {
    expect(await cli(['count'], { input: STACK })).toMatchObject({
      stdout: '4\n',
      stderr: expect.stringContaining('with --events it would count 1 event'),
    })
    expect(await notesOf(saved(STACK + INFO), 'count', { grep: 'order' })).toEqual([])
    expect(await notesOf(saved(STACK), 'count', { events: true })).toEqual([])
  })
})

test.each([[['pretty']], [['cat', '--as', 'pino']]])('%j prints an event of text as it is', async (args) => {
  expect((await cli([...args, '--events', '--grep', 'TypeError'], { input: INFO + CRASH })).stdout).toBe(CRASH)
})

test.each(['docker', 'journald'])('an event under %s is adapted as one record', async (name) => {
  const input = splitLines(CRASH)
    .map((line, n) => WRAPPERS[name](line, n))
    .join('')
  expect(JSON.parse((await cli(['cat', '--as', 'pino', '--events'], { input })).stdout)).toMatchObject({
    level: 60,
    msg: CRASH.trimEnd(),
  })
  expect((await cli(['pretty', '--events'], { input })).stdout).toContain(`FATAL: ${CRASH}`)
})

describe('a note on errors in text', () => {
  const input = 'TypeError: no\n    at pay (/a.js:1:2)\n'
  const ADVICE = "--events --query 'exists(@error)'"

  test.each([[['--level', 'error']], [['--level', 'error', '--events']], [['--fields', '@error']]])(
    'says how to find them, for %j',
    async (flags) => {
      const { stderr } = await cli(['cat', ...flags], { input })
      expect(stderr).toContain(ADVICE)
      expect(stderr).not.toMatch(/--level-key|\\u000a/)
    },
  )

  test('is not given where there is no such text', async () => {
    expect((await cli(['cat', '--level', 'error'], { input: 'hello\n' })).stderr).toContain('--level-key')
    expect((await cli(['cat', '--fields', '@error'], { input: '{"a":1}\n' })).stderr).toMatch(/'@error'; no name/)
  })
})

test('the library gives an event as one message, and with inner its fields too', async () => {
  expect(await readAll(saved(STACK), { events: true })).toEqual([{ message: STACK.trimEnd() }])
  const wrapped = saved(
    splitLines(CRASH)
      .map((line, n) => WRAPPERS.docker(line, n))
      .join(''),
  )
  expect(await readAll(wrapped, { events: true, inner: true })).toMatchObject([
    { stream: 'stderr', message: CRASH.trimEnd() },
  ])
})

test('explain compares events', async () => {
  const order = (n) => `2026-03-10 10:00:00 ${n % 4 ? 'info' : 'error'}: charge {"bank":"${n % 4 ? 'a' : 'b'}"}\n`
  const text = range(200).map((n) => order(n) + (n % 4 ? '' : STACK.slice(STACK.indexOf('Error'))))
  const [first] = await pygmylog.openLogs(saved(text.join(''))).explain({ events: true, level: 'error' })
  expect(first).toMatchObject({ field: 'bank', value: 'b', count: 50, share: 1 })
})

test('erase takes no events, since it goes by what each line says', async () => {
  expect(await cli(['erase', tempFolder(), '--events', '--grep', 'a'])).toMatchObject({ code: 2 })
})

test('erase neither refuses nor suggests events when its matches include a stack', async () => {
  const request = (level) => `${JSON.stringify({ time: '2026-03-10T10:00:01Z', level, reqId: 'abcdef123456' })}\n`
  const path = saved(await packLines([INFO + STACK + request('error') + request('info')]), 'a.pygmy')
  const flags = ['--query', '@level=error', '--related', 'reqId']
  expect(await cli(['erase', path, ...flags])).toMatchObject({ code: 0, stderr: '' })
  expect(await cli(['erase', path, ...flags, '--yes'])).toMatchObject({ code: 0, stderr: '' })
  expect(await eventsOf(path)).toEqual([INFO])
})
