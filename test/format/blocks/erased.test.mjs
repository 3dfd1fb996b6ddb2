import fs from 'node:fs'
import { join } from 'node:path'
import { gunzipSync, gzipSync } from 'node:zlib'
import { expect, test } from 'vitest'
import { command } from '../../support/command.mjs'
import { byFilter, byMask, describeRecords, eraseInto } from '../../support/erasing.mjs'
import {
  fixture,
  internal,
  namesIn,
  ndjson,
  numbersIn,
  openDestination,
  packLines,
  pygmylog,
  range,
  readAll,
  seeded,
  sweep,
  tempFolder,
} from '../../support/index.mjs'

const START = 1_750_000_000_000
const numbered = (count, from) => ndjson(range(count, from).map((n) => ({ level: 30, time: START + n * 1000, n })))
const textIn = async (path) => (await describeRecords(path)).map(({ text }) => text).join('')

function saved(bytes, name = 'a.pygmy') {
  const path = join(tempFolder(), name)
  fs.writeFileSync(path, bytes)
  return path
}

async function withOlderCopy(erasure) {
  const old = saved(await packLines([numbered(5), numbered(5, 5)]))
  const erased = saved('')
  await eraseInto(old, erasure, erased)
  return [old, erased]
}

async function savedRows(schema, rows, options) {
  const writer = pygmylog.createWriteStream(schema, options)
  const chunks = writer.toArray()
  for (const row of rows) writer.write(row)
  writer.end()
  return saved(Buffer.concat(await chunks))
}

test.each(range(sweep(3, 8), 1))('erasures agree with a plain model, with seed %i', async (seed) => {
  const random = seeded(seed)
  const below = (limit) => Math.floor(random() * limit)
  const heading = (n) => (below(6) === 0 ? { time: 'never' } : { level: 30 + 10 * below(3), time: START + n * 1000 })
  const line = (n) =>
    n > 0 && below(3) === 0
      ? `    at user${below(4)}x (file.js)\n`
      : ndjson([{ ...heading(n), user: `user${below(4)}x`, n }])
  let n = 0
  const path = saved(
    await packLines(
      range(6).map(() =>
        range(1 + below(25))
          .map(() => line(n++))
          .join(''),
      ),
    ),
  )
  const original = saved(fs.readFileSync(path))
  let model = await describeRecords(path)
  for (let round = 0; round < 4; round++) {
    const [user, since] = [`user${below(4)}x`, START + below(n) * 1000]
    const masked = [user, '"level":50', '17500000'][below(3)]
    const [erasure, isHit] = [
      [byFilter({ grep: user }), ({ text }) => text.includes(user)],
      [byFilter({ since, until: since + 20_000 }), ({ time }) => time >= since && time < since + 20_000],
      [byFilter({ level: 'error' }), ({ level }) => level === 'error'],
      [byMask(masked), ({ text }) => text.includes(masked)],
    ][below(4)]
    expect(await eraseInto(path, erasure)).toMatchObject({ records: model.filter(isHit).length, uncleaned: [] })
    const quoted = (text) => text.replace(/^(\{"level":\d+,"time":)(\[erased]\d+)/, '$1"$2"')
    const mask = (text) => quoted(text.replaceAll(masked, '[erased]'))
    model = erasure.mask
      ? model.map((record) => ({ ...record, text: mask(record.text) }))
      : model.filter((record) => !isHit(record))
    for (const paths of [[path], [original, path]]) expect(await describeRecords(paths)).toEqual(model)
  }
})

test.each([
  ['in its block', (lines) => [lines.join('')]],
  ['in the next block', (lines) => [lines.slice(0, 2).join(''), lines.slice(2).join('')]],
  ['after a block that is left empty', (lines) => lines],
])('a line with no time or level takes none from its new neighbour, %s', async (_, inBlocks) => {
  const lines = [
    ndjson([{ level: 50, time: START, n: 0 }]),
    ndjson([{ time: 'never', user: 'ann' }]),
    '    at one (file.js)\n',
    '    at two (file.js)\n',
    ndjson([{ level: 30, time: START + 1000, n: 1 }]),
    '    at three (file.js)\n',
  ]
  const path = saved(await packLines(inBlocks(lines)))
  let model = await describeRecords(path)
  expect(model[2]).toMatchObject({ time: Number.NaN, level: undefined })
  for (const gone of ['ann', 'one']) {
    await eraseInto(path, byFilter({ grep: gone }))
    model = model.filter(({ text }) => !text.includes(gone))
    expect(await describeRecords(path)).toEqual(model)
    for (const flags of [
      ['--level', 'error'],
      ['--until', String(START + 1)],
    ])
      expect((await command(['cat', path, ...flags])).stdout).toBe(lines[0])
  }
  expect(await command(['verify', path])).toMatchObject({ code: 0, stderr: '' })
})

test('the conformance file of erased blocks is whole, and its rows keep their numbers', async () => {
  const path = fixture('format-2/erased/app.pygmy')
  expect(await textIn(path)).toBe(String(gunzipSync(fs.readFileSync(fixture('format-2/erased.expected.gz')))))
  expect((await describeRecords(path)).map(({ position }) => position).join()).toBe('1:0,1:2,2:0,2:1,3:1')
  expect(await command(['verify', path])).toMatchObject({ code: 0, stderr: '' })
  expect(await command(['info', path])).toMatchObject({ code: 0, stderr: '' })
  expect(await numbersIn(path, { query: 'n>4' })).toEqual([5, 7])
})

test('the conformance file with a blank and a short mark gives its records', async () => {
  const path = fixture('format-2/masked/app.pygmy')
  expect(summariesOf(path)[0].sections.map(({ kind }) => kind)).toEqual(expect.arrayContaining([67, 68]))
  expect((await describeRecords(path)).slice(0, 2)).toEqual([
    {
      text: ndjson([{ level: 50, time: START, a: '[erased]*[erased]' }]),
      position: '0:0',
      time: START,
      level: 'error',
    },
    { text: '    [erased] [erased]\n', position: '0:2', time: Number.NaN, level: undefined },
  ])
  expect(await command(['verify', path])).toMatchObject({ code: 0, stderr: '' })
})

test('other blocks are copied, the summary is made afresh, and the seal still covers the file', async () => {
  const lines = (user) => ndjson(range(3).map((n) => ({ n, user })))
  const old = await packLines([lines('ann'), lines('bob'), lines('cy')], { properties: { user: 'string' } })
  const path = saved(Buffer.concat([old, old]))
  expect(old.includes('"bob"')).toBe(true)
  expect(await eraseInto(path, byFilter({ query: 'user=bob' }))).toEqual({
    records: 6,
    changedBlocks: 2,
    uncleaned: [],
  })
  const joined = fs.readFileSync(path)
  const bytes = joined.subarray(joined.length / 2)
  expect(joined.includes('bob')).toBe(false)
  expect(internal('format/blocks/walk-frames').findSeal(bytes, bytes.length).coversFile).toBe(true)
  const frames = [...internal('storage/seal').readableFrames(fs.openSync(saved(old)))]
  expect(frames.map(({ offset, end }) => bytes.includes(old.subarray(offset, end)))).toEqual([
    true,
    true,
    false,
    true,
    false,
  ])
})

test('an older copy brings nothing back, in either order or for its own times', async () => {
  const [old, erased] = await withOlderCopy(byFilter({ query: 'n>6' }))
  const joined = saved(Buffer.concat([fs.readFileSync(old), fs.readFileSync(erased)]))
  for (const paths of [[old, erased], [erased, old], [joined]]) {
    expect(new Set(await numbersIn(paths))).toEqual(new Set(range(7)))
    expect(await numbersIn(paths, { since: START + 8000 })).toEqual([])
  }
})

test('copies that lost different rows show neither, and different masks are reported', async () => {
  const [old, first] = await withOlderCopy(byFilter({ query: 'n=1' }))
  const [second, third, fourth] = range(3).map(() => saved(''))
  await eraseInto(old, byFilter({ query: 'n=2' }), second)
  await eraseInto(old, byMask('level'), third)
  await eraseInto(old, byMask('time'), fourth)
  const left = [0, ...range(7, 3)]
  expect(await numbersIn([first, second])).toEqual(left)
  expect(await numbersIn([second, third, first])).toEqual(left)
  expect(await textIn([first, third])).not.toContain('level')
  await expect(textIn([third, fourth])).rejects.toThrow('masked differently')
  await eraseInto(third, byMask('time'))
  await eraseInto(fourth, byMask('level'))
  expect(await textIn([third, fourth])).not.toMatch(/level|time/)
})

test('a reader that has skipped rows, or listed the old file, goes on in the new one', async () => {
  const path = saved(await packLines([numbered(6)]))
  const catalog = new (internal('storage/catalog').Catalog)([path])
  const [{ segments }] = await catalog.snapshot()
  await eraseInto(path, byFilter({ query: 'n=1 or n=4' }))
  const reader = new (internal('storage/read-segment').SegmentReader)(() => catalog.snapshot())
  const { value: rowGroup } = await reader.read({ ...segments[0], skip: 3 }).next()
  const { selected } = internal('query/scan/scan-job').scanRowGroup({ rowGroup, ...byFilter({}), unseen: [] })
  expect([...selected.rows]).toEqual([3, 5])
})

test('a journal that outlived its block is not made a block again', async () => {
  const folder = tempFolder()
  const destination = openDestination({ file: join(folder, 'app') })
  destination.writeNumbers(range(4))
  const journal = join(folder, namesIn(folder, '.journal')[0])
  const bytes = fs.readFileSync(journal)
  await destination.close()
  await eraseInto(join(folder, namesIn(folder, '.pygmy')[0]), byFilter({ query: 'n<2' }))
  fs.writeFileSync(journal, bytes)
  expect(await numbersIn(folder)).toEqual([2, 3])
  const next = openDestination({ file: join(folder, 'app') })
  next.writeNumbers([4])
  await next.close()
  expect(await numbersIn(folder)).toEqual([2, 3, 4])
  expect(next.events.warn).toEqual([])
})

test.each([
  ['p"é/😀', '{"a":"p\\"é/😀","b":"p\\"\\u00E9\\/\\ud83d\\ude00"}', '{"a":"[erased]","b":"[erased]"}'],
  ['p"w', JSON.stringify({ log: '{"a":"p\\"w"}\n' }), JSON.stringify({ log: '{"a":"[erased]"}\n' })],
  ['key', '{"key":1} key', '{"[erased]":1} [erased]'],
  ['4111', 'web | {"a":4111,"b":[94111.5],"c":"4111"}', 'web | {"a":"[erased]","b":["9[erased].5"],"c":"[erased]"}'],
  ['nab', '{"a":"x\\nab"}', '{"a":"x[erased]"}'],
  [
    'BEGIN\nabc\nEND',
    'k BEGIN\nabc\nEND.\n{"k":"BEGIN\\nabc\\nEND"}',
    'k [erased]\n[erased]\n[erased].\n{"k":"[erased]"}',
  ],
  ['Zo\u00eb', '{"a":"Zoe\u0308","b":"Zoe\\u0308","c":"Zoe"}', '{"a":"[erased]","b":"[erased]","c":"Zoe"}'],
  ['Zoe\u0308', 'Zo\u00eb Zoe\u0308', '[erased] [erased]'],
  ['ras', 'grass', 'g[erased]s'],
])('masks %j in %s', async (text, line, expected) => {
  const path = saved(await packLines([`${line}\n`]))
  expect((await eraseInto(path, byMask(text))).uncleaned).toEqual([])
  expect(await textIn(path)).toBe(`${expected}\n`)
  expect((await eraseInto(path, byMask(text))).changedBlocks).toBe(0)
})

function summariesOf(path) {
  const { withFile } = internal('base/disk')
  return withFile(path, (fd) => [...internal('storage/seal').readableFrames(fd)].flatMap((f) => f.summary ?? []))
}

test('a mask that is shorter than the mark leaves a full block at the size that every release reads', async () => {
  const lines = range(8192).map(
    (n) => `${`{"n":${n},"a":"${n < 4000 ? 'pin' : 'pin*pin'}","b":"`.padEnd(1021, 'x')}"}\n`,
  )
  const path = saved(await packLines([lines.join('')], { properties: { a: 'string' } }))
  const masked = lines.map((line) => line.replaceAll('pin', '[erased]'))
  expect(await eraseInto(path, byMask('pin'))).toEqual({ records: 8192, changedBlocks: 1, uncleaned: [] })
  const [{ rawBytes, stats }] = summariesOf(path)
  expect(rawBytes).toBeLessThanOrEqual(8 * 2 ** 20)
  expect(stats.find(({ path }) => path === 'a').values).toEqual(['"[erased]"', '"[erased]*[erased]"'])
  expect((await describeRecords(path)).every(({ text }, n) => text === masked[n])).toBe(true)
  expect(await numbersIn(path, { query: 'a="[erased]"' })).toEqual(range(4000))
  expect(await command(['verify', path])).toMatchObject({ code: 0, stderr: '' })
  expect(JSON.parse((await command(['info', '--json', path])).stdout).rawBytes).toBe(masked.join('').length)
  await eraseInto(path, byFilter({ query: 'n>1' }))
  expect(await textIn(path)).toBe(masked[0] + masked[1])
})

test.runIf(sweep(false, true))('a block that even short marks cannot keep at that size is still read', async () => {
  const path = saved(await packLines([`{"a":7,"b":"${'x'.repeat(1009)}"}\n`.repeat(8192)]))
  expect(await eraseInto(path, byMask('7'))).toEqual({ records: 8192, changedBlocks: 1, uncleaned: [] })
  expect(summariesOf(path)[0].rawBytes).toBeGreaterThan(8 * 2 ** 20)
  expect(await describeRecords(path, { query: 'a="[erased]"' })).toHaveLength(8192)
})

test('short marks that are out of place are damage', () => {
  const { withFullMarks } = internal('format/blocks/erased')
  const batch = { data: Buffer.from('a*\n*\n'), ends: Int32Array.of(3, 5) }
  const restore = (...gaps) => withFullMarks({ batch, gaps: Buffer.from(Uint32Array.from(gaps).buffer) })
  expect(restore(1, 1)).toEqual({ data: Buffer.from('a[erased]\n[erased]\n'), ends: Int32Array.of(10, 19) })
  for (const gaps of [[0], [1, 0], [1, 1, 9]]) expect(() => restore(...gaps)).toThrow('not in its place')
})

test.each([1, 2])('typed rows of format %i still follow their layout', async (format) => {
  const schema = { properties: { name: 'string', card: 'int64', extra: 'object' }, metadata: { owner: 'x4111' } }
  const rows = [{ name: 'a4111', card: '4111', extra: { n: 4111 } }, { name: 'b', card: '7' }, { name: 'c' }]
  const path = await savedRows(schema, rows, format === 2 ? { blocks: true } : {})
  expect(fs.readFileSync(path)[0] === 0xf7).toBe(format === 2)
  expect((await eraseInto(path, byFilter({ query: 'card=7' }))).records).toBe(1)
  const { records, uncleaned } = await eraseInto(path, byMask('4111'))
  expect([records, uncleaned.length]).toEqual([1, format === 1 ? 1 : 0])
  expect(fs.readFileSync(path).includes('4111')).toBe(format === 1)
  expect(await readAll(path)).toEqual([{ name: 'a[erased]', extra: { n: '[erased]' } }, { name: 'c' }])
  expect((await eraseInto(path, byMask('card'))).uncleaned).toEqual(["the text is in the log's schema, which is kept"])
})

test.each([1, 2])('a text across a cut in typed rows of format %i is named', async (format) => {
  const rows = [`${'x'.repeat(5000)}hun`, 'ter2\n'].map((log) => ({ log, stream: 'stdout' }))
  const path = await savedRows({ properties: { log: 'string', stream: 'string' } }, rows, { blocks: format === 2 })
  expect((await eraseInto(path, byMask('hunter2'))).uncleaned).toEqual([expect.stringContaining('several typed rows')])
})

test('what cannot be read is kept and named, and a wrong byte is no obstacle', async () => {
  const bytes = await packLines([numbered(50), numbered(50, 50), numbered(50, 100)])
  const [, first, second] = [...internal('storage/seal').readableFrames(fs.openSync(saved(bytes)))]
  bytes.fill(7, first.end - 9, first.end - 1)
  bytes[second.end - 3] ^= 1
  const optional = internal('format/blocks/frames').encodeFrame(0x78, Buffer.from('later'))
  const path = saved(Buffer.concat([bytes, optional, optional.subarray(0, 9)]))
  const { records, uncleaned } = await eraseInto(path, byFilter({ query: 'n=1 or n=51' }))
  expect([records, uncleaned.length]).toEqual([1, 3])
  for (const kept of [bytes.subarray(0, first.end), optional]) expect(fs.readFileSync(path).includes(kept)).toBe(true)
  const others = [saved('x\n', 'a.log'), saved(gzipSync(bytes), 'a.pygmy.gz')]
  for (const other of others) expect((await eraseInto(other, byMask('x\ny'))).uncleaned).toHaveLength(1)
})
