import fs from 'node:fs'
import { join } from 'node:path'
import { gzipSync } from 'node:zlib'
import { describe, expect, test, vi } from 'vitest'
import { command } from '../../support/command.mjs'
import { splitFrames } from '../../support/frames.mjs'
import {
  internal,
  linesOf,
  ndjson,
  openDestination,
  packLines,
  pygmylog,
  range,
  readAll,
  recordsOf,
  seeded,
  sweep,
  tempFolder,
} from '../../support/index.mjs'
import { LogReader, prepare } from '../../support/queries.mjs'

const { anchorAt } = internal('query/order/anchor')
const { textAt } = internal('base/batch')

const START = Date.UTC(2026, 2, 10)
const HOUR = 3_600_000
const numbers = (records) => records.map(({ n }) => n)

/** Each record's number, time and anchor. */
async function ask(reader, filters = {}, { limit, reverse, sort, ...more } = {}) {
  const found = []
  for await (const runs of prepare(reader, filters).with(more).records({ limit, reverse, sort })) {
    for (const { selected, from, to } of runs) {
      for (let at = from; at < to; at++) {
        const text = textAt(selected.batch, at)
        found.push({ n: Number(/\d+/.exec(text)[0]), anchor: JSON.parse(JSON.stringify(anchorAt(selected, at))) })
      }
    }
  }
  return found
}

async function paged(reader, filters, more) {
  const all = []
  for (;;) {
    const page = await ask(reader, filters, { ...more, after: all.at(-1)?.anchor })
    all.push(...page)
    if (page.length < more.limit) return numbers(all)
  }
}

/** Many equal times, small disorder and lines with no time. Wrong clocks add stray times, and steps back. */
function linesOfWriter(random, first, count, hasWrongClock, padding = '') {
  let time = START + Math.floor(random() * 3) * 1000
  return range(count, first).map((n) => {
    if (n > first && random() < 0.1) return `    at step${n} (app.js)\n`
    if (random() < 0.3) time += random() < 0.1 ? 100_000 : 1000
    if (hasWrongClock && random() < 0.02) time -= HOUR
    const stray = hasWrongClock && random() < 0.04 ? [HOUR, -HOUR][n % 2] * 24 : 0
    const late = random() < 0.1 ? 2000 : 0
    return ndjson([{ n, time: time + stray - late, level: random() < 0.15 ? 50 : 30, padding }])
  })
}

async function mixedFolder(seed) {
  const random = seeded(seed * 7919)
  const folder = tempFolder()
  for (const writer of range(1 + (seed % 4))) {
    const lines = linesOfWriter(random, writer * 1000, 50, seed % 3 === 0)
    const blocks = []
    for (const left = [...lines]; left.length > 0; ) blocks.push(left.splice(0, 3 + random() * 12).join(''))
    const [name, bytes] = [
      ['pygmy', await packLines(blocks)],
      ['pygmy', await packLines(blocks)],
      ['log', lines.join('')],
      ['log.gz', gzipSync(lines.join(''))],
      ['pygmy.gz', gzipSync(await packLines(blocks))],
    ][Math.floor(random() * 5)]
    fs.writeFileSync(join(folder, `w${writer}.${name}`), bytes)
  }
  return fs.readdirSync(folder).map((name) => join(folder, name))
}

const FILTERS = [
  {},
  { level: 'error' },
  { level: 'error', context: 2 },
  { since: START + 5000, until: START + 200_000 },
]

describe('from either end, and in pages', () => {
  test.each(range(sweep(2, 6), 1))('are the same records, with seed %i', async (seed) => {
    const reader = new LogReader(await mixedFolder(seed))
    for (const filters of FILTERS) {
      const more = { merge: seed % 5 !== 0 }
      const whole = numbers(await ask(reader, filters, more))
      expect(numbers(await ask(reader, filters, { ...more, reverse: true }))).toEqual(whole.toReversed())
      expect(await paged(reader, filters, { ...more, limit: 17 })).toEqual(whole)
      expect(await paged(reader, filters, { ...more, limit: 13, reverse: true })).toEqual(whole.toReversed())
    }
  })

  test('are the same in plain files of several windows', async () => {
    const folder = tempFolder()
    const random = seeded(5)
    for (const writer of range(2)) {
      const lines = linesOfWriter(random, writer * 10_000, 2500, false, 'x'.repeat(2000))
      fs.writeFileSync(join(folder, `${writer}.log`), lines.join(''))
    }
    const reader = new LogReader([folder])
    const filters = { since: START }
    const whole = numbers(await ask(reader, filters))
    expect(await paged(reader, filters, { limit: 900 })).toEqual(whole)
    expect(await paged(reader, filters, { limit: 900, reverse: true })).toEqual(whole.toReversed())
  })

  test('a compressed file too large to hold is reversed in parts', async () => {
    const path = join(tempFolder(), 'a.log.gz')
    fs.writeFileSync(path, gzipSync(ndjson(range(3000).map((n) => ({ n, padding: 'x'.repeat(4000) })))))
    expect(numbers(await readAll(path, { reverse: true }))).toEqual(range(3000).reverse())
  })
})

describe('tail gives the end of what cat gives, after a clock has stepped back', () => {
  async function packedLogs(seed) {
    const random = seeded(seed * 104_729)
    const folder = tempFolder()
    for (const writer of range(2)) {
      const lines = linesOfWriter(random, writer * 1000, 60, true)
      const blocks = []
      while (lines.length > 0) blocks.push(lines.splice(0, 3 + random() * 15).join(''))
      fs.writeFileSync(join(folder, `w${writer}.pygmy`), await packLines(blocks))
    }
    return folder
  }

  const linesIn = (runs) =>
    runs.flatMap(({ selected, from, to }) => range(to - from, from).map((at) => textAt(selected.batch, at)))

  test.each(range(sweep(12, 200), 1))('with seed %i', async (seed) => {
    const reader = new LogReader(seed % 4 === 0 ? await mixedFolder(seed * 3) : [await packedLogs(seed)])
    for (const filters of FILTERS) {
      const query = prepare(reader, filters)
      const whole = []
      for await (const runs of query.records()) whole.push(...linesIn(runs))
      for (const count of [1, 10, 45, 500]) expect(linesIn(await query.last(count))).toEqual(whole.slice(-count))
    }
  })

  test('as do the command, on files and on a pipe, and the start of a follower', async () => {
    const folder = await packedLogs(1)
    const { stdout: whole } = await command(['cat', folder])
    const last = linesOf(whole).slice(-45)
    const tails = [command(['tail', '-n', '45', folder]), command(['tail', '-n', '45'], { input: whole })]
    for (const { stdout } of await Promise.all(tails)) expect(linesOf(stdout)).toEqual(last)
    const followed = []
    for await (const line of pygmylog.openLogs(folder).follow({ raw: true, last: 45 }))
      if (followed.push(String(line).trimEnd()) === 45) break
    expect(followed).toEqual(last)
  })
})

const steady = (list) =>
  ndjson(list.map((n) => ({ n, time: START + Math.floor(n / 4) * 1000, level: n % 7 ? 30 : 50 })))

/** Two writers, of the even and the odd numbers, as objects whose reads are counted. */
async function countedLog() {
  const reads = []
  const objects = []
  for (const writer of range(2)) {
    const blocks = range(50).map((block) => steady(range(20, block * 20).map((n) => 2 * n + writer)))
    const bytes = await packLines(blocks)
    const read = async (offset, length) => reads.push(offset) && bytes.subarray(offset, offset + length)
    const name = `${writer}.pygmy`
    objects.push({
      path: `s3://b/${name}`,
      name,
      size: bytes.length,
      identity: name,
      version: '1',
      readAhead: 64,
      read,
    })
  }
  return { reader: new LogReader('s3://b', undefined, async () => objects), reads, objects }
}

describe('a start', () => {
  test('deep in a log reads only the blocks near it, as does a limit from either end', async () => {
    const { reader, reads } = await countedLog()
    const { anchor } = (await ask(reader))[1010]
    for (const start of [{}, { after: anchor }, { from: START + 250_000 }]) {
      for (const reverse of [false, true]) {
        reads.length = 0
        expect(await ask(reader, {}, { ...start, reverse, limit: 5 })).toHaveLength(5)
        expect(reads.length).toBeLessThanOrEqual(6)
      }
    }
  })

  test('at a time parts the records before it from the rest', async () => {
    const { reader } = await countedLog()
    const from = START + 250_000
    expect(numbers(await ask(reader, {}, { from, limit: 4 }))).toEqual([1000, 1002, 1001, 1003])
    expect(numbers(await ask(reader, {}, { from, limit: 4, reverse: true }))).toEqual([999, 997, 998, 996])
  })

  test('holds under another filter, and when its record is gone', async () => {
    const { reader, objects } = await countedLog()
    const { anchor } = (await ask(reader, { level: 'error' })).find(({ n }) => n === 994)
    expect(numbers(await ask(reader, {}, { from: anchor, limit: 3 }))).toEqual([994, 993, 995])
    expect(numbers(await ask(reader, {}, { after: anchor, limit: 2, reverse: true }))).toEqual([992, 991])
    objects.shift()
    expect(numbers(await ask(reader, {}, { after: anchor, limit: 2 }))).toEqual([993, 995])
    expect(numbers(await ask(reader, {}, { after: anchor, limit: 2, reverse: true }))).toEqual([991, 989])
    await expect(ask(reader, {}, { after: { ...anchor, row: '1' } })).rejects.toThrow(/anchor/)
  })

  test('holds when its journal has become a block, and another writer has come', async () => {
    const folder = tempFolder()
    const destination = openDestination({ file: join(folder, 'app') })
    destination.write(steady(range(40)))
    const reader = new LogReader([folder])
    const { n, anchor } = (await ask(reader, {}, { reverse: true }))[18]
    expect(n).toBe(21)
    await destination.close()
    fs.writeFileSync(join(folder, 'other.log'), steady([1, 100]))
    expect(numbers(await ask(reader, {}, { after: anchor }))).toEqual([...range(18, 22), 100])
    expect(numbers(await ask(reader, {}, { after: anchor, reverse: true, limit: 2 }))).toEqual([20, 19])
  })
})

test('progress rises to the total, for records and for counts', async () => {
  const reader = new LogReader([...(await mixedFolder(7)), ...(await mixedFolder(11))])
  for (const run of [
    (onProgress) => ask(reader, {}, { onProgress }),
    (onProgress) => ask(reader, {}, { onProgress, reverse: true }),
    (onProgress) => prepare(reader, { level: 50, related: 'n', onProgress }).count(),
  ]) {
    const calls = []
    await run((done, total) => calls.push([done, total]))
    const shares = calls.map(([done, total]) => done / total)
    expect(new Set(calls.map(([, total]) => total)).size).toBe(1)
    expect(shares).toEqual(shares.toSorted((a, b) => a - b))
    expect(shares[0]).toBeLessThan(0.5)
    expect(shares.slice(-2)).toEqual([1, 1])
  }
})

describe('sort', () => {
  test('equals a stable sort of all the records', async () => {
    const { reader } = await countedLog()
    const whole = numbers(await ask(reader))
    const second = (n) => Math.floor(n / 4)
    const sorted = async (sort, reverse) => numbers(await ask(reader, {}, { sort, reverse, limit: 30 }))
    expect(await sorted('@time')).toEqual(whole.toSorted((a, b) => second(b) - second(a)).slice(0, 30))
    expect(await sorted('@level')).toEqual(whole.filter((n) => n % 7 === 0).slice(0, 30))
    expect(await sorted('n', true)).toEqual(range(30))
  })

  test('is exact for big integers, puts numbers before text, and counts what it left out', async () => {
    const path = join(tempFolder(), 'a.log')
    const values = ['9007199254740992', '"abc"', '9007199254740993', 'null', '"10"', '9', '[1,11]']
    fs.writeFileSync(path, `${values.map((v, n) => `{"n":${n},"v":${v}}\n`).join('')}{"n":7}\n`)
    const notes = []
    const onNote = ({ message }) => notes.push(message)
    expect(numbers(await readAll(path, { sort: 'v', limit: 9, onNote }))).toEqual([2, 0, 6, 4, 5, 1])
    expect(notes).toEqual([expect.stringMatching(/^2 records were left out/)])
  })
})

test('chosen fields stay with their records', async () => {
  const { stdout } = await command(['cat', '--reverse', '--fields', 'n'], { input: steady(range(3)) })
  expect(recordsOf(stdout)).toEqual([{ n: 2 }, { n: 1 }, { n: 0 }])
})

test('the flags work on a pipe, and --sort needs --limit', async () => {
  const input = ndjson(['warn', 'error', 'info'].map((level, n) => ({ n, level }))).trimEnd()
  const [reversed, sorted, unlimited, misspelt] = await Promise.all(
    ['--reverse --limit 2', '--sort @level --limit 2', '--sort n', '--limit ten'].map((flags) =>
      command(['cat', ...flags.split(' ')], { input }),
    ),
  )
  expect(numbers(recordsOf(reversed.stdout))).toEqual([2, 1])
  expect(numbers(recordsOf(sorted.stdout))).toEqual([1, 0])
  expect(unlimited).toMatchObject({ code: 2, stderr: expect.stringContaining('--sort needs --limit') })
  expect(misspelt).toMatchObject({ code: 2, stderr: expect.stringContaining('--limit') })
})

describe('tail, where summaries are of no use', () => {
  const timed = (list, padding) =>
    ndjson(list.map((n) => ({ n, at: START + n * 1000, time: START + n * 1000, padding })))

  test('reports damage to the newest block of a log that seems older without it', async () => {
    const folder = tempFolder()
    const damaged = await packLines([timed(range(50)), timed(range(50, 200))])
    const { offset, end } = splitFrames(damaged).at(-2)
    written(folder, damaged.fill(0x55, end - 12, end - 2))
    fs.writeFileSync(join(folder, 'b.pygmy'), await packLines([timed(range(50, 100))]))
    const damage = []
    await prepare(folder, { timeKey: 'at', onDamage: (error) => damage.push(error) }).last(1)
    expect(damage).toMatchObject([{ offset, recordsLost: 50 }])
  })

  function written(folder, bytes) {
    fs.writeFileSync(join(folder, 'a.pygmy'), bytes)
    return join(folder, 'a.pygmy')
  }

  test('reads only the end of large logs', async () => {
    const folder = tempFolder()
    const blocks = range(12).map((block) => timed(range(400, block * 400), 'x'.repeat(8000)))
    written(folder, await packLines(blocks))
    fs.writeFileSync(join(folder, 'b.pygmy'), await packLines([timed([4798.5])]))
    const opened = vi.spyOn(internal('storage/read-segment').SegmentReader.prototype, 'read')
    const runs = await prepare(folder, { timeKey: 'at' }).last(3)
    const last = runs.flatMap(({ selected, from, to }) =>
      range(to - from, from).map((at) => textAt(selected.batch, at)),
    )
    expect(numbers(last.map((line) => JSON.parse(line)))).toEqual([4798, 4798.5, 4799])
    expect(new Set(opened.mock.calls.map(([segment]) => segment.frame.offset)).size).toBeLessThanOrEqual(5)
  })
})
