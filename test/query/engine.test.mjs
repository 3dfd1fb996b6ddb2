import fs from 'node:fs'
import { join } from 'node:path'
import { gzipSync } from 'node:zlib'
import { afterEach, describe, expect, test, vi } from 'vitest'
import {
  internal,
  namesIn,
  ndjson,
  openDestination,
  packLines,
  pygmylog,
  range,
  runApp,
  tempFolder,
} from '../support/index.mjs'
import { LogReader, prepare } from '../support/queries.mjs'
import { writeRows } from '../support/rows.mjs'

const { positionAt } = internal('query/runs')
const { textAt } = internal('base/batch')

const START = Date.UTC(2026, 11, 24)
const lines = (numbers) => ndjson(numbers.map((n) => ({ n, time: START + n, level: n % 10 ? 30 : 50 })))

afterEach(() => vi.restoreAllMocks())

/** Each record's position, by its number. */
async function positions(groups) {
  const found = {}
  for await (const runs of groups) {
    for (const { selected, from, to } of runs)
      for (let at = from; at < to; at++) found[JSON.parse(textAt(selected.batch, at)).n] = positionAt(selected, at)
  }
  return found
}

const positionsIn = (path, filters) => positions(prepare(path, filters).records())

describe('a position', () => {
  test('is the same in a journal, to a follower, in a block, under a filter and in a bucket', async () => {
    const folder = tempFolder()
    const destination = openDestination({ file: join(folder, 'app') })
    const follower = prepare(folder).follow(() => Infinity)
    const followed = {}
    for (const from of [0, 20]) {
      destination.write(lines(range(20, from)))
      while (!followed[from]) Object.assign(followed, await positions([(await follower.next()).value]))
    }
    await follower.return()
    const inJournal = await positionsIn(folder)
    expect(Object.values(inJournal).map(({ row }) => row)).toEqual(range(40))
    expect(followed).toEqual(inJournal)
    await destination.close()
    expect(await positionsIn(folder)).toEqual(inJournal)
    expect(await positionsIn(folder, { where: 'n=33' })).toEqual({ 33: inJournal[33] })

    const bytes = fs.readFileSync(join(folder, namesIn(folder, '.pygmy')[0]))
    const read = async (offset, length) => bytes.subarray(offset, offset + length)
    const object = { path: 's3://b/x.pygmy', name: 'x.pygmy', size: bytes.length, identity: 'x', readAhead: 640, read }
    expect(await positions(prepare(new LogReader('s3://b', undefined, async () => [object])).records())).toEqual(
      inJournal,
    )
  })

  test('in a plain log is the same from either end, and after it grows and is gzipped', async () => {
    const [path, moved] = ['a.log', 'b.log.gz'].map((name) => join(tempFolder(), name))
    fs.writeFileSync(path, lines(range(9000)))
    const before = await positionsIn(path)
    expect(new Set(Object.values(before).map((position) => JSON.stringify(position))).size).toBe(9000)
    expect(await positions([await prepare(path).last(1)])).toEqual({ 8999: before[8999] })
    fs.writeFileSync(moved, gzipSync(lines(range(9001))))
    expect(await positionsIn(moved, { where: 'n<9000' })).toEqual(before)
  })

  test('differs between plain logs that open with the same banner', async () => {
    const folder = tempFolder()
    for (const n of [0, 1]) fs.writeFileSync(join(folder, `${n}.log`), `{"n":"banner"}\n${lines([n])}`)
    const found = await positionsIn(folder)
    expect(found[0].writer).not.toBe(found[1].writer)
  })

  test('is the same after a journal with an unreadable head is folded', async () => {
    const file = join(tempFolder(), 'app')
    await runApp({ via: 'destination', options: { file }, count: 4, ending: 'kill' })
    const path = join(file, '..', namesIn(join(file, '..'), '.journal')[0])
    fs.writeFileSync(path, fs.readFileSync(path).fill(0x21, 22, 30))
    const look = () => positionsIn(file, { onDamage() {} })
    const before = await look()
    await openDestination({ file }).close()
    expect([Object.keys(before).length, await look()]).toEqual([4, before])
  })

  test('in format 1 is that of the same lines as text', async () => {
    const [path, text] = ['a.pygmy', 'a.log'].map((name) => join(tempFolder(), name))
    const rows = range(3000).map((n) => ({ n }))
    fs.writeFileSync(path, await writeRows({ properties: { n: 'uint32' } }, rows))
    fs.writeFileSync(text, ndjson(rows))
    expect(await positionsIn(path)).toEqual(await positionsIn(text))
  })
})

test('what one query learns serves the next, whatever its filter, until a file changes', async () => {
  const path = join(tempFolder(), 'a.pygmy')
  fs.writeFileSync(path, await packLines([lines(range(10))]))
  const logs = pygmylog.openLogs(path)
  const count = async (filters) => (await logs.count(filters))[0].count
  expect([await count({ until: START - 1 }), await count({})]).toEqual([0, 10])
  const reads = vi.spyOn(fs, 'readSync')
  expect([await count({ level: 'fatal' }), await count({ since: START + 99 })]).toEqual([0, 0])
  expect(reads).not.toHaveBeenCalled()
  fs.appendFileSync(path, await packLines([lines([100])]))
  expect(await count({ since: START + 99 })).toBe(1)
})

describe('a signal', () => {
  async function readerOfBlocks() {
    const path = join(tempFolder(), 'a.pygmy')
    fs.writeFileSync(path, await packLines(range(5).map((n) => lines(range(10, 10 * n)))))
    return new LogReader(path)
  }

  test.each([
    ['records', (query) => positions(query.records())],
    ['last', (query) => query.last(50)],
    ['count', (query) => query.count({ by: ['n'] })],
    ['follow', (query) => positions(query.follow(() => 50))],
    ['withFiles', (query) => query.withFiles(([file]) => file.visit(() => {}))],
  ])('stops %s part of the way, and the engine answers on', async (_, start) => {
    const reader = await readerOfBlocks()
    await prepare(reader).count()
    const cancel = new AbortController()
    const readSync = fs.readSync
    const reads = vi.spyOn(fs, 'readSync').mockImplementation((...args) => {
      cancel.abort()
      return readSync(...args)
    })
    await expect(start(prepare(reader, { signal: cancel.signal }))).rejects.toMatchObject({ name: 'AbortError' })
    await new Promise(setImmediate)
    expect(reads).toHaveBeenCalledOnce()
    expect(Object.keys(await positions(prepare(reader).records()))).toHaveLength(50)
  })

  test('wakes a follower that is waiting', async () => {
    const following = prepare(join(tempFolder(), 'app'), { signal: AbortSignal.timeout(50) }).follow(() => 0)
    await expect(positions(following)).rejects.toMatchObject({ name: 'TimeoutError' })
  })
})
