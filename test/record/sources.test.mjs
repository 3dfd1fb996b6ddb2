// Logs in which a runtime has split long lines, or has mixed several containers' lines.

import fs from 'node:fs'
import { join } from 'node:path'
import fc from 'fast-check'
import { describe, expect, test } from 'vitest'
import { command } from '../support/command.mjs'
import { linesOf, packLines, pygmylog, readAll, sweep, tempFolder } from '../support/index.mjs'

const START = Date.UTC(2026, 2, 10, 10)
const PART_BYTES = 16384
const SPLIT_NOTE = expect.stringMatching(/^1 long line was split .*cat --join.*"?level\\?":50/)
const iso = (seconds) => new Date(START + seconds * 1000).toISOString()
const textOf = (lines) => lines.map((line) => `${line}\n`).join('')

const cri = (seconds, stream, text, isCut) => `${iso(seconds)} ${stream} ${isCut ? 'P' : 'F'} ${text}`
const docker = (seconds, stream, text, isCut) =>
  JSON.stringify({ log: isCut ? text : `${text}\n`, stream, time: iso(seconds) })

function split(spell, seconds, stream, line) {
  const parts = line.match(new RegExp(`.{1,${PART_BYTES}}`, 'g'))
  return parts.map((part, at) => spell(seconds, stream, part, at < parts.length - 1))
}

async function ask(path, options) {
  const notes = []
  const lines = await readAll(path, { ...options, raw: true, onNote: ({ message }) => notes.push(message) })
  return { lines: lines.map(String), notes }
}

/** Plain, packed, packed with a block for each line, and written. */
async function waysIn(lines) {
  const folder = tempFolder()
  const schema = { properties: { status: 'uint32' } }
  const blocks = lines.map((line) => `${line}\n`)
  fs.writeFileSync(join(folder, 'a.log'), textOf(lines))
  fs.writeFileSync(join(folder, 'b.pygmy'), await packLines([textOf(lines)], schema))
  fs.writeFileSync(join(folder, 'c.pygmy'), await packLines(blocks, schema))
  await command(['write', '--file', join(folder, 'd/app')], { input: textOf(lines) })
  return ['a.log', 'b.pygmy', 'c.pygmy', 'd'].map((name) => join(folder, name))
}

describe.each([
  ['CRI', cri],
  ['json-file', docker],
])('a line that %s split', (_, spell) => {
  const long = JSON.stringify({ level: 50, order: 7, body: 'x '.repeat(20_000), status: 502, msg: 'failed' })
  const [first, second, third] = split(spell, 1, 'stdout', long)
  const [opened, warned, closed] = [
    spell(0, 'stdout', '{"level":30,"status":200}'),
    spell(1, 'stderr', '{"level":40,"status":404}'),
    spell(2, 'stdout', '{"level":30,"status":200}'),
  ]
  const lines = [opened, first, warned, second, third, closed]
  const input = textOf(lines)

  test('has its level in every part, and is named wherever it could matter', async () => {
    for (const path of await waysIn(lines)) {
      const notes = [SPLIT_NOTE]
      expect(await ask(path, { level: 'error' })).toEqual({ lines: [first, second, third], notes })
      expect(await ask(path, { where: 'order=7' })).toEqual({ lines: [first], notes })
      expect(await ask(path, { where: 'status>=500' })).toEqual({ lines: [], notes })
      expect(await ask(path, { query: 'level=error and not status<500 and absent' })).toEqual({ lines: [], notes })
      expect(await ask(path, { grep: 'x '.repeat(9000) })).toEqual({ lines: [], notes })
      expect(await ask(path, { where: 'level=info' })).toEqual({ lines: [opened, closed], notes: [] })
      expect(await ask(path, { where: 'status=200', since: iso(2) })).toEqual({ lines: [closed], notes: [] })
      expect(await ask(path, { since: iso(1) })).toEqual({ lines: lines.slice(1), notes: [] })
      const counted = []
      await pygmylog.openLogs(path).count({ onNote: ({ message }) => counted.push(message) })
      expect(counted).toEqual(notes)
    }
  })

  test('is whole after cat --join', async () => {
    const stdout = textOf([opened, warned, spell(1, 'stdout', long), closed])
    for (const bytes of [input, await packLines(lines.map((line) => `${line}\n`))])
      expect(await command(['cat', '--join'], { input: bytes })).toMatchObject({ code: 0, stdout, stderr: '' })
    expect(await command(['count', '--where', 'status>=500'], { input: stdout })).toMatchObject({
      stdout: '1\n',
      stderr: '',
    })
  })

  test('keeps its parts where it has no end', async () => {
    const { stdout, stderr } = await command(['cat', '--join'], { input: textOf([first, second, warned]) })
    expect(stderr).toContain('1 split line was not joined, for want of a last part')
    expect(linesOf(stdout)).toEqual([warned, first, second])
  })

  test('is erased whole, or not at all', async () => {
    const path = join(tempFolder(), 'a.pygmy')
    fs.writeFileSync(path, await packLines([input]))
    const refused = await command(['erase', path, '--where', 'order=7', '--yes'])
    expect(refused).toMatchObject({ code: 1, stderr: expect.stringContaining('cannot be erased whole') })
    expect((await ask(path, {})).lines).toEqual(lines)
    expect((await command(['erase', path, '--level', 'error', '--yes'])).code).toBe(0)
    expect((await ask(path, {})).lines).toEqual([opened, warned, closed])
  })
})

test.each([
  [['a\r', 'b\r', 'c\r'], 'abc\r'],
  [['a\r', 'b', 'c'], 'a\rbc'],
])('cat --join tells a CR that ends each line from one in the text: %j', async (parts, whole) => {
  const input = textOf(parts.map((part, at) => cri(0, 'stdout', part, at < 2)))
  expect((await command(['cat', '--join'], { input })).stdout).toBe(`${cri(0, 'stdout', whole)}\n`)
})

test('cat --join mends a letter that was cut, and takes no filter', async () => {
  const input = Buffer.from(textOf([cri(0, 'stdout', 'caf\xc3', true), cri(0, 'stdout', '\xa9 $1')]), 'latin1')
  expect((await command(['cat', '--join'], { input })).stdout).toBe(`${cri(0, 'stdout', 'café $1')}\n`)
  expect(await command(['cat', '--join', '--level', 'warn'], { input })).toMatchObject({ code: 2, stdout: '' })
})

function folderOf(files) {
  const folder = tempFolder()
  for (const [name, lines] of Object.entries(files)) fs.writeFileSync(join(folder, name), textOf(lines))
  return folder
}

const joinOf = (lines) => command(['cat', '--join'], { input: textOf(lines) })
const head = (seconds, pod) => cri(seconds, 'stdout', `{"pod":"${pod}","x":"${pod}1`, true)
const tail = (seconds, pod) => cri(seconds, 'stdout', `${pod}2"}`)
const whole = (seconds, pod) => cri(seconds, 'stdout', `{"pod":"${pod}","x":"${pod}1${pod}2"}`)
const leftAlone = (lines) => ({ code: 0, stdout: textOf(lines), stderr: expect.stringContaining('not joined') })

describe('cat --join, where containers are mixed,', () => {
  test('joins their own files, and not a merge of them', async () => {
    const folder = folderOf({ 'a.log': [head(0, 'a'), tail(2, 'a')], 'b.log': [head(1, 'b'), tail(3, 'b')] })
    const stdout = textOf([whole(0, 'a'), whole(1, 'b')])
    expect(await command(['cat', '--join', folder])).toMatchObject({ stdout, stderr: '' })
    const packed = join(tempFolder(), 'two.pygmy')
    await command(['pack', folder, '-o', packed])
    const merged = [head(0, 'a'), head(1, 'b'), tail(2, 'a'), tail(3, 'b')]
    const stderr = expect.stringContaining('2 split lines were not joined')
    expect(await command(['cat', '--join', packed])).toMatchObject({ stdout: textOf(merged), stderr })
  })

  test.each([
    ['a third line', [head(0, 'a'), head(1, 'b'), tail(2, 'a'), head(3, 'c'), tail(4, 'b'), tail(5, 'c')]],
    ['a whole line', [head(0, 'a'), whole(1, 'b'), head(2, 'c'), tail(3, 'a'), tail(4, 'c')]],
    ['text', [cri(0, 'stdout', 'a1', true), cri(1, 'stdout', 'b'), cri(2, 'stdout', 'a2')]],
  ])('is not misled by %s, and joins again afterwards', async (_, lines) => {
    expect(await joinOf([...lines, head(6, 'd'), tail(7, 'd')])).toMatchObject(leftAlone([...lines, whole(6, 'd')]))
  })

  test('says that a middle part cannot be checked', async () => {
    const { stdout, stderr } = await joinOf([head(0, 'a'), cri(1, 'stdout', 'a', true), cri(2, 'stdout', '2"}')])
    expect(stdout).toBe(textOf([whole(0, 'a')]))
    expect(stderr).toContain('a middle part cannot be checked')
  })
})

describe.each([
  ['CRI', cri, 1, ['0.log.20260310-090000', '0.log.20260310-100001', '0.log']],
  ['json-file', docker, 0, ['x-json.log.10', 'x-json.log.9', 'x-json.log']],
])('a line that goes on in the next file of %s', (_, spell, gap, names) => {
  const start = `{"level":50,"x":"${'x'.repeat(PART_BYTES)}`
  const [before, after] = [spell(0, 'stdout', '{"level":30}'), spell(100, 'stdout', '{"level":30}')]
  const parts = [spell(1, 'stdout', start, true), spell(1, 'stdout', start.slice(17), true)]
  const rotated = (seconds) =>
    folderOf({
      [names[0]]: [before, parts[0]],
      [names[1]]: [parts[1]],
      [names[2]]: [spell(seconds, 'stdout', '"}'), after],
    })

  async function packEach(folder) {
    for (const name of names) fs.utimesSync(join(folder, name), 1, 1)
    expect((await command(['pack', folder, '--each', '--delete'])).code).toBe(0)
  }

  test('is joined, plain or packed', async () => {
    const folder = rotated(1 + gap)
    const joined = { stdout: textOf([before, spell(1, 'stdout', `${start}${start.slice(17)}"}`), after]), stderr: '' }
    expect(await command(['cat', '--join', folder])).toMatchObject(joined)
    await packEach(folder)
    expect(await command(['cat', '--join', folder])).toMatchObject(joined)
  })

  test('is named if an erasure by level leaves its rest, and goes whole by time', async () => {
    const [byLevel, byTime] = [rotated(1 + gap), rotated(1 + gap)]
    for (const folder of [byLevel, byTime]) await packEach(folder)
    const stderr = expect.stringContaining(
      `${names[0]}.pygmy: not clean: a line that Docker or Kubernetes split at ${iso(1)}`,
    )
    expect(await command(['erase', byLevel, '--level', 'error', '--yes'])).toMatchObject({ code: 1, stderr })
    expect(await command(['erase', byTime, '--since', iso(1), '--until', iso(99), '--yes'])).toMatchObject({
      code: 0,
      stderr: '',
    })
    expect((await ask(byTime, {})).lines).toEqual([before, after])
  })

  test('is not joined to the end of a much later one', async () => {
    const lines = [before, ...parts, spell(90, 'stdout', '"}'), after]
    expect(await command(['cat', '--join', rotated(90)])).toMatchObject(leftAlone(lines))
  })
})

describe.each([
  ['one block', (lines) => [textOf(lines)]],
  ['a block each', (lines) => lines.map((line) => `${line}\n`)],
])('an erasure of parts in %s', (_, blocksOf) => {
  const error = (seconds) => cri(seconds, 'stdout', '{"level":50,"x":"', true)
  test.each([
    ['takes a whole line', [error(0), cri(1, 'stderr', 'up'), tail(2, 'a')], ['--level', 'error'], 0],
    ['names a line that its time parts', [error(0), tail(2, 'a')], ['--until', iso(1)], 1],
    ['names mixed containers', [error(0), error(1), tail(2, 'a'), tail(3, 'b')], ['--level', 'error'], 1],
  ])('%s', async (_, lines, flags, code) => {
    const path = join(tempFolder(), 'a.pygmy')
    fs.writeFileSync(path, await packLines(blocksOf(lines)))
    const stderr = code === 0 ? '' : expect.stringContaining('may have parts that do not match')
    expect(await command(['erase', path, ...flags, '--yes'])).toMatchObject({ code, stderr })
  })
})

test('cat --join takes the newline that Docker cut off a whole line', async () => {
  const line = `{"level":50,"x":"é${'x'.repeat(PART_BYTES - 21)}"}`
  expect(Buffer.byteLength(line)).toBe(PART_BYTES)
  const parts = [docker(0, 'stdout', line, true), docker(0, 'stdout', '')]
  expect(await joinOf(parts)).toMatchObject({ stdout: textOf([docker(0, 'stdout', line)]), stderr: '' })
  expect(linesOf((await command(['cat', '--level', 'error'], { input: textOf(parts) })).stdout)).toEqual(parts)
})

test('cat --join leaves long lines whose newlines were taken off', async () => {
  const lines = [docker(0, 'stdout', 'x'.repeat(5000), true), docker(1, 'stdout', 'next', true)]
  expect(await command(['cat', '--join', folderOf({ 'a.log': lines })])).toMatchObject(leftAlone(lines))
})

test('lines that only lack their newline are not taken for parts', async () => {
  const lines = ['info: up', `{"level":30,"body":"${'x'.repeat(PART_BYTES)}"}`].map((text) =>
    docker(0, 'stdout', text, true),
  )
  expect(await command(['count', '--level', 'info'], { input: textOf(lines) })).toMatchObject({
    stdout: '2\n',
    stderr: '',
  })
})

test.each([
  ['compose', (name, text) => `${name}-1  | ${text}`],
  ['kubectl', (name, text) => `[pod/${name}/app] ${text}`],
  ['syslog', (name, text, seconds) => `${iso(seconds)} host ${name}[7]: ${text}`],
  ['aws logs tail', (name, text, seconds) => `${iso(seconds)} ecs/${name}/${'0a'.repeat(16)} ${text}`],
  ['a wrapper', (name, log, seconds) => JSON.stringify({ log, container_name: name, time: iso(seconds) })],
])('in %s, a stack stays with its own container’s record', async (_, spell) => {
  const lines = [
    spell('shop', `{"level":50,"time":${START + 9000}}`, 9),
    spell('db', `${iso(1)} INFO ready`, 1),
    spell('shop', 'Error: pool empty', 9),
    spell('db', `{"level":30,"time":${START + 2000}}`, 2),
    spell('shop', '    at pay {"order":1}', 9),
    spell('shop', `{"level":60,"time":${START + 9000}}`, 9),
    spell('db', '    port 5432', 2),
    spell('shop', '    at run', 9),
  ]
  const shop = { lines: lines.filter((line) => line.includes('shop')), notes: [] }
  for (const path of await waysIn(lines)) {
    expect(await ask(path, { level: 'error' })).toEqual(shop)
    expect(await ask(path, { since: iso(5) })).toEqual(shop)
    expect((await ask(path, { level: 'error', reverse: true })).lines).toEqual(shop.lines.toReversed())
  }
})

test('a stack whose container has no record is not given another’s level', async () => {
  for (const path of await waysIn([`db | {"level":50,"time":${START}}`, 'shop |     at pay'])) {
    expect((await ask(path, { level: 'error' })).notes).toEqual([
      expect.stringMatching(/^1 record .* no level.*at pay/),
    ])
    expect((await ask(path, { since: iso(0) })).lines).toHaveLength(2)
  }
})

test('wherever the blocks end, a packed file gives the answers of its plain text', async () => {
  const texts = (seconds, level) => [
    `{"level":"${level}","time":${START + seconds * 1000},"status":${500 + seconds}}`,
    `{"level":"${level}","status":${500 + seconds},"body":"x`,
    '{"body":"x',
    `${level}: paid`,
    '    at pay',
    '    at pay {"status":501}',
    'Error: no',
    'words',
  ]
  const spellings = [
    (text) => text,
    (text) => `a | ${text}`,
    (text) => `b | ${text}`,
    ...[cri, docker].map((spell) => (text, seconds, stream, isCut) => spell(seconds, stream, text, isCut)),
  ]
  const line = fc
    .tuple(
      fc.nat(4),
      fc.nat(7),
      fc.nat(9),
      fc.constantFrom('info', 'error'),
      fc.constantFrom('stdout', 'stderr'),
      fc.boolean(),
    )
    .map(([form, text, seconds, level, ...rest]) => spellings[form](texts(seconds, level)[text], seconds, ...rest))
  const filters = [
    { level: 'error' },
    { since: iso(5) },
    { until: iso(5), where: 'level=info' },
    { query: 'not status>504' },
    { where: 'status>504', level: 'error', reverse: true },
    { since: iso(3), fields: ['@time', '@level'] },
  ]
  const folder = tempFolder()
  async function answer(name, options) {
    const notes = []
    const records = await readAll(join(folder, name), { ...options, onNote: ({ message }) => notes.push(message) })
    return { records, notes: notes.flatMap((note) => /^\d+ (long|.* no (time|level))/.exec(note)?.[0] ?? []).sort() }
  }
  const check = async (blocks) => {
    fs.writeFileSync(join(folder, 'a.log'), textOf(blocks.flat()))
    fs.writeFileSync(join(folder, 'a.pygmy'), await packLines(blocks.map(textOf), { properties: { status: 'uint32' } }))
    for (const options of filters) expect(await answer('a.pygmy', options)).toEqual(await answer('a.log', options))
  }
  const blocks = fc.array(fc.array(line, { minLength: 1, maxLength: 4 }), { minLength: 2, maxLength: 8 })
  await fc.assert(fc.asyncProperty(blocks, check), { seed: 12, numRuns: sweep(12, 40) })
})
