import fs from 'node:fs'
import { join } from 'node:path'
import { describe, expect, onTestFinished, test, vi } from 'vitest'
import { command } from '../../support/command.mjs'
import { byFilter, eraseInto } from '../../support/erasing.mjs'
import { follower, linesOfRun, openCursor, readWithCursor, stepsFrom } from '../../support/following.mjs'
import {
  CLI,
  internal,
  linesOf,
  namesIn,
  ndjson,
  openDestination,
  packLines,
  range,
  start,
  sweep,
  tempFolder,
  until,
} from '../../support/index.mjs'

const { splitByAge } = internal('storage/listing')
const { isSealed } = internal('storage/seal')

const FILES = 450
const nameOf = (number) => `app.2020-01-01.${number}.pygmy`
const packed = (n) => packLines([ndjson([{ time: n, n }])])

let contents

async function crowdedFolder() {
  const folder = tempFolder()
  contents ??= await Promise.all(range(FILES, 1).map(packed))
  for (const [index, bytes] of contents.entries()) fs.writeFileSync(join(folder, nameOf(index + 1)), bytes)
  return folder
}

function spyOn(name) {
  const spy = vi.spyOn(fs, name)
  onTestFinished(() => spy.mockRestore())
  return spy
}

test('with a silent watcher, a follower in a crowded folder misses nothing, and leaves finished files alone', async () => {
  const folder = await crowdedFolder()
  const silent = { on: () => silent, close() {} }
  // With no watcher at all it polls sooner, which shortens the quick sweep.
  spyOn('watch').mockImplementation(() => sweep(undefined, silent))
  const { numbers, problems, readThrough } = follower(folder)
  await readThrough(FILES)
  const destination = openDestination({ file: join(folder, 'app') })
  destination.writeNumbers([FILES + 1])
  const stats = spyOn('statSync')
  await readThrough(FILES + 1)
  expect(stats.mock.calls.length).toBeLessThan(FILES)
  destination.writeNumbers([FILES + 2])
  await destination.close()
  await readThrough(FILES + 2)
  // This changes neither the folder nor a file that could grow. The last file waits longest for its turn to be checked.
  fs.appendFileSync(join(folder, nameOf(sweep(1, FILES))), await packed(FILES + 3))
  await readThrough(FILES + 3)
  expect(numbers).toEqual(range(FILES + 3, 1))
  expect(problems).toEqual([])
}, 30_000)

test('a cursor that follows a crowded folder gets each record once', async () => {
  const folder = await crowdedFolder()
  const output = join(tempFolder(), 'out')
  const child = start('sh', [
    '-c',
    'exec "$0" "$1" tail -f "$2" --cursor "$3.cursor" > "$3"',
    process.execPath,
    CLI,
    folder,
    output,
  ])
  const numbers = () =>
    (fs.existsSync(output) ? linesOf(fs.readFileSync(output)) : []).map((line) => JSON.parse(line).n)
  await until(() => numbers().length >= FILES)
  const destination = openDestination({ file: join(folder, 'app') })
  for (const n of range(3, FILES + 1)) {
    destination.writeNumbers([n])
    await until(() => numbers().includes(n))
  }
  fs.appendFileSync(join(folder, nameOf(7)), await packed(FILES + 4))
  await until(() => numbers().includes(FILES + 4))
  child.kill()
  expect((await child.done).stderr).toBe('')
  expect(numbers()).toEqual(range(FILES + 4, 1))
}, 60_000)

describe('a cursor among many finished files', () => {
  const quickly = (numbers) => ndjson(numbers.map((n) => ({ time: n, n })))

  /** A follower that has read the folder. Nothing is polled between calls of `readThrough`. */
  async function follow(folder, last = FILES) {
    const path = join(tempFolder(), 'cursor')
    const [numbers, problems] = [[], []]
    const cursor = await openCursor(path)
    const steps = stepsFrom(cursor, [folder], { waits: true, onDamage: (error) => problems.push(error) })
    const stop = () => steps.return().then(() => cursor.close())
    onTestFinished(stop)
    async function readThrough(wanted) {
      while (!numbers.includes(wanted)) {
        const { runs, reached } = (await steps.next()).value
        for (const line of runs.flatMap(linesOfRun)) numbers.push(JSON.parse(line).n)
        cursor.advanceTo(reached)
      }
    }
    /** What a later run gives. */
    async function leftOver() {
      await cursor.save()
      await stop()
      const { lines, errors, notes } = await readWithCursor(path, [folder])
      return [...lines, ...errors, ...notes].join('')
    }
    await readThrough(last)
    return { numbers, problems, readThrough, leftOver }
  }

  test('polls only the others, while writers rotate and restart, and a link and a claim stay', async () => {
    const folder = await crowdedFolder()
    fs.symlinkSync(nameOf(5), join(folder, 'current.pygmy'))
    fs.writeFileSync(join(folder, `.other.2020-01-01.1.pygmy.abc.lock`), '')
    fs.renameSync(join(folder, nameOf(6)), join(folder, 'other.2020-01-01.1.pygmy'))
    let n = FILES
    let destination = openDestination({ file: join(folder, 'app') })
    destination.write(quickly([++n]))
    destination.rotate()
    destination.write(quickly([++n]))
    await until(() => namesIn(folder, '.lock').length === 2)
    const { numbers, problems, readThrough, leftOver } = await follow(folder, n)
    const stats = spyOn('statSync')
    for (const round of range(6)) {
      if (round % 2 === 0) {
        await destination.close()
        destination = openDestination({ file: join(folder, 'app') })
      } else destination.rotate()
      destination.write(quickly([++n]))
      stats.mockClear()
      await readThrough(n)
      expect(new Set(stats.mock.calls.map(([path]) => path)).size).toBeLessThan(FILES)
    }
    expect(numbers).toEqual(range(n, 1))
    expect(problems).toEqual([])
    expect(await leftOver()).toBe('')
  }, 30_000)

  test('repeats none that is copied, renamed or outlives others, and reads one that comes late', async () => {
    const folder = await crowdedFolder()
    const { numbers, problems, readThrough, leftOver } = await follow(folder)
    const at = (number) => join(folder, nameOf(number))
    const changes = [
      () => {},
      () => fs.copyFileSync(at(1), at(1001)),
      () => fs.renameSync(at(2), at(1002)),
      () => {
        for (const number of range(100, 10)) fs.rmSync(at(number))
      },
      () => {},
    ]
    for (const [index, change] of changes.entries()) {
      change()
      fs.writeFileSync(join(folder, `app.2019-01-01.${index}.pygmy`), await packed(FILES + 1 + index))
      await readThrough(FILES + 1 + index)
    }
    expect(numbers).toEqual(range(FILES + changes.length, 1))
    expect(problems).toEqual([])
    expect(await leftOver()).toBe('')
  }, 30_000)

  test('gives the size of a gap in a writer whose earlier files are among them', async () => {
    const folder = await crowdedFolder()
    const destination = openDestination({ file: join(folder, 'app') })
    const writeFile = async (numbers) => {
      destination.write(quickly(numbers))
      destination.rotate()
      await until(() => namesIn(folder, '.lock').length === 1)
    }
    await writeFile([FILES + 1])
    const { problems, readThrough, leftOver } = await follow(folder, FILES + 1)
    await writeFile([FILES + 2])
    await readThrough(FILES + 2)
    await writeFile(range(3, FILES + 3))
    fs.rmSync(destination.events.new[2])
    await writeFile([FILES + 6])
    await readThrough(FILES + 6)
    expect(problems).toMatchObject([{ code: 'PYGMYLOG_GAP', recordsLost: 3 }])
    expect(await leftOver()).toBe('')
  }, 30_000)
})

test('a start opens few of many files, and an old one that was left open is sealed in a later round', async () => {
  const folder = await crowdedFolder()
  const old = join(folder, nameOf(3))
  const elsewhere = tempFolder()
  openDestination({ file: join(elsewhere, 'app') }).writeNumbers([0])
  fs.copyFileSync(join(elsewhere, namesIn(elsewhere, '.pygmy')[0]), old)
  vi.useFakeTimers({ toFake: ['Date'], now: Date.now() + 2 * 86_400_000 })
  onTestFinished(() => vi.useRealTimers())
  const opens = spyOn('openSync')
  openDestination({ file: join(folder, 'app'), limit: { age: '30d', count: 1000 } }).writeNumbers([0])
  expect(new Set(opens.mock.calls.map(([path]) => path)).size).toBeLessThan(300)
  await vi.waitFor(
    () => {
      vi.setSystemTime(Date.now() + 16_000)
      expect(!fs.existsSync(old) || isSealed(old)).toBe(true)
    },
    { timeout: 20_000, interval: 400 },
  )
}, 30_000)

test('among many files, age removes those that are finished and no other', async () => {
  const folder = await crowdedFolder()
  fs.writeFileSync(join(folder, nameOf(2)), 'not ours\n')
  for (const n of [1, 2, 3]) fs.utimesSync(join(folder, nameOf(n)), 1, 1)
  const destination = openDestination({ file: join(folder, 'app'), limit: { age: '30d' } })
  destination.writeNumbers([0])
  await destination.close()
  expect([1, 2, 3, 4].map((n) => fs.existsSync(join(folder, nameOf(n))))).toEqual([false, true, false, true])
})

test('a start measures each of many files once, and holds them to a size', async () => {
  const folder = await crowdedFolder()
  for (const n of range(FILES, 1)) fs.utimesSync(join(folder, nameOf(n)), 1, 1)
  const stats = spyOn('statSync')
  const roomy = openDestination({ file: join(folder, 'app'), limit: { size: '1g' } })
  roomy.writeNumbers([0])
  expect(stats.mock.calls.filter(([path]) => path === join(folder, nameOf(1)))).toHaveLength(1)
  await roomy.close()
  const sizes = namesIn(folder, '.pygmy').map((name) => fs.statSync(join(folder, name)).size)
  const size = sizes.reduce((sum, each) => sum + each) - 10.5 * sizes[0]
  const tight = openDestination({ file: join(folder, 'app'), limit: { size: `${Math.round(size)}b` } })
  await tight.close()
  expect(tight.events.logRemoved).toEqual(range(11, 1).map((n) => join(folder, nameOf(n))))
})

test("a log's newest files go by date and number, whatever its name has in it", () => {
  const named = (day, number) => `a+(b) é.2020-01-0${day}.${number}.pygmy`
  const own = [named(1, 20), ...range(12, 1).map((number) => named(2, number)), named(3, 1)]
  const others = ['aa(b) é.2020-01-09.1.pygmy', 'a+(b) é.x.2020-01-09.1.pygmy', `${named(3, 1)}.0.journal`]
  const { newest, older } = splitByAge('a+(b) é', [...others, ...own].reverse(), 5)
  expect([older, newest]).toEqual([own.slice(0, -5), own.slice(-5)])
  expect(splitByAge('a+(b) é', own, 20).older).toEqual([])
})

test('a large block among many partitions comes back whole and in order, with rows erased, filtered or read in two runs', async () => {
  const folder = await crowdedFolder()
  const large = range(6000).map((n) => ({ time: Math.floor(n / 10), n: n % 7, text: `${n} `.repeat(80) }))
  const path = join(folder, nameOf(0))
  fs.writeFileSync(path, await packLines([ndjson(large)]))
  await eraseInto(path, byFilter({ query: 'n=3' }))
  const small = range(FILES, 1).map((n) => ({ time: n, n }))
  const all = [...large.filter(({ n }) => n !== 3), ...small].sort((a, b) => a.time - b.time)
  const { stdout } = await command(['cat', folder, '--query', 'n!=5'])
  expect(stdout).toBe(ndjson(all.filter(({ n }) => n !== 5)))
  const cursor = join(tempFolder(), 'cursor')
  const read = async (limit) => (await readWithCursor(cursor, [folder], { limit })).lines.join('')
  expect((await read(3000)) + (await read())).toBe(ndjson(all))
}, 30_000)
