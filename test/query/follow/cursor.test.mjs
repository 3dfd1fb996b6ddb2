import fs from 'node:fs'
import { join } from 'node:path'
import { gzipSync } from 'node:zlib'
import { describe, expect, test, vi } from 'vitest'
import { command } from '../../support/command.mjs'
import { byFilter, eraseInto } from '../../support/erasing.mjs'
import { openCursor, readWithCursor, stepsFrom } from '../../support/following.mjs'
import {
  fixture,
  internal,
  linesOf,
  namesIn,
  ndjson,
  openDestination,
  packLines,
  range,
  runApp,
  tempFolder,
} from '../../support/index.mjs'

const numbered = (numbers) => ndjson(numbers.map((n) => ({ level: 30, time: 1.8e12 + n, n })))

/** A folder of logs with a cursor. Each `read` is one run of a consumer, which takes up to `limit` records. */
function setUp() {
  const folder = tempFolder()
  const path = join(tempFolder(), 'cursor')
  const at = (name) => join(folder, name)
  const read = ({ paths = [folder], ...options } = {}) => readWithCursor(path, paths, options)
  const gives = async (numbers, options) => expect(await read(options)).toMatchObject({ numbers, errors: [] })
  const open = (options) => openDestination({ file: at('app'), ...options })
  async function write(numbers, options) {
    const destination = open(options)
    destination.writeNumbers(numbers)
    await destination.close()
  }
  return { folder, path, at, read, gives, open, write, files: () => sortedFiles(folder) }
}

function sortedFiles(folder) {
  const names = namesIn(folder, '.pygmy').sort((a, b) => a.localeCompare(b, 'en', { numeric: true }))
  return names.map((name) => join(folder, name))
}

function failOpening(path) {
  const open = fs.openSync
  return vi.spyOn(fs, 'openSync').mockImplementation((name, ...rest) => {
    if (name === path) throw Object.assign(new Error('EIO: i/o error'), { code: 'EIO' })
    return open(name, ...rest)
  })
}

describe('blocks and journals', () => {
  test('it holds from a journal to its block, through rotation and a restart', async () => {
    const { gives, open, write } = setUp()
    const destination = open({ size: '4k' })
    destination.writeNumbers(range(10))
    await gives(range(4), { limit: 4 })
    destination.writeNumbers(range(490, 10))
    await gives(range(200, 4), { limit: 200 })
    await destination.close()
    await write(range(5, 500))
    await gives(range(301, 204))
    await gives([])
  })

  test('a consumer may read ahead of what it has delivered', async () => {
    const { folder, path, at, gives } = setUp()
    fs.writeFileSync(at('a.pygmy'), await packLines([numbered(range(3)), numbered(range(3, 3))]))
    const cursor = await openCursor(path)
    const steps = []
    for await (const step of stepsFrom(cursor, [folder])) steps.push(step)
    cursor.advanceTo(steps.find(({ runs }) => runs.length > 0).reached)
    await cursor.save()
    await cursor.close()
    await gives(range(3, 3))
  })

  test('what it has passed is not decoded again, even if a filter left it out', async () => {
    const { gives, write } = setUp()
    await write(range(500), { size: '4k' })
    await gives([7], { where: 'n=7' })
    const reads = vi.spyOn(internal('storage/read-segment').SegmentReader.prototype, 'read')
    await gives([])
    expect(reads).not.toHaveBeenCalled()
    reads.mockRestore()
  })

  test('it stays small over many restarts, and a slow writer among them is not skipped', async () => {
    const { path, gives, open, write, files } = setUp()
    const slow = open()
    slow.writeNumbers([0])
    for (const n of range(30, 1)) await write([n])
    await gives(range(31))
    expect(fs.statSync(path).size).toBeLessThan(1000)
    slow.writeNumbers([31])
    await gives([31])
    await write([32])
    await gives([32])
    await gives([])
    expect(files().length).toBe(2)
  })

  test('writers whose files are gone are forgotten', async () => {
    const { path, at, read, gives } = setUp()
    for (const n of range(120)) fs.writeFileSync(at(`${n}.pygmy`), await packLines([numbered([n])]))
    expect((await read()).numbers).toEqual(range(120))
    for (const n of range(119)) fs.rmSync(at(`${n}.pygmy`))
    await gives([])
    expect(fs.statSync(path).size).toBeLessThan(4000)
  })

  test('a gap is reported once with its size, and its file is read if it turns up', async () => {
    const { read, gives, write, files } = setUp()
    await write(range(400), { size: '1k' })
    await gives(range(5), { limit: 5 })
    const [first] = files()
    const bytes = fs.readFileSync(first)
    fs.rmSync(first)
    const { numbers, errors } = await read({ limit: 1 })
    expect(errors).toMatchObject([{ code: 'PYGMYLOG_GAP', recordsLost: numbers[0] - 5 }])
    await gives(range(399 - numbers[0], numbers[0] + 1))
    fs.writeFileSync(first, bytes)
    await gives(range(numbers[0] - 5, 5))
  })

  test('a writer or a file end that vanished is a gap, and a finished file is none', async () => {
    const { at, read, gives, write, files } = setUp()
    fs.writeFileSync(at('a.pygmy'), await packLines([numbered(range(3))]))
    fs.writeFileSync(at('b.pygmy'), await packLines([numbered(range(4, 3))]))
    await gives(range(3), { limit: 3 })
    for (const file of files()) fs.rmSync(file)
    expect((await read()).errors).toMatchObject([{ recordsLost: 4, message: expect.stringContaining('b.pygmy') }])
    await write([7])
    await gives([7])
    await write([8])
    fs.rmSync(files()[0])
    expect((await read()).errors).toMatchObject([{ code: 'PYGMYLOG_GAP', recordsLost: undefined }])
    await gives([])
  })

  test.each(['listing', 'reading'])('a failure in %s holds that writer back, and is no gap', async (when) => {
    const { read, gives, write, files } = setUp()
    await write(range(400), { size: '1k' })
    const [, second] = files()
    let spy = when === 'listing' ? failOpening(second) : undefined
    const { numbers, errors } = await read({ onRun: () => (spy ??= failOpening(second)) })
    spy.mockRestore()
    expect(errors).toMatchObject([{ code: 'PYGMYLOG_IO', path: second }])
    expect(numbers).toEqual(range(numbers.length))
    await gives(range(400 - numbers.length, numbers.length))
  })

  test('damage is reported once, and passed', async () => {
    const { at, read, gives } = setUp()
    const bytes = await packLines(range(3).map((n) => numbered([n])))
    const second = bytes.indexOf('\xf7PYGB', bytes.indexOf('\xf7PYGB', 'latin1') + 1, 'latin1')
    fs.writeFileSync(at('a.pygmy'), bytes.fill(1, second, second + 40))
    expect(await read()).toMatchObject({ numbers: [0, 2], errors: [{ code: 'PYGMYLOG_DAMAGED' }] })
    await gives([])
  })

  test.each([false, true])('damage to a journal that was begun skips nothing; folded: %s', async (isFolded) => {
    const { folder, at, read, gives, write } = setUp()
    await runApp({ via: 'destination', options: { file: at('app') }, count: 6, ending: 'kill' })
    await gives(range(4), { limit: 4 })
    const journal = at(namesIn(folder, '.journal')[0])
    const bytes = fs.readFileSync(journal)
    fs.writeFileSync(journal, bytes.fill(1, bytes.indexOf('"n":1'), bytes.indexOf('"n":1') + 9))
    if (isFolded) await write([])
    expect(await read()).toMatchObject({ numbers: [0, 2, 3, 4, 5], errors: [{ code: 'PYGMYLOG_DAMAGED' }] })
    await gives([])
  })

  test('erasure moves no position, and is no gap', async () => {
    const { at, gives } = setUp()
    fs.writeFileSync(at('a.pygmy'), await packLines([range(6), range(3, 6), range(3, 9)].map(numbered)))
    await gives(range(3), { limit: 3 })
    await eraseInto(at('a.pygmy'), byFilter({ query: 'n in (0,1,4,6,7,8,11)' }))
    await gives([3, 5, 9, 10])
    fs.rmSync(at('a.pygmy'))
    await gives([])
  })

  test('a file of blocks is followed through gzip', async () => {
    const { at, gives } = setUp()
    const bytes = await packLines([numbered(range(3)), numbered(range(3, 3))])
    fs.writeFileSync(at('a.pygmy'), bytes)
    await gives([0], { limit: 1 })
    fs.writeFileSync(at('a.pygmy.gz'), gzipSync(bytes))
    await gives([1], { limit: 1 })
    fs.rmSync(at('a.pygmy'))
    await gives(range(4, 2))
    await gives([])
  })

  test('only the first `since` counts', async () => {
    const { at, gives } = setUp()
    fs.writeFileSync(at('a.pygmy'), await packLines([numbered(range(10))]))
    await gives([5], { since: 1.8e12 + 5, limit: 1 })
    await gives([6], { limit: 1 })
    await gives([7, 8, 9], { since: 1.8e12 + 9 })
  })
})

describe('logs without ids', () => {
  test('a plain log is followed through a rename, copytruncate and compression', async () => {
    const { at, read, gives } = setUp()
    fs.writeFileSync(at('app.log'), numbered(range(3)) + numbered([3]).slice(0, 20))
    expect(await read()).toMatchObject({ numbers: range(3), notes: [expect.stringContaining('unfinished')] })
    fs.appendFileSync(at('app.log'), numbered([3]).slice(20))
    fs.renameSync(at('app.log'), at('app.log.1'))
    fs.writeFileSync(at('app.log'), numbered([4]))
    await gives([3, 4])
    fs.appendFileSync(at('app.log'), numbered([5, 6]))
    fs.copyFileSync(at('app.log'), at('app.log.2'))
    await gives([5], { limit: 1 })
    fs.writeFileSync(at('app.log'), numbered([7]))
    fs.writeFileSync(at('app.log.2.gz'), gzipSync(fs.readFileSync(at('app.log.2'))))
    fs.rmSync(at('app.log.2'))
    await gives([6, 7])
    await gives([])
  })

  test('a path that names a plain log is followed through two rotations, but not into its past', async () => {
    const { at, gives } = setUp()
    const paths = [at('app.log')]
    fs.writeFileSync(at('app.log.3'), numbered([0]))
    fs.writeFileSync(at('app.log'), numbered([1]))
    await gives([1], { paths })
    fs.appendFileSync(at('app.log'), numbered([2]))
    fs.renameSync(at('app.log'), at('app.log.2'))
    fs.writeFileSync(at('app.log.1.gz'), gzipSync(numbered([3])))
    fs.writeFileSync(at('app.log'), numbered([4]))
    await gives([2, 3, 4], { paths })
  })

  test('a log that was passed is not given again when it is packed', async () => {
    const { folder, at, gives } = setUp()
    fs.writeFileSync(at('old.log'), numbered(range(3)))
    fs.utimesSync(at('old.log'), 1e9, 1e9)
    await gives(range(3))
    expect((await command(['pack', folder, '--each', '--delete'])).code).toBe(0)
    await gives([])
    await gives([])
  })

  test('a log that was begun is given again when it is packed, with a note', async () => {
    const { folder, at, read, gives } = setUp()
    fs.writeFileSync(at('old.log'), numbered(range(3)))
    fs.utimesSync(at('old.log'), 1e9, 1e9)
    await gives([0], { limit: 1 })
    await command(['pack', folder, '--each', '--delete'])
    expect(await read()).toMatchObject({
      numbers: range(3),
      errors: [],
      notes: [expect.stringContaining('come again')],
    })
  })

  test('a banner is not repeated when the first line with a time arrives', async () => {
    const { at, read, gives } = setUp()
    fs.writeFileSync(at('app.log'), 'starting\n')
    expect((await read()).lines).toEqual(['starting\n'])
    fs.appendFileSync(at('app.log'), numbered([0]))
    await gives([0])
  })

  test('two that start alike are both read, and one in the place of another is read whole', async () => {
    const { at, read } = setUp()
    fs.writeFileSync(at('a.log'), 'starting\none\n')
    await read()
    fs.writeFileSync(at('b.log'), 'starting\nanother\n')
    expect(await read()).toMatchObject({ lines: ['starting\n', 'another\n'], errors: [] })
    fs.writeFileSync(at('a.log'), 'starting\na third\n')
    expect(await read()).toMatchObject({ lines: ['starting\n', 'a third\n'], errors: [{ code: 'PYGMYLOG_GAP' }] })
  })

  test('a job that logs the same lines each time is read each time', async () => {
    const { at, read } = setUp()
    for (const name of ['job-2026-03-10.log', 'job-2026-03-11.log', 'job.log']) {
      fs.writeFileSync(at(name), 'done\n')
      expect(await read()).toMatchObject({ lines: ['done\n'], errors: [] })
    }
    fs.renameSync(at('job.log'), at('job.log.1'))
    fs.writeFileSync(at('job.log'), 'done\n')
    expect(await read()).toMatchObject({ lines: ['done\n'], errors: [] })
  })

  test('a log that has some of the records of another is no copy of it', async () => {
    const { at, gives } = setUp()
    fs.writeFileSync(at('app.log'), numbered([0, 1]))
    fs.writeFileSync(at('app.error.log'), numbered([0]))
    await gives([0, 0, 1])
  })

  test('a copy that lacks the last lines before a truncation is not read again', async () => {
    const { at, gives } = setUp()
    fs.writeFileSync(at('app.log'), numbered([0]))
    await gives([0])
    fs.copyFileSync(at('app.log'), at('app.log.1'))
    fs.appendFileSync(at('app.log'), numbered([1]))
    await gives([1])
    fs.writeFileSync(at('app.log'), numbered([2]))
    await gives([2])
  })

  describe('a last line with no newline', () => {
    async function rotatedWith(tail) {
      const log = setUp()
      fs.writeFileSync(log.at('app.log'), `first\n${tail}`)
      expect((await log.read()).lines).toEqual(['first\n'])
      fs.renameSync(log.at('app.log'), log.at('app.log.1'))
      fs.writeFileSync(log.at('app.log'), 'next\n')
      const lines = async () => (await log.read()).lines.sort()
      return { ...log, lines, add: (text) => fs.appendFileSync(log.at('app.log.1'), text) }
    }

    test('comes once its file is rotated, and not again with its newline', async () => {
      const { lines, add } = await rotatedWith('out of memory')
      expect(await lines()).toEqual(['next\n', 'out of memory\n'])
      add('\r\nlate\n')
      expect(await lines()).toEqual(['late\n'])
    })

    test('comes again, whole and with a note, if it goes on after all', async () => {
      const { read, lines, add } = await rotatedWith('out of')
      await lines()
      add(' memory\n')
      expect(await read()).toMatchObject({
        lines: ['out of memory\n'],
        notes: [expect.stringContaining('comes again')],
      })
    })

    test('that is half of some JSON waits until its file has been quiet', async () => {
      const { at, lines, add } = await rotatedWith('{"n":')
      expect(await lines()).toEqual(['next\n'])
      add('1}\n{"n"')
      expect(await lines()).toEqual(['{"n":1}\n'])
      fs.utimesSync(at('app.log.1'), 1e9, 1e9)
      expect(await lines()).toEqual(['{"n"\n'])
    })

    test('is a gap if it is removed first', async () => {
      const { at, read, lines } = await rotatedWith('{"n":')
      await lines()
      fs.rmSync(at('app.log.1'))
      expect((await read()).errors).toMatchObject([{ code: 'PYGMYLOG_GAP' }])
    })

    test('is all that a packed copy adds', async () => {
      const { folder, at, gives } = setUp()
      fs.writeFileSync(at('old.log'), numbered(range(3)).trimEnd())
      fs.utimesSync(at('old.log'), 1e9, 1e9)
      await gives([0, 1])
      await command(['pack', folder, '--each', '--delete'])
      await gives([2])
    })
  })

  test('format 1 is followed as it grows', async () => {
    const { at, read, gives } = setUp()
    const whole = fixture(`format-1/${namesIn(fixture('format-1'), '.pygmy')[0]}`)
    const bytes = fs.readFileSync(whole)
    const all = (await setUp().read({ paths: [whole] })).lines
    fs.writeFileSync(at('old.pygmy'), bytes.subarray(0, -1))
    expect(await read()).toMatchObject({ lines: all.slice(0, -1), errors: [] })
    fs.writeFileSync(at('old.pygmy'), bytes)
    expect(await read()).toMatchObject({ lines: all.slice(-1), errors: [] })
    await gives([])
  })
})

describe('the file', () => {
  test('a second holder is refused', async () => {
    const { path } = setUp()
    const cursor = await openCursor(path)
    await expect(openCursor(path)).rejects.toThrow(`${path}: the cursor is in use by process ${process.pid}`)
    await cursor.close()
    await (await openCursor(path)).close()
  })

  test.each([
    ['PYGMYLOG_DAMAGED', (text) => text.replace('"stage"', '"stagf"')],
    ['PYGMYLOG_DAMAGED', (text) => text.slice(0, -9)],
    ['PYGMYLOG_NEWER_FORMAT', (text) => text.replace('cursor 1', 'cursor 2')],
    ['PYGMYLOG_EXISTS', () => '{"name":"app"}\n'],
  ])('%s leaves it as it is (%#)', async (code, spoil) => {
    const { path, read, write } = setUp()
    await write([0])
    await read()
    const text = spoil(fs.readFileSync(path, 'utf8'))
    fs.writeFileSync(path, text)
    await expect(read()).rejects.toMatchObject({ code, path })
    expect(fs.readFileSync(path, 'utf8')).toBe(text)
  })

  test('other paths are refused, and logs that moved are followed', async () => {
    const { folder, read, write } = setUp()
    await write(range(2))
    await read({ limit: 1 })
    const other = tempFolder()
    await expect(read({ paths: [other] })).rejects.toThrow(`the cursor was made for ${folder}`)
    fs.renameSync(folder, join(other, 'moved'))
    const moved = await read({ paths: [join(other, 'moved')] })
    expect(moved).toMatchObject({ numbers: [1], errors: [], notes: [expect.stringContaining('now follows')] })
  })

  test('a released cursor goes on where it stopped', async () => {
    const { folder, path, read } = setUp()
    fs.cpSync(fixture('cursor-1/logs'), folder, { recursive: true })
    fs.copyFileSync(fixture('cursor-1/cursor'), path)
    const { lines, errors } = await read()
    expect([linesOf(lines.join('')), errors]).toEqual([linesOf(fs.readFileSync(fixture('cursor-1/rest.ndjson'))), []])
  })
})

test('a journal that gets its head during a poll is given once, with no gap', async () => {
  const { gives, open } = setUp()
  const destination = open()
  destination.writeNumbers(range(3))
  const { Catalog } = internal('storage/catalog')
  const snapshot = Catalog.prototype.snapshot
  const headless = (segment) => (segment.kind === 'journal' ? { ...segment, id: undefined, size: 0 } : segment)
  const spy = vi.spyOn(Catalog.prototype, 'snapshot').mockImplementationOnce(async function (options) {
    return (await snapshot.call(this, options)).map((file) => ({ ...file, segments: file.segments.map(headless) }))
  })
  await gives(range(3)).finally(() => spy.mockRestore())
  destination.writeNumbers([3])
  await gives([3])
})
