// Counts that come from summaries, or from a column's bytes, against counts of the same text.
import fs from 'node:fs'
import { join } from 'node:path'
import { expect, onTestFinished, test, vi } from 'vitest'
import {
  cli,
  internal,
  ndjson,
  packLines,
  pygmylog,
  range,
  recordsOf,
  seeded,
  tempFolder,
} from '../../support/index.mjs'

const { ColumnReader } = internal('codec/column-reader')

/** Lord Howe's clocks go back half an hour, ten minutes after this. */
const START = Date.UTC(2026, 3, 4, 14, 50)
const SIZE = 5000

async function countIn(path, options) {
  const notes = []
  const onNote = ({ message }) => notes.push(message)
  return { rows: await pygmylog.openLogs(path).count({ ...options, onNote }), notes }
}

async function bothForms(blocks) {
  const [packed, plain] = ['a.pygmy', 'a.log'].map((name) => join(tempFolder(), name))
  fs.writeFileSync(packed, await packLines(blocks))
  fs.writeFileSync(plain, Buffer.concat(blocks.map((block) => Buffer.from(block))))
  return { packed, plain }
}

function blocksOf(lineOf) {
  const random = seeded(7)
  const lines = range(2 * SIZE).map((n) => {
    const record = { level: random() < 0.1 ? 50 : 30, time: START + n * 45 + Math.floor(random() * 900), n }
    const line = lineOf(record, n)
    return typeof line === 'string' ? line : ndjson([line])
  })
  return [lines.slice(0, SIZE).join(''), lines.slice(SIZE).join('')]
}

const LOGS = {
  'plain records': (record) => record,
  'times with fractions': (record) => ({ ...record, time: record.time + 0.5 }),
  'times across a change of the clocks': (record) => ({ ...record, time: record.time + 8 * 60_000 }),
  'times with no zone': (record) => ({ ...record, time: new Date(record.time).toJSON().slice(0, -1) }),
  'records with no level': (record, n) => (n % 9 ? record : { time: record.time }),
  'stack lines, also first in a block': (record, n) => (n % 50 || n === 0 ? record : '    at run (app.js:1:2)\n'),
  'a level under another key': ({ level, time }) => ({ time, severity: level > 30 ? 'ERROR' : 'warning' }),
  'a level key that is no level': ({ time }, n) => ({ time, level: `floor ${n % 2}`, severity: 'error' }),
  'an @level key': (record, n) => (n % 7 ? record : { ...record, '@level': 'own' }),
}
const COUNTS = [
  {},
  { by: 'level' },
  { by: '@level,level', every: '5m' },
  { every: '45s', by: '@level', utc: true },
  { every: '1d' },
  { every: '1m', level: 'error' },
  { since: new Date(START + 60_000), until: new Date(START + 300_000), by: 'level' },
  { since: new Date(START + 61_234), every: '1h' },
  { every: '1m', timeKey: 'other' },
  { by: '@level', levelKey: 'n', top: 3 },
]

test.each(Object.keys(LOGS))('counts by time and level are those of the text: %s', async (name) => {
  vi.stubEnv('TZ', 'Australia/Lord_Howe')
  onTestFinished(() => vi.unstubAllEnvs())
  const { packed, plain } = await bothForms(blocksOf(LOGS[name]))
  for (const options of COUNTS)
    expect(await countIn(packed, options), JSON.stringify(options)).toEqual(await countIn(plain, options))
})

test('a histogram decodes no column, and is right after an erasure', async () => {
  const blocks = blocksOf((record) => record)
  const { packed } = await bothForms(blocks)
  const decoding = vi.spyOn(ColumnReader.prototype, 'column')
  onTestFinished(() => decoding.mockRestore())
  const totalOf = async (level) => {
    const { rows } = await countIn(packed, { every: '5m', by: 'level', utc: true })
    return rows.reduce((sum, { value, count }) => sum + (value === level ? count : 0), 0)
  }
  const errors = recordsOf(blocks.join('')).filter(({ level }) => level === 50)
  expect(await totalOf(50)).toBe(errors.length)
  expect(await cli(['erase', packed, '--query', 'level=50 n>=7000', '--yes'])).toMatchObject({ code: 0 })
  expect(await totalOf(50)).toBe(errors.filter(({ n }) => n < 7000).length)
  expect(decoding).not.toHaveBeenCalled()
})

test('values that are spelt differently and mean the same are one group', async () => {
  const spellings = {
    text: ['"a/é"', '"a\\/\\u00e9"', '"q\\"\\n"', '"q\\u0022\\u000a"', '"\\\\u"', '""'],
    number: ['10', '1e1', '10.0', '12345678901234567890', 'null', '[1, 2]'],
  }
  const lines = range(600).map((n) => `{"text":${spellings.text[n % 6]},"number":${spellings.number[n % 6]}}\n`)
  const invalid = Buffer.from('{"text":"\xff"}\n{"text":"\xfe"}\n'.repeat(100), 'latin1')
  const { packed } = await bothForms([lines.join(''), invalid])
  const groupsBy = async (by) => new Map((await countIn(packed, { by })).rows.map(({ value, count }) => [value, count]))
  expect(Object.fromEntries(await groupsBy('text'))).toEqual({
    'a/é': 200,
    'q"\n': 200,
    '\\u': 100,
    '': 100,
    '\ufffd': 200,
  })
  expect([...(await groupsBy('number'))]).toEqual([
    [10, 300],
    [null, 300],
    [12345678901234567890n, 100],
    [[1, 2], 100],
  ])
})
