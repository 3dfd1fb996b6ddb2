// A search that skips blocks, columns and records must find what a plain scan of the lines does.

import fs from 'node:fs'
import { join } from 'node:path'
import { describe, expect, test } from 'vitest'
import { ENCODINGS, linesFor } from '../support/encodings.mjs'
import { byFilter, eraseInto } from '../support/erasing.mjs'
import { splitFrames } from '../support/frames.mjs'
import { corpus, internal, numbersIn, packLines, range, seeded, sweep, tempFolder } from '../support/index.mjs'

const { batchOfLines, textAt } = internal('base/batch')
const { BlockReader } = internal('format/blocks/block-reader')
const { encodeBlock } = internal('format/blocks/encode-block')
const { runAtOnce } = internal('format/blocks/run-steps')
const { DataChunk } = internal('query/data-chunk')
const { patternForTexts, rowsHolding, rowsHoldingText, spellingsInLines } = internal('query/text-search')

const PROFILE = { fields: [], levels: [] }
const NEEDLES_A_LOG = sweep(12, 40)

function linesMade(count, seed, make) {
  const random = seeded(seed)
  const pick = (...list) => list[Math.floor(random() * list.length)]
  const number = (below) => Math.floor(random() * below)
  return range(count)
    .map((n) => `${make(pick, number, n)}\n`)
    .join('')
}

const startOfCorpus = (name) => `${String(corpus(name).subarray(0, 200_000)).replace(/\n[^\n]*$/, '')}\n`

const LOGS = {
  ...Object.fromEntries(Object.keys(ENCODINGS).map((name) => [name, () => linesFor(name, 5)])),
  ...Object.fromEntries(['fastify', 'pino-http', 'postgres'].map((name) => [name, () => startOfCorpus(name)])),
  ...Object.fromEntries(
    [0, 45_000, 1_679_000, 2 ** 40].map((first) => [
      `numbers from ${first}`,
      () =>
        linesMade(1500, 4, (pick, number, n) => {
          const [id, job] = [`r${pick('-', '_')}${(first + n).toString(36)}`, first + n + number(3)]
          return JSON.stringify({ id, job, note: `${pick('x', '7.', '')}${job * 2}${pick('', 'ms', '.5')}` })
        }),
    ]),
  ),
  'chains of references': () =>
    linesMade(600, 1, (pick, number) => {
      const [user, took] = [`${pick('ann', 'bob', 'cy-d')}${number(900)}`, number(1e5)]
      const path = `/u/${user}${pick('', '/x', 'abc', `/${took}`)}`
      const msg = pick(`GET ${path} in ${took}ms`, `${number(99)}-${user}-${took}`, `${path}${path}`, user)
      return JSON.stringify({ user, took, path, msg, stack: `Error: ${msg}\n at x:${number(99)}` })
    }),
  'letters outside ASCII': () =>
    linesMade(600, 2, (pick, number) => {
      const word = () => pick('Größe', 'GRÖẞE', 'ΟΔΟΣ', 'οδος', 'οδοσ', 'Ошибка', 'ОШИБКА', '\u212aö', 'kÖ', 'ſé', 'SÉ')
      const other = pick('İı', 'µm', 'μM', '東京', '𐐀𐐨', '\u1c82шибка', 'ǅ', 'ǆ', '😀')
      const line = JSON.stringify({ [pick('Ключ', 'key')]: word(), n: number(1e6), msg: `${word()} "${other}"\t\\` })
      return pick(line, line, line.replace(/ö/g, '\\u00f6'))
    }),
  'spaces and mixed lines': () =>
    linesMade(600, 3, (pick, number) =>
      pick(
        `{ "a" : ${number(1e4)} , "b":\t[1, ${number(50)}], "c": "" }`,
        `{"a":${number(1e4)},"b":{"c":"x ${number(1e7)}"},"d":1.50e${number(9)}}\r`,
        `warn ${number(1e5)}: {"a":"${number(1e4)}","c":null}`,
        `plain \x10\x11 text ${number(1e5)}`,
      ),
    ),
}

function blockOf(text) {
  const batch = batchOfLines(Buffer.from(text))
  const { summary, body } = runAtOnce(encodeBlock(batch, PROFILE))
  const lines = range(batch.ends.length).map((row) => textAt(batch, row))
  return { lines, summary, body, open: () => new BlockReader(summary, body) }
}

/** Excerpts of the lines from anywhere, some with a letter changed so that they nearly match. */
function needlesFrom(lines, random) {
  const below = (limit) => Math.floor(random() * limit)
  return range(NEEDLES_A_LOG).map(() => {
    const letters = [...lines[below(lines.length)]]
    const from = below(letters.length)
    const excerpt = letters.slice(from, from + 1 + below([4, 9, 20, 150][below(4)]))
    if (random() < 0.15) excerpt[below(excerpt.length)] = 'a1-'[below(3)]
    return excerpt.join('')
  })
}

describe.each(Object.keys(LOGS))('in a block of %s', (name) => {
  const { lines, open } = blockOf(LOGS[name]())

  test('a search finds what a plain scan does', () => {
    const random = seeded(11)
    const rowsWhere = (holds) =>
      range(lines.length)
        .filter((row) => holds(lines[row]))
        .join()
    const chunk = () => new DataChunk(open(), PROFILE)
    for (const needle of needlesFrom(lines, random)) {
      const exact = rowsWhere((line) => line.includes(needle))
      expect(rowsHolding(chunk(), undefined, [needle], false).join(), needle).toEqual(exact)
      if (exact.length > 0) expect(open().mayContain(needle, 'none'), needle).toBe(true)
      const text = random() < 0.5 ? needle.toUpperCase() : needle.toLowerCase()
      const isWord = random() < 0.5
      const needles = isWord ? spellingsInLines(text) : [text]
      const pattern = patternForTexts(needles, 'iu')
      const found = isWord ? rowsHoldingText(chunk(), undefined, text) : rowsHolding(chunk(), undefined, [text], true)
      expect(found.join(), text).toEqual(rowsWhere((line) => pattern.test(line)))
    }
  })

  test('a few records are built as they are among all', () => {
    const random = seeded(12)
    for (let round = 0, records = open(); round < sweep(9, 30); round++) {
      if (round % 3 === 0) records = open()
      const [share, end] = [random() ** 3, random() * lines.length * 1.2]
      const rows = range(lines.length).filter((row) => row < end && random() < share)
      expect(String(records.build(Int32Array.from(rows)).data)).toBe(rows.map((row) => lines[row]).join(''))
    }
  })
})

test('a word is ruled out, or found, with no record built', () => {
  const { lines, open } = blockOf(startOfCorpus('fastify'))
  expect(open().candidates('NoSuchWord', 'ascii')).toEqual({ rows: new Int32Array(0), isExact: true })
  const { rows, isExact } = open().candidates('CACHE MISS', 'ascii')
  expect([...rows]).toEqual(range(lines.length).filter((row) => lines[row].includes('cache miss')))
  expect([rows.length > 0, isExact]).toEqual([true, true])
})

describe('the ranges of holes', () => {
  const block = () => blockOf(LOGS['numbers from 45000']())

  test('are stored only for large columns', () => {
    expect(block().open().columns.holeRanges).toContainEqual({ column: 1, kind: 5, least: 45_000, most: 46_499 })
    expect(blockOf(linesFor('counter', 5)).open().columns.holeRanges).toEqual([])
  })

  test('rule an id out with no dictionary decoded', () => {
    const { summary, body } = block()
    const sections = summary.sections.map((section) => (section.kind === 4 ? { ...section, rawBytes: 1 } : section))
    const mayContain = (text) => new BlockReader({ ...summary, sections }, body).mayContain(text)
    expect(mayContain(`r-${(20_000).toString(36)}`)).toBe(false)
    expect(() => mayContain(`r-${(46_000).toString(36)}`)).toThrow()
  })

  test('are made afresh by an erasure, and keep no trace of what it took', async () => {
    const path = join(tempFolder(), 'a.pygmy')
    fs.writeFileSync(path, await packLines([LOGS['numbers from 45000']()]))
    await eraseInto(path, byFilter({ grep: [(46_499).toString(36)] }))
    const { message, body } = splitFrames(fs.readFileSync(path)).find(({ kind }) => kind === 'B')
    const { holeRanges } = new BlockReader(internal('format/blocks/messages').summaryMessage.decode(message), body)
      .columns
    expect(holeRanges).toContainEqual({ column: 1, kind: 5, least: 45_000, most: 46_498 })
  })

  test('are checked by verify', () => {
    const records = block().open()
    records.verify()
    records.columns.holeRanges[0].least++
    expect(() => records.verify()).toThrow('outside its declared range')
  })
})

test.each(['1200', '1200.0', '12e2', '1.2E3', '"1200"', '"\\u0031200"', '120000e-2'])(
  'a whole number is found among others when it is spelt %s',
  async (spelling) => {
    const path = join(tempFolder(), 'a.pygmy')
    const text = linesMade(1500, 6, (_, __, n) => `{"v":${n === 700 ? spelling : 500_000 + 7 * n},"n":${n}}`)
    fs.writeFileSync(path, await packLines([text]))
    const found = (where) => numbersIn(path, { where })
    expect([await found('v=1200'), await found('v=500007'), await found('v=500008')]).toEqual([[700], [1], []])
  },
)
