import fs from 'node:fs'
import { join } from 'node:path'
import { expect, onTestFinished, test } from 'vitest'
import { internal, namesIn, openDestination, range, runApp, tempFolder, until } from '../../support/index.mjs'

const { LogEngine } = internal('query/engine')
const { parseFilter } = internal('query/language/filter')
const { RunValues } = internal('query/values')

/** A follower that looks only when it is asked to, as behind a stalled consumer. */
function follower(path, filters = {}) {
  const [numbers, gaps] = [[], []]
  const question = { filter: parseFilter(filters), onDamage: (error) => gaps.push(error) }
  const following = new LogEngine([path]).follow(question, () => Infinity)
  onTestFinished(() => following.return())
  const readThrough = async (last) => {
    while (!numbers.includes(last))
      for (const { n } of new RunValues({}).of((await following.next()).value)) numbers.push(n)
  }
  return { numbers, gaps, readThrough }
}

test('what retention removes ahead of a follower is reported, with its size', async () => {
  const folder = tempFolder()
  const destination = openDestination({ file: join(folder, 'app'), size: '4k', limit: { count: 1 } })
  const { numbers, gaps, readThrough } = follower(folder)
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
  const { gaps, readThrough } = follower(folder)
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
  const { numbers, gaps, readThrough } = follower(folder, { since: '1h' })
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
  const { Catalog } = internal('storage/catalog')
  const { NewSegments } = internal('query/follow/new-segments')
  const [catalog, news] = [new Catalog([folder]), new NewSegments(expect.fail)]
  await news.snapshot(await catalog.snapshot())
  first.writeNumbers(range(5, 5))
  const stale = await catalog.snapshot()
  await first.close()
  await runApp({ via: 'destination', options, first: 10, count: 20, ending: 'kill' })
  expect((await news.take(stale)).flatMap(({ segments }) => segments)).toEqual([])
  const [block, journal] = (await news.snapshot(await catalog.snapshot())).flatMap(({ segments }) => segments)
  expect([block.skip, block.frame.summary.records, journal.rowGroup.content.batch.ends.length]).toEqual([5, 10, 20])
})
