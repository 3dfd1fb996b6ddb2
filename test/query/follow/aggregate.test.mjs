import { join } from 'node:path'
import { expect, onTestFinished, test } from 'vitest'
import { internal, ndjson, openDestination, pygmylog, range, tempFolder, until } from '../../support/index.mjs'
import { prepare } from '../../support/queries.mjs'

const { GroupTotals } = internal('query/aggregate/count/group-totals')

test('an aggregate that is kept up over a follower counts each record once, from journal to block', async () => {
  const folder = tempFolder()
  const destination = openDestination({ file: join(folder, 'app') })
  const totals = new GroupTotals({ by: ['@level'] })
  const stop = new AbortController()
  const query = prepare(folder, { where: 'n>=3', signal: stop.signal }).with({ aggregate: totals })
  const following = query.follow(() => Infinity).next()
  following.catch(() => {})
  onTestFinished(() => stop.abort())
  const counted = () =>
    range(totals.groupCount).map((id) => [JSON.parse(totals.values[0].textOf(id)), totals.counts[id]])
  for (const round of range(4)) {
    destination.write(ndjson(range(10, 10 * round).map((n) => ({ level: n % 3 ? 30 : 50, time: Date.now(), n }))))
    if (round === 2) await destination.rotate()
    await until(() => counted().reduce((sum, [, count]) => sum + count, 0) >= 10 * round + 7)
  }
  const rows = await pygmylog.openLogs(folder).count({ where: 'n>=3', by: '@level' })
  expect(counted().sort()).toEqual(rows.map(({ value, count }) => [value, count]).sort())
})
