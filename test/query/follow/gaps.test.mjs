import fs from 'node:fs'
import { join } from 'node:path'
import { expect, onTestFinished, test, vi } from 'vitest'
import { follower } from '../../support/following.mjs'
import { internal, namesIn, openDestination, range, runApp, tempFolder, until } from '../../support/index.mjs'

test('what retention removes ahead of a follower is reported, with its size', async () => {
  const folder = tempFolder()
  const destination = openDestination({ file: join(folder, 'app'), size: '4k', limit: { count: 1 } })
  const { numbers, problems: gaps, readThrough } = follower(folder)
  destination.writeNumbers(range(10))
  await readThrough(9)
  destination.writeNumbers(range(2990, 10))
  await destination.close()
  await readThrough(2999)
  expect(numbers.length).toBeLessThan(2000)
  expect(gaps).toMatchObject([{ code: 'PYGMYLOG_GAP', recordsLost: 3000 - numbers.length }])
})

test('a writer whose files all went leaves a gap of unknown size', async () => {
  const folder = tempFolder()
  const options = { file: join(folder, 'app') }
  const { problems: gaps, readThrough } = follower(folder)
  const first = openDestination(options)
  first.writeNumbers([0])
  await readThrough(0)
  first.writeNumbers([1])
  await first.close()
  fs.rmSync(join(folder, namesIn(folder, '.pygmy')[0]))
  openDestination(options).writeNumbers([2])
  await readThrough(2)
  expect(gaps).toMatchObject([{ code: 'PYGMYLOG_GAP', recordsLost: undefined }])
})

test('a follower that keeps up hears of no gap, whatever retention removes', async () => {
  const folder = tempFolder()
  const destination = openDestination({ file: join(folder, 'app'), limit: { count: 0 } })
  const { numbers, problems: gaps, readThrough } = follower(folder, { since: '1h' })
  for (const n of range(4)) {
    destination.writeNumbers([n])
    await readThrough(n)
    destination.rotate()
    await until(() => destination.events.logRemoved.length > n)
  }
  expect([numbers, gaps]).toEqual([range(4), []])
})

test('a follower part of the way through a journal is not misled when a restart uses its name again', async () => {
  const folder = tempFolder()
  const options = { file: join(folder, 'app') }
  const first = openDestination(options)
  first.writeNumbers(range(5))
  const { numbers, problems, readThrough } = follower(folder)
  await readThrough(4)
  first.writeNumbers(range(5, 5))
  // All this happens between the next listing and the reading of what it found.
  const { prototype } = internal('storage/catalog').Catalog
  const { snapshot } = prototype
  const spy = vi.spyOn(prototype, 'snapshot').mockImplementationOnce(async function (settings) {
    const stale = await snapshot.call(this, settings)
    await first.close()
    await runApp({ via: 'destination', options, first: 10, count: 20, ending: 'kill' })
    return stale
  })
  onTestFinished(() => spy.mockRestore())
  await readThrough(29)
  expect([numbers, problems]).toEqual([range(30), []])
})
