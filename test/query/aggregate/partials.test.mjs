import fs from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { internal, ndjson, packLines, range, seeded, tempFolder } from '../../support/index.mjs'

const { LogEngine } = internal('query/engine')
const { parseFilter } = internal('api/options')
const { GroupTotals } = internal('query/aggregate/count/group-totals')
const { Measures } = internal('query/aggregate/count/group-totals')
const { FamilyTotals } = internal('query/aggregate/patterns/families')

const START = Date.UTC(2026, 2, 10)

function figuresOf(totals) {
  const measures = new Measures(totals, 'groups')
  const names = ['count', ...(totals.job.stats ? ['p95', 'sum', 'distinct'] : [])]
  return range(totals.groupCount)
    .map((group) => {
      const value = totals.values[0].textOf(totals.valueIdOf(totals.seriesOf(group), 0))
      return [totals.timeOf(group), value, ...names.map((name) => measures.of(name, group))].join()
    })
    .sort()
}

function familiesOf(totals) {
  const members = totals.families().flatMap((family) => family.members)
  return members.map(({ words, current }) => [words, current.count, current.buckets, current.example].join()).sort()
}

const AGGREGATES = {
  'a count that summaries answer': [() => new GroupTotals({ by: ['@level'], every: 3_600_000, utc: true }), figuresOf],
  'a count with figures': [
    () => new GroupTotals({ by: ['route'], every: 60_000, utc: true, stats: 'ms', distinct: 'user' }),
    figuresOf,
  ],
  patterns: [() => new FamilyTotals(-Infinity), familiesOf],
}

function blocksOf(random) {
  const pick = (items) => items[Math.floor(random() * items.length)]
  const record = (n) => ({
    level: pick([30, 30, 40, 50]),
    time: START + n * 1000,
    route: pick(['/a', '/b', '/c']),
    ms: Math.floor(random() * 900),
    user: pick(range(9)),
    msg: `${pick(['took', 'waited for', 'sent'])} ${n} items`,
  })
  return range(8).map((block) => ndjson(range(40, block * 40).map(record)))
}

test.each(Object.keys(AGGREGATES))('the kept partials of %s merge again, in any order', async (name) => {
  const [make, resultOf] = AGGREGATES[name]
  const random = seeded(20)
  const blocks = blocksOf(random)
  const [packed, plain] = ['a.pygmy', 'a.log'].map((file) => join(tempFolder(), file))
  fs.writeFileSync(packed, await packLines(blocks))
  fs.writeFileSync(plain, blocks.join(''))
  const query = { filter: parseFilter({ level: 'warn' }), onDamage: expect.fail }
  const whole = make()
  await new LogEngine([plain]).aggregate(query, whole)
  const kept = []
  await new LogEngine([packed]).aggregate(query, { job: make().job, names: [], merge: (partial) => kept.push(partial) })
  expect(kept).toHaveLength(blocks.length)
  for (const _ of range(5)) {
    const again = make()
    for (const partial of kept.sort(() => random() - 0.5)) again.merge(structuredClone(partial))
    expect(resultOf(again)).toEqual(resultOf(whole))
  }
})
