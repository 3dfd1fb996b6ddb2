import fs from 'node:fs'
import { basename, join } from 'node:path'
import { afterEach, describe, expect, test, vi } from 'vitest'
import { command } from '../support/command.mjs'
import { internal, namesIn, numbersIn, openDestination, range, tempFolder } from '../support/index.mjs'

const isPosix = process.platform !== 'win32'
const pathsIn = (folder, ending) => namesIn(folder, ending).map((name) => join(folder, name))
const modeOf = (path) => fs.statSync(path).mode & 0o777
const failWith = (code) => () => {
  throw Object.assign(new Error(`${code}: simulated`), { code })
}

afterEach(() => vi.restoreAllMocks())

async function visit(folder, numbers = [], options = {}) {
  const destination = openDestination({ file: join(folder, 'app'), ...options })
  if (numbers.length > 0) destination.writeNumbers(numbers)
  await destination.close()
  return destination.events
}

/** A copy of a folder in which a writer is at work, without its claim. */
async function abandoned(numbers) {
  const [live, folder] = [tempFolder(), tempFolder()]
  const destination = openDestination({ file: join(live, 'app') })
  destination.writeNumbers(numbers)
  for (const name of [...namesIn(live, '.pygmy'), ...namesIn(live, '.journal')])
    fs.copyFileSync(join(live, name), join(folder, name))
  await destination.close()
  return { folder, file: pathsIn(folder, '.pygmy')[0], journal: pathsIn(folder, '.journal')[0] }
}

/** Record 0 is in a sealed file, and 1 and 2 are in a journal beside it. */
async function withStrayJournal() {
  const folder = tempFolder()
  const destination = openDestination({ file: join(folder, 'app') })
  destination.writeNumbers([0])
  destination.rotate()
  await destination.close()
  const journal = `${destination.events.new[0]}.0.journal`
  fs.copyFileSync((await abandoned([1, 2])).journal, journal)
  return { folder, journal }
}

function park(journal) {
  const copy = join(tempFolder(), 'pygmylog-0123456789abcdef.parked')
  fs.renameSync(journal, copy)
  fs.symlinkSync(copy, journal)
  return copy
}

function edit(path, change) {
  const bytes = fs.readFileSync(path)
  change(bytes)
  fs.writeFileSync(path, bytes)
}

describe.runIf(isPosix)('a file that is carried on', () => {
  test.each([
    [0o644, 0o600, 0o600],
    [0o600, 0o644, 0o600],
  ])('is no more open than it was, or than mode asks (%i, %i)', async (old, mode, expected) => {
    const { folder, file } = await abandoned([0])
    fs.chmodSync(file, old)
    expect(await visit(folder, [1], { mode })).toMatchObject({ open: [file], warn: [] })
    expect(modeOf(file)).toBe(expected)
  })

  test('gives way to a new one if it cannot be made as private', async () => {
    const { folder, file } = await abandoned([0])
    fs.chmodSync(file, 0o666)
    vi.spyOn(fs, 'fchmodSync').mockImplementation(failWith('EPERM'))
    const events = await visit(folder, [1], { mode: 0o600 })
    expect(events.new.map(modeOf)).toEqual([0o600])
    expect(await numbersIn(file)).toEqual([0])
    expect(await numbersIn(folder)).toEqual([0, 1])
  })
})

describe('a journal beside a sealed file', () => {
  test('is named when a byte of it is repaired', async () => {
    const { folder, journal } = await withStrayJournal()
    edit(journal, (bytes) => (bytes[bytes.length - 3] ^= 1))
    expect((await visit(folder)).warn.map(({ code }) => code)).toContain('PYGMYLOG_REPAIRED')
    expect(await numbersIn(folder)).toEqual(range(3))
  })

  test('is stored once if its head is lost and the first try is cut short', async () => {
    const { folder, journal } = await withStrayJournal()
    edit(journal, (bytes) => bytes.fill('!', 22, 30))
    const bytes = fs.readFileSync(journal)
    await visit(folder)
    fs.writeFileSync(journal, bytes)
    await visit(folder)
    expect(await numbersIn(folder)).toEqual(range(3))
  })

  test('is stored where syncing is forbidden', async () => {
    const { folder } = await withStrayJournal()
    vi.spyOn(fs, 'fsyncSync').mockImplementation(failWith('ERR_ACCESS_DENIED'))
    await visit(folder)
    expect(namesIn(folder, '.journal')).toEqual([])
    expect(await numbersIn(folder)).toEqual(range(3))
  })

  test.runIf(isPosix)('stays as private as it was, and leaves no parked copy', async () => {
    const { folder, journal } = await withStrayJournal()
    fs.chmodSync(journal, 0o600)
    const copy = park(journal)
    await visit(folder)
    expect([modeOf(pathsIn(folder, '.pygmy').at(-1)), fs.existsSync(copy)]).toEqual([0o600, false])
    expect(await numbersIn(folder)).toEqual(range(3))
  })

  test('takes no name that an evicted writer may still use', async () => {
    const { folder } = await withStrayJournal()
    const reserved = [2, 3, 4].map((n) => namesIn(folder, '.pygmy')[0].replace('.1.pygmy', `.${n}.pygmy`))
    fs.writeFileSync(join(folder, '.abc.lapsed'), JSON.stringify({ files: reserved, journals: {} }))
    const { Retention } = internal('writer/retention')
    const settings = internal('writer/options/settings').parseSettings({ file: join(folder, 'app') })
    Array.from(new Retention(settings, () => {}).apply(() => false))
    expect(namesIn(folder, '.pygmy').at(-1)).toMatch(/\.5\.pygmy$/)
  })
})

describe.runIf(isPosix)('a parked journal whose copy is gone', () => {
  test.each([
    ['an unfinished file', () => abandoned([1, 2])],
    ['a sealed file', withStrayJournal],
  ])('is named by readers, and set aside by a writer, beside %s', async (_, make) => {
    const { folder, journal } = await make()
    const copy = park(journal)
    fs.rmSync(copy)
    expect(await command(['cat', folder])).toMatchObject({ code: 1, stderr: expect.stringContaining(copy) })
    expect((await visit(folder, [3])).warn).toMatchObject([{ message: expect.stringContaining(copy) }])
    expect(fs.readlinkSync(`${journal}.damaged`)).toBe(copy)
    expect(await command(['cat', folder])).toMatchObject({ code: 0, stderr: '' })
  })
})

test('a takeover that finds no room can be tried any number of times', async () => {
  const { folder, file, journal } = await abandoned([0, 1])
  const { fence } = internal('writer/ownership/eviction')
  const eviction = { files: [basename(file)], journals: { [basename(journal)]: fs.statSync(journal).size } }
  const attempt = () => fence(internal('storage/listing').listFiles(folder)[0], [eviction], 'abc')
  vi.spyOn(fs, 'copyFileSync').mockImplementation(failWith('ENOSPC'))
  for (const _ of range(300)) {
    expect(attempt).toThrow('ENOSPC')
    expect(fs.existsSync(journal)).toBe(false)
  }
  vi.restoreAllMocks()
  attempt()
  expect(await numbersIn(folder)).toEqual([0, 1])
})

test('an evicted writer does not repeat a journal that it began too late, and that another has stored', async () => {
  const folder = tempFolder()
  const destination = openDestination({ file: join(folder, 'app') })
  destination.writeNumbers([0, 1])
  const [file] = namesIn(folder, '.pygmy')
  const [claim] = namesIn(folder, '.lock')
  const owner = claim.slice(file.length + 2, -'.lock'.length)
  fs.writeFileSync(join(folder, `.${owner}.lapsed`), JSON.stringify({ files: [file], journals: {} }))
  fs.rmSync(join(folder, claim))
  const other = openDestination({ file: join(folder, 'app') })
  destination.writeNumbers([2])
  await Promise.all([destination.close(), other.close()])
  expect((await numbersIn(folder)).sort()).toEqual(range(3))
})

test('a closed log removes nothing more', async () => {
  const { folder, journal } = await withStrayJournal()
  // This job ends after the fold that the close overtook.
  const fd = fs.openSync(journal, 'r')
  await internal('writer/folding/fold-job').foldPool.run({ fd, size: fs.fstatSync(fd).size }, () => {})
  fs.closeSync(fd)
  expect(pathsIn(folder, '.journal')).toEqual([journal])
})

test('the error for a bad frequency lists every name', () => {
  expect(() => openDestination({ file: join(tempFolder(), 'app'), frequency: 'often' })).toThrow(
    "'hourly', 'daily', 'weekly', 'monthly'",
  )
})
