import fs from 'node:fs'
import { basename, join } from 'node:path'
import { afterEach, describe, expect, test, vi } from 'vitest'
import { splitFrames } from '../support/frames.mjs'
import {
  internal,
  namesIn,
  numbersIn,
  openDestination,
  range,
  readAll,
  sweep,
  tempFolder,
  until,
} from '../support/index.mjs'

const isSealed = (path) => splitFrames(fs.readFileSync(path)).at(-1).kind === 'S'
const setClock = (time) => vi.useFakeTimers({ toFake: ['Date'], now: new Date(time) })

afterEach(() => {
  vi.useRealTimers()
  vi.unstubAllEnvs()
})

async function writeFiles(options, count) {
  const destination = openDestination(options)
  for (const n of range(count)) {
    destination.writeNumbers([n])
    destination.rotate()
  }
  await destination.close()
  return destination.events
}

describe('rotation', () => {
  test('seals each file and tells of it, and file 10 is read after file 9', async () => {
    const folder = tempFolder()
    const events = await writeFiles({ file: join(folder, 'deep/er/app.log') }, 12)
    expect(events.new.map((path) => Number(basename(path).split('.')[2]))).toEqual(range(13, 1))
    expect(events.rotate).toEqual(range(12).map((n) => events.new.slice(n, n + 2)))
    expect(events.new.slice(0, 12).map(isSealed)).toEqual(range(12).map(() => true))
    expect(fs.existsSync(events.new[12])).toBe(false)
    expect(fs.statSync(events.new[0]).mode & 0o777).toBe(0o640 & ~process.umask())
    expect(await numbersIn(join(folder, 'deep/er/app'))).toEqual(range(12))
  })

  test('an idle writer closes its file at the boundary, and a clock that jumps back overwrites nothing', async () => {
    const folder = tempFolder()
    setClock('2026-03-01T23:59:59Z')
    const destination = openDestination({ file: join(folder, 'app'), utc: true })
    destination.writeNumbers([0])
    setClock('2026-03-02T00:00:00Z')
    await until(() => destination.events.rotate.length === 1)
    destination.writeNumbers([1])
    setClock('2026-03-01T12:00:00Z')
    destination.writeNumbers([2])
    await destination.close()
    expect(namesIn(folder)).toEqual(['app.2026-03-01.1.pygmy', 'app.2026-03-01.2.pygmy', 'app.2026-03-02.1.pygmy'])
    expect(await numbersIn(folder)).toEqual([0, 1, 2])
  })

  test.each([
    ['America/New_York', '2026-03-08T05:00:00Z', 86_400_000, '2026-03-09T04:00:00Z'],
    ['America/New_York', '2026-11-01T04:00:00Z', 86_400_000, '2026-11-02T05:00:00Z'],
    ['America/New_York', '2026-11-01T05:30:00Z', 3_600_000, '2026-11-01T06:00:00Z'],
    ['America/New_York', '2026-11-01T06:30:00Z', 3_600_000, '2026-11-01T07:00:00Z'],
    ['America/Santiago', '2026-09-05T12:00:00Z', 86_400_000, '2026-09-06T04:00:00Z'],
    ['Asia/Kathmandu', '2026-06-01T00:00:00Z', 3_600_000, '2026-06-01T00:15:00Z'],
    ['UTC', '2026-06-01T23:58:00Z', 7 * 60_000, '2026-06-02T00:00:00Z'],
    ['UTC', '2026-12-24T10:00:00Z', 'month', '2027-01-01T00:00:00Z'],
  ])('in %s, the period at %s of %s ends at %s', (zone, time, frequency, end) => {
    vi.stubEnv('TZ', zone)
    expect(new Date(internal('writer/options/periods').endOfPeriod(Date.parse(time), frequency, false))).toEqual(
      new Date(end),
    )
  })

  test('restarts carry one file on, and seal it on a later day', async () => {
    const folder = tempFolder()
    const restarts = sweep(20, 200)
    for (const n of range(restarts)) {
      setClock(n < restarts - 1 ? '2026-03-01T10:00:00Z' : '2026-03-02T10:00:00Z')
      const destination = openDestination({ file: join(folder, 'app'), utc: true })
      destination.writeNumbers([n])
      await destination.close()
    }
    expect(namesIn(folder).map((name) => isSealed(join(folder, name)))).toEqual([true, false])
    expect(await numbersIn(folder)).toEqual(range(restarts))
  })

  test('a record larger than size is stored whole, and flush cuts no block', async () => {
    const folder = tempFolder()
    const destination = openDestination({ file: join(folder, 'app'), size: '1k' })
    destination.write('first\n')
    expect(await new Promise((resolve) => destination.flush(resolve))).toBeUndefined()
    expect(fs.readFileSync(join(folder, namesIn(folder, '.journal')[0]), 'utf8')).toMatch(/^first$/m)
    const message = range(5000).join()
    destination.write(`${message}\n`)
    await destination.close()
    expect(await readAll(folder)).toEqual([{ message: 'first' }, { message }])
  })

  test.runIf(process.platform === 'linux')('leaks no descriptor and no listener', async () => {
    const folder = tempFolder()
    const listeners = process.listenerCount('exit')
    await writeFiles({ file: join(folder, 'app') }, 50)
    const open = fs
      .readdirSync('/proc/self/fd')
      .filter((fd) => fs.existsSync(`/proc/self/fd/${fd}`) && fs.readlinkSync(`/proc/self/fd/${fd}`).startsWith(folder))
    expect(open).toEqual([])
    expect(process.listenerCount('exit')).toBe(listeners)
  })
})

describe('retention', () => {
  test('count holds across restarts, and touches no other log', async () => {
    const folder = tempFolder()
    for (const base of ['app-error', 'app.worker']) await writeFiles({ file: join(folder, base) }, 3)
    fs.writeFileSync(join(folder, 'app.2020-01-01.1.log'), '')
    const others = namesIn(folder)
    const removed = []
    for (const _ of range(3))
      removed.push(...(await writeFiles({ file: join(folder, 'app'), limit: { count: 2 } }, 3)).logRemoved)
    expect(removed).toHaveLength(7)
    expect(namesIn(folder)).toHaveLength(others.length + 2)
    expect(namesIn(folder)).toEqual(expect.arrayContaining(others))
    expect(await numbersIn(join(folder, 'app'))).toEqual([1, 2])
  })

  test('age runs from the last write', async () => {
    const file = join(tempFolder(), 'app')
    const { new: paths } = await writeFiles({ file }, 3)
    fs.utimesSync(paths[1], new Date(), new Date(Date.now() - 15 * 86_400_000))
    expect((await writeFiles({ file, limit: { age: '14d' } }, 0)).logRemoved).toEqual([paths[1]])
  })

  test('size removes the oldest first', async () => {
    const folder = tempFolder()
    await writeFiles({ file: join(folder, 'app'), limit: { size: '2k' } }, 20)
    expect(namesIn(folder).reduce((sum, name) => sum + fs.statSync(join(folder, name)).size, 0)).toBeLessThanOrEqual(
      2048,
    )
    const numbers = await numbersIn(folder)
    expect(numbers).toEqual(range(Math.max(numbers.length, 2), 20 - numbers.length))
  })
})
