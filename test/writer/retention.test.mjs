import { randomBytes } from 'node:crypto'
import fs from 'node:fs'
import { join } from 'node:path'
import { afterEach, describe, expect, test, vi } from 'vitest'
import { buildFrame, splitFrames } from '../support/frames.mjs'
import { internal, namesIn, numbersIn, openDestination, range, sweep, tempFolder, until } from '../support/index.mjs'

const { isSealed, readSeal, sealOfSource } = internal('storage/seal')
const KB = 1024
const pathsIn = (folder, ending = '.pygmy') => namesIn(folder, ending).map((name) => join(folder, name))
const bytesOf = (paths) => paths.reduce((sum, path) => sum + fs.statSync(path).size, 0)
const noisy = (n) => `{"n":${n},"id":"${randomBytes(500).toString('hex')}"}\n`
const folded = (folder, writers) => until(() => namesIn(folder, '.journal').length <= writers)

afterEach(() => vi.restoreAllMocks())

async function writeHistory(file, count) {
  const destination = openDestination({ file })
  for (const n of range(count)) {
    destination.write(noisy(n))
    destination.rotate()
  }
  await destination.close()
  return destination.events.new.slice(0, count)
}

async function restart(options) {
  const destination = openDestination(options)
  await destination.close()
  return destination.events
}

describe('after the clock has been a year ahead', () => {
  const YEAR = 365 * 86_400_000

  /** Two old files, and three that were written a year ahead. Gives what puts their ctimes ahead too. */
  async function historyAhead(file) {
    const paths = await writeHistory(file, 5)
    const ahead = new Map(paths.slice(2).map((path, at) => [path, new Date(Date.now() + YEAR + at * 1000)]))
    for (const path of paths) fs.utimesSync(path, new Date(), ahead.get(path) ?? new Date(Date.now() - 86_400_000))
    return () => {
      const { statSync } = fs
      vi.spyOn(fs, 'statSync').mockImplementation((path, options) => {
        const stats = statSync(path, options)
        return ahead.has(path) && !options ? Object.assign(stats, { ctimeMs: stats.mtimeMs }) : stats
      })
    }
  }

  async function sealOne(destination, n) {
    const { rotate } = destination.events
    const sealed = rotate.length
    destination.write(noisy(n))
    destination.rotate()
    await until(() => rotate.length > sealed)
  }

  test('limit.count keeps the files that were written last, from one run to the next', async () => {
    const folder = tempFolder()
    const file = join(folder, 'app')
    ;(await historyAhead(file))()
    const kept = []
    for (const n of range(4, 5)) {
      const destination = openDestination({ file, limit: { count: 4 } })
      await sealOne(destination, n)
      await destination.close()
      kept.push((await numbersIn(folder)).sort().join(''))
      // As a container's entry point may, which renews every ctime.
      vi.restoreAllMocks()
      for (const path of pathsIn(folder)) fs.chmodSync(path, 0o600)
    }
    expect(kept).toEqual(['2345', '3456', '4567', '5678'])
    expect(namesIn(folder, '.ahead')).toEqual([])
  })

  test('a writer that runs through the change keeps the first file that it seals', async () => {
    const folder = tempFolder()
    const file = join(folder, 'app')
    ;(await historyAhead(file))()
    const clock = vi.spyOn(Date, 'now').mockReturnValue(Date.now() + YEAR + 5000)
    const destination = openDestination({ file, limit: { count: 3 } })
    await until(() => destination.events.logRemoved.length === 2)
    clock.mockRestore()
    await sealOne(destination, 5)
    await destination.close()
    expect((await numbersIn(folder)).sort()).toEqual([3, 4, 5])
  })

  test('limit.age counts from when the clock was found to be behind them', async () => {
    const folder = tempFolder()
    const file = join(folder, 'app')
    ;(await historyAhead(file))()
    expect((await restart({ file, limit: { age: '2h' } })).logRemoved).toHaveLength(2)
    vi.spyOn(Date, 'now').mockReturnValue(Date.now() + 3 * 3_600_000)
    expect((await restart({ file, limit: { age: '2h' } })).logRemoved).toHaveLength(3)
  })
})

describe('limit.size', () => {
  const CASES = [
    [1, undefined, 20],
    [3, '50k', 50],
    [3, undefined, 20],
    [1, '90k', 20],
  ]

  test.each(sweep(CASES.slice(0, 2), CASES))(
    'holds with %i writers and size %s, and live files take at most %i KB',
    async (writers, size, liveKb) => {
      const folder = tempFolder()
      const all = range(writers).map(() =>
        openDestination({ file: join(folder, 'app'), size, limit: { size: '100k' } }),
      )
      for (const round of range(20)) {
        for (const n of range(24, round * 24)) all[n % writers].write(noisy(n))
        await folded(folder, writers)
        expect(bytesOf(pathsIn(folder))).toBeLessThanOrEqual(100 * KB)
        expect(bytesOf(pathsIn(folder).filter((path) => !isSealed(path)))).toBeLessThanOrEqual(liveKb * KB)
      }
      expect(all.flatMap(({ events }) => events.logRemoved).length).toBeGreaterThan(0)
      expect(bytesOf(pathsIn(folder))).toBeGreaterThan(50 * KB)
    },
  )

  test('a burst that waits in journals pushes no history out', async () => {
    const folder = tempFolder()
    const file = join(folder, 'app')
    await writeHistory(file, 10)
    const destination = openDestination({ file, limit: { size: '100k' } })
    for (const _ of range(300)) destination.write(`{"msg":"${'x'.repeat(1000)}"}\n`)
    destination.rotate()
    expect(bytesOf(pathsIn(folder, '.journal'))).toBeGreaterThan(200 * KB)
    await destination.close()
    expect(await numbersIn(folder)).toEqual(range(10))
  })
})

test.each(['openSync', 'unlinkSync'])('a file that fails %s is named, and the others go', async (call) => {
  const file = join(tempFolder(), 'app')
  const paths = await writeHistory(file, 4)
  const real = fs[call]
  vi.spyOn(fs, call).mockImplementation((path, ...rest) => {
    if (path === paths[0]) throw Object.assign(new Error('permission denied'), { code: 'EACCES' })
    return real(path, ...rest)
  })
  const { logRemoved, warn } = await restart({ file, limit: { count: 1 } })
  expect(logRemoved).toEqual(paths.slice(1, 3))
  expect(warn.filter(({ path }) => path === paths[0])).toMatchObject([{ message: expect.stringContaining(paths[0]) }])
})

describe('a journal beside a sealed file', () => {
  async function sealWithJournal(folder) {
    const destination = openDestination({ file: join(folder, 'app') })
    destination.writeNumbers([100, 101])
    const [journal] = pathsIn(folder, '.journal')
    const bytes = fs.readFileSync(journal)
    destination.rotate()
    await destination.close()
    return { journal, bytes, sealed: destination.events.new[0] }
  }

  test('goes if its block is in the file, and spares nothing', async () => {
    const folder = tempFolder()
    const { journal, bytes, sealed } = await sealWithJournal(folder)
    fs.writeFileSync(journal, bytes)
    const events = await restart({ file: join(folder, 'app'), limit: { count: 0 } })
    expect(events).toMatchObject({ logRemoved: [sealed], warn: [] })
    expect(namesIn(folder, '.journal')).toEqual([])
  })

  test('gets a file of its own if its records are nowhere else', async () => {
    const folder = tempFolder()
    const { bytes } = await sealWithJournal(tempFolder())
    const [sealed] = await writeHistory(join(folder, 'app'), 1)
    fs.utimesSync(sealed, 1, 1)
    fs.writeFileSync(`${sealed}.0.journal`, bytes)
    const events = await restart({ file: join(folder, 'app'), limit: { age: '1d' } })
    expect(events).toMatchObject({ logRemoved: [sealed], warn: [{ message: expect.stringContaining('2 records') }] })
    expect(namesIn(folder, '.journal')).toEqual([])
    expect(await numbersIn(folder)).toEqual([100, 101])
  })
})

const optionalFrame = (bytes) => buildFrame({ kind: 'x', message: [], body: Buffer.alloc(bytes, 1) })
/** Field 15, of 1,000 bytes. */
const UNKNOWN_FIELD = Buffer.concat([Buffer.from([0x7a, 0xe8, 0x07]), Buffer.alloc(1000)])

test.each([
  ['that is long', (seal) => [buildFrame({ ...seal, message: Buffer.concat([seal.message, UNKNOWN_FIELD]) })]],
  ['before optional frames', (seal) => [buildFrame(seal), optionalFrame(0), optionalFrame(20_000)]],
])('a seal %s counts', async (_, makeEnd) => {
  const file = join(tempFolder(), 'app')
  const [path] = await writeHistory(file, 1)
  const old = fs.readFileSync(path)
  const seal = splitFrames(old).at(-1)
  const bytes = Buffer.concat([old.subarray(0, seal.offset), ...makeEnd(seal)])
  fs.writeFileSync(path, bytes)
  const source = { size: bytes.length, read: async (offset, length) => bytes.subarray(offset, offset + length) }
  for (const found of [internal('base/disk').withFile(path, readSeal), await sealOfSource(source)])
    expect(found).toMatchObject({ seal: { records: 1 }, coversFile: true })
  expect((await restart({ file, limit: { count: 0 } })).logRemoved).toEqual([path])
  fs.writeFileSync(path, Buffer.concat([bytes, old.subarray(0, seal.offset), optionalFrame(0)]))
  expect(isSealed(path)).toBe(false)
})
