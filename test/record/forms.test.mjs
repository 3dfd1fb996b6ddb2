// The logs that people have, by every way in.

import fs from 'node:fs'
import { join } from 'node:path'
import fc from 'fast-check'
import { afterEach, beforeEach, describe, expect, test, vi } from 'vitest'
import { command } from '../support/command.mjs'
import { journalEntry } from '../support/frames.mjs'
import {
  fixture,
  internal,
  linesOf,
  ndjson,
  packLines,
  pygmylog,
  range,
  readAll,
  sweep,
  tempFolder,
} from '../support/index.mjs'

const { BatchBuilder } = internal('base/batch')
const { newId } = internal('base/ids')
const { encodeBlock } = internal('format/blocks/encode-block')
const { runAtOnce } = internal('format/blocks/run-steps')
const { BlockFile } = internal('stream/block-file')

const SINCE = '2026-03-10T10:02:00Z'
const sample = (name) => fixture(`inputs/${name}`)

beforeEach(() => vi.stubEnv('TZ', 'UTC'))
afterEach(() => vi.unstubAllEnvs())

async function ask(path, options) {
  const notes = []
  const lines = await readAll(path, { ...options, raw: true, onNote: ({ message }) => notes.push(message) })
  return { lines: lines.map(String), notes }
}

async function saved(name, bytes) {
  const path = join(tempFolder(), name)
  fs.writeFileSync(path, await bytes)
  return path
}

/** The sample as it is, packed, and packed with a block for each line. */
async function waysIn(name) {
  const text = fs.readFileSync(sample(name), 'utf8')
  const blocks = [[text], text.split(/(?<=\n)/)]
  return {
    all: linesOf(text),
    paths: [sample(name), ...(await Promise.all(blocks.map((cut) => saved('a.pygmy', packLines(cut)))))],
  }
}

test.each([
  ...['compose.log', 'k8s-cri.log', 'pm2-time.log', 'docker-json.log', 'logfmt.log', 'journald.json', 'nest-json.log'],
  ...['gcp-pino-config.log', 'ecs-pino.log', 'winston-logstash.log', 'winston-metadata.log', 'winston-ts-12h.log'],
  'winston-simple.log',
])('%s has levels, times and fields', async (name) => {
  const { all, paths } = await waysIn(name)
  for (const path of paths) {
    expect(await ask(path, { level: 'warn' })).toEqual({ lines: all.slice(1, 3), notes: [] })
    expect(await ask(path, { level: 'info', since: SINCE })).toEqual({ lines: all.slice(2), notes: [] })
    expect(await ask(path, { where: 'level=error' })).toEqual({ lines: [all[2]], notes: [] })
    expect(await ask(path, { where: 'level<error' })).toEqual({ lines: all.toSpliced(2, 1), notes: [] })
    if (!/nest|logstash|metadata/.test(name))
      expect((await ask(path, { where: 'status>=500' })).lines).toEqual([all[2]])
  }
})

test('a stack stays with its error, and a crash with the record before it', async () => {
  for (const name of ['winston-printf.log', 'nest-text.log']) {
    const { all, paths } = await waysIn(name)
    for (const path of paths) expect(await ask(path, { level: 'error' })).toEqual({ lines: all.slice(2, 6), notes: [] })
  }
  const { all, paths } = await waysIn('crash.log')
  for (const path of paths) {
    expect(await ask(path, { since: '2026-03-10T10:01:00Z' })).toEqual({ lines: all.slice(1), notes: [] })
    expect((await ask(path, { level: 'error' })).notes).toEqual([expect.stringMatching(/^1 record .*TypeError/)])
  }
})

test('a key that the app logged does not hide pino’s own', async () => {
  const { all, paths } = await waysIn('duplicate-keys.log')
  for (const path of paths)
    expect(await ask(path, { level: 'error', since: '2026-03-10' })).toEqual({ lines: all, notes: [] })
})

test('what an app logs beside its level does not stand in for it, whatever else is in the block', async () => {
  const time = Date.parse(SINCE)
  const monolog = { message: 'paid', level: 200, level_name: 'INFO' }
  const errors = [
    { level: 50, time, level_name: 'debug', msg: 'paid' },
    { level: 50, time, level_name: 'debug' },
    { level: 'error', level_name: 'debug', message: 'paid' },
    { level: 50, time, pid: 1, log: 'info: from a child', stream: 'stdout' },
    { level: 'error', log: 'info: from a child', message: 'paid', stream: 'stdout' },
  ]
  for (const records of [
    [monolog, ...errors],
    [...errors, monolog],
  ])
    for (const bytes of [ndjson(records), packLines([ndjson(records)])])
      expect(await readAll(await saved('a', bytes), { level: 'error' })).toEqual(errors)
})

test('a time that the app logged does not hide winston’s timestamp, nor a timestamp pino’s time', async () => {
  const old = '2020-01-01T00:00:00Z'
  const records = [
    { level: 'info', message: 'paid', time: old, timestamp: SINCE },
    { level: 'info', time: SINCE, timestamp: old, message: 'paid' },
  ]
  for (const bytes of [ndjson(records), packLines([ndjson(records)])])
    expect(await readAll(await saved('a', bytes), { since: SINCE })).toEqual(records)
})

test('a runtime’s time with a zone wins over the app’s with none', async () => {
  const line = '2026-03-10T14:00:10.000Z stdout F {"level":"warn","timestamp":"2026-03-09 09:00:10"}\n'
  for (const bytes of [line, packLines([line])])
    expect((await ask(await saved('a', bytes), { since: '2026-03-10T14:00Z' })).lines).toEqual(linesOf(line))
})

test('a line of a stack that ends with JSON stays with its error', async () => {
  const lines = [`${SINCE} error: no`, '    at pay {"order":1}', '    at run', `${SINCE} info: paid`].map(
    (line) => `${line}\n`,
  )
  for (const bytes of [lines.join(''), packLines([lines.join('')]), packLines(lines)])
    expect(await ask(await saved('a', bytes), { level: 'error' })).toEqual({
      lines: linesOf(lines.slice(0, 3).join('')),
      notes: [],
    })
})

test('a summary from before these rules rules nothing out', async () => {
  const path = fixture('format-2/earlier-rules.pygmy')
  expect((await ask(path, { level: 'error', since: SINCE })).lines).toHaveLength(2)
  expect((await ask(path, { level: 'error', until: '2026-03-10T10:00:11.500Z' })).lines).toHaveLength(2)
})

describe('what cannot be judged is counted, shown, and given a flag', () => {
  test.each(['nest-text.log', 'winston-ts-DMY.log'])('an ambiguous date in %s', async (name) => {
    const { all, paths } = await waysIn(name)
    for (const path of paths) {
      const { lines, notes } = await ask(path, { since: SINCE })
      expect([lines, notes]).toEqual([
        [],
        [expect.stringMatching(`^${all.length} records .*2026.* is ambiguous.*dateOrder`)],
      ])
      expect(await ask(path, { since: SINCE, dateOrder: name.includes('DMY') ? 'dmy' : 'mdy' })).toEqual({
        lines: all.slice(2),
        notes: [],
      })
    }
  })

  test.each([
    (clock) => `2026-03-10 ${clock} IST [7] ERROR: paid`,
    (clock) => `Tue Mar 10 ${clock} IST 2026 {"msg":"paid"}`,
    (clock) => `{"time":"2026-03-10 ${clock} IST"}`,
  ])('a zone with several meanings, in form %#', async (spell) => {
    const lines = ['15:31:59', '15:32:00'].map(spell)
    const text = `${lines.join('\n')}\n`
    for (const bytes of [text, packLines([text])]) {
      const path = await saved('a', bytes)
      const notes = [expect.stringMatching(/^2 records .* the zone 'IST' .* zoneOffset/)]
      expect(await ask(path, { since: SINCE })).toEqual({ lines: [], notes })
      expect(await ask(path, { since: SINCE, zoneOffset: '+05:30' })).toEqual({ lines: [lines[1]], notes: [] })
    }
    const count = (offset) => command(['count', '--since', SINCE, '--zone-offset', offset], { input: text })
    expect(await count('-01')).toMatchObject({ stdout: '2\n', stderr: '' })
    expect(await count('IST')).toMatchObject({ code: 2, stderr: expect.stringContaining('+05:30') })
    const written = await command(['write', '--file', join(tempFolder(), 'app')], { input: text })
    expect(written.stderr).toMatch(/IST.*--zone-offset/)
  })

  test('an access log has times and no levels', async () => {
    const { all, paths } = await waysIn('morgan-combined.log')
    for (const path of paths) {
      expect(await ask(path, { since: SINCE })).toEqual({ lines: all.slice(2), notes: [] })
      expect((await ask(path, { since: SINCE, level: 'warn' })).notes).toEqual([
        expect.stringMatching(/^2 records .* no level.*levelKey.*GET \/cart/),
      ])
    }
  })

  test.each([
    [['--since', '2020-01-01'], /2 records .* no time.*--time-key/, '0'],
    [['--since', '2020-01-01', '--time-key', 'when'], /^$/, '2'],
    [['--time-key', 'whn'], /the field 'whn', which --time-key names; the nearest names are 'when'/, '2'],
    [['--level', 'warn'], /2 records .* no level.*--level-key/, '0'],
    [['--level', 'warn', '--level-key', 'rank'], /^$/, '1'],
    ...['s=502 or s=504', 's=502,504', 's>1s'].map((where) => [['--where', where], /nothing matched.*--query/, '0']),
  ])('count %j', async (flags, stderr, count) => {
    const input = ndjson(['info', 'error'].map((rank) => ({ when: SINCE, rank, s: 502 })))
    for (const bytes of [input, await packLines([input])])
      expect(await command(['count', ...flags], { input: bytes })).toMatchObject({
        code: 0,
        stdout: `${count}\n`,
        stderr,
      })
  })

  test('a field, where no line has any', async () => {
    expect((await command(['count', '--where', 'a=1'], { input: 'just text\n' })).stderr).toMatch(
      /field 'a'; no line is JSON/,
    )
  })
})

test('readLogs gives the inner record only when asked', async () => {
  expect((await readAll(sample('compose.log')))[0]).toEqual({ message: expect.stringMatching(/^shop-1 /) })
  expect(Object.keys((await readAll(sample('docker-json.log')))[0])).toEqual(['log', 'stream', 'time'])
  expect((await readAll(sample('docker-json.log'), { inner: true }))[0]).toMatchObject({
    stream: 'stdout',
    time: 1773136810000,
    status: 200,
  })
})

/** A file with a block for each list of `[text, stamp]`. */
function packStamped(blocks) {
  const profile = { levels: [], fields: [{ name: 'amount', type: 'double', values: [] }] }
  const file = new BlockFile({ fileId: newId(), profile })
  const id = { writerId: newId(), sequence: 0, writerRecords: 0 }
  const frames = [file.headerFrame()]
  for (const records of blocks) {
    const batch = new BatchBuilder()
    for (const [text, stamp] of records) batch.addRecord(Buffer.from(text), stamp)
    frames.push(file.blockFrame(runAtOnce(encodeBlock(batch.build(), profile)), id))
    id.sequence++
    id.writerRecords += records.length
  }
  return Buffer.concat([...frames, file.sealFrame()])
}

test('a packed file and its plain text always give the same answer', async () => {
  const START = Date.UTC(2026, 2, 10)
  const numbers = [
    '1.2345678901234567e+19',
    '12345678901234567000',
    '1.23456785e7',
    '12345678.5',
    '"12345678.5"',
    '5',
    '5.0',
    'null',
  ]
  const moment = fc.nat(60).map((seconds) => START + seconds * 1000)
  const levelName = fc.constantFrom('info', 'warn', 'error')
  const stamp = fc.record({ time: moment, level: levelName }, { requiredKeys: [] })
  const line = fc.tuple(fc.nat(10), fc.nat(60), levelName, fc.constantFrom(...numbers), stamp)
  const spell = ([form, seconds, level, amount]) => {
    const [time, severity] = [START + seconds * 1000, { info: 30, warn: 40, error: 50 }[level]]
    const iso = new Date(time).toISOString()
    const json = `{"level":${severity},"time":${time},"amount":${amount}}`
    const forms = [
      json,
      json,
      `web-1 | ${json}`,
      JSON.stringify({ log: json, stream: 'stdout' }),
      `${iso} [${level}] paid`,
    ]
    return [
      ...forms,
      `{"level":"${level}","amount":${amount}}`,
      '    at pay',
      `    at pay {"amount":${amount}}`,
      'Error: no',
      `ts=${iso} amount=${amount}`,
      '{"time":"01/02/2026 10:00"}',
    ][form]
  }
  const where = fc.oneof(
    fc.tuple(fc.constant('amount'), fc.constantFrom('=', '!=', '>', '<='), fc.constantFrom(...numbers)),
    fc.tuple(fc.constant('level'), fc.constantFrom('=', '!=', '>='), fc.constantFrom('warn', 'error', '40')),
  )
  const filters = fc.record(
    {
      since: moment,
      until: moment,
      level: fc.constantFrom('warn', 'error'),
      where: fc.array(
        where.map((parts) => parts.join('')),
        { maxLength: 2 },
      ),
    },
    { requiredKeys: [] },
  )
  const folder = tempFolder()
  async function answers(path, options) {
    const { lines, notes } = await ask(join(folder, path), options)
    const logs = pygmylog.openLogs(join(folder, path))
    const quiet = { ...options, onNote() {}, onDamage: expect.fail }
    const last = []
    for await (const line of logs.records({ ...quiet, raw: true, reverse: true, limit: 3 })) last.unshift(String(line))
    return {
      lines,
      unjudged: notes.flatMap((note) => /^\d+ .* no (time|level)/.exec(note)?.[0] ?? []).sort(),
      counts: await logs.count({ ...quiet, by: 'level', every: '10s' }),
      last,
    }
  }
  const check = async (blocks, all) => {
    const texts = blocks.map((block) => block.map((parts) => `${spell(parts)}\n`).join(''))
    fs.writeFileSync(join(folder, 'a.log'), texts.join(''))
    fs.writeFileSync(join(folder, 'a.pygmy'), await packLines(texts, { properties: { amount: 'double' } }))
    // Stamps have no place in plain text. A journal keeps them, and has no summary to skip by.
    const stamped = blocks.map((block) => block.map((parts) => [`${spell(parts)}\n`, parts.at(-1)]))
    const entries = stamped.flat().map(([text, stamp]) => journalEntry(`R${JSON.stringify(stamp)}`, text))
    fs.writeFileSync(join(folder, 'b.pygmy.0.journal'), Buffer.concat(entries))
    fs.writeFileSync(join(folder, 'c.pygmy'), packStamped(stamped))
    for (const options of all) {
      const plain = await answers('a.log', options)
      expect(await answers('a.pygmy', options)).toEqual(plain)
      expect(plain.last).toEqual(plain.lines.slice(-3))
      expect(await answers('c.pygmy', options)).toEqual(await answers('b.pygmy.0.journal', options))
    }
  }
  const blocks = fc.array(fc.array(line, { minLength: 1, maxLength: 4 }), { minLength: 1, maxLength: 6 })
  await fc.assert(fc.asyncProperty(blocks, fc.array(filters, { minLength: 4, maxLength: 4 }), check), {
    seed: 12,
    numRuns: sweep(8, 40),
  })
})

test.each([0, 3, 9])('one record a month ahead, at row %i of a block, spoils neither cat nor tail', async (row) => {
  const START = Date.UTC(2026, 2, 10)
  const timed = (list) =>
    ndjson(list.map((n) => ({ n, time: START + n * 1000 + (n === 20 + 2 * row ? 30 * 86_400_000 : 0) })))
  const folder = tempFolder()
  fs.writeFileSync(
    join(folder, 'a.pygmy'),
    await packLines(range(4).map((block) => timed(range(10, 10 * block).map((n) => 2 * n)))),
  )
  fs.writeFileSync(join(folder, 'b.pygmy'), await packLines([timed(range(40).map((n) => 2 * n + 1))]))
  const others = (list) => list.filter((n) => n !== 20 + 2 * row)
  expect(others((await readAll(folder)).map(({ n }) => n))).toEqual(others(range(80)))
  expect(linesOf((await command(['tail', '-n', '3', folder])).stdout).map((line) => JSON.parse(line).n)).toEqual([
    77, 78, 79,
  ])
})
