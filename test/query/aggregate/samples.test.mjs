import fs from 'node:fs'
import { join } from 'node:path'
import { expect, onTestFinished, test, vi } from 'vitest'
import {
  internal,
  ndjson,
  openDestination,
  packLines,
  pygmylog,
  range,
  seeded,
  tempFolder,
} from '../../support/index.mjs'

const { SampleFigures, Samples } = internal('query/aggregate/count/samples')
const { GroupTotals } = internal('query/aggregate/count/group-totals')

const START = Date.UTC(2026, 2, 10)
const HOUR = 3_600_000

function figuresOf(numbers) {
  const sorted = Float64Array.from(numbers).sort()
  const [median, p95, p99] = [50, 95, 99].map((percent) => sorted[Math.ceil((sorted.length * percent) / 100) - 1])
  const sum = sorted.reduce((total, number) => total + number)
  return {
    samples: sorted.length,
    min: sorted[0],
    median,
    p95,
    p99,
    max: sorted.at(-1),
    sum,
    mean: sum / sorted.length,
  }
}

test.each([
  ['spread out', (random) => Math.floor(random() * 1e6)],
  ['nearly all the same', (random) => Number(random() < 0.03)],
  ['rising', (_, n) => n],
  ['falling', (_, n) => -n],
])('the figures are exact for numbers that are %s, also of groups that were let go', (_, make) => {
  const random = seeded(3)
  const [samples, all] = [new Samples(), range(5).map(() => [])]
  for (let list = 0, n = 1; list < 40; list++) {
    // A large group that ends, the next one, and a small one that lasts.
    const groups = Int32Array.of(Math.floor(list / 14), 4, Math.floor(list / 14) + 1)
    const starts = Int32Array.of(0, 25_000, 25_001, 30_000)
    const numbers = new Float64Array(30_000).map(() => make(random, n++))
    for (const [place, group] of groups.entries()) all[group].push(numbers.subarray(starts[place], starts[place + 1]))
    samples.add({ numbers, starts, areRounded: false }, groups)
    samples.settle(5, (group) => group < Math.floor(list / 14))
  }
  expect([...samples.settled.keys()]).toEqual([0, 1])
  const figures = new SampleFigures(samples, 5, (group) => group)
  expect(range(5).map((group) => figures.of(group))).toEqual(
    all.map((runs) => figuresOf(runs.flatMap((run) => [...run]))),
  )
})

test('no record comes after its time was said to be behind, whatever the order of files and journals', async () => {
  const folder = tempFolder()
  const linesOf = (hour) => ndjson(range(50).map((n) => ({ time: START + hour * HOUR + n, ms: n })))
  fs.writeFileSync(join(folder, 'a.pygmy'), await packLines([0, 9, 4, 12, 20].map(linesOf)))
  fs.writeFileSync(join(folder, 'b.pygmy'), await packLines([10, 30].map(linesOf)))
  openDestination({ file: join(folder, 'live') }).write(linesOf(2))
  const steps = []
  const { merge } = GroupTotals.prototype
  const spy = vi.spyOn(GroupTotals.prototype, 'merge').mockImplementation(function (partial) {
    if (partial.samples) steps.push(`hour ${(partial.times[0] - START) / HOUR}`)
    this.onTimeBehind = (time) => steps.push(`from ${(time - START) / HOUR}`)
    merge.call(this, partial)
  })
  onTestFinished(() => spy.mockRestore())
  await pygmylog.openLogs(folder).count({ every: '1h', stats: 'ms', utc: true })
  expect(steps.join(', ')).toBe(
    'hour 2, from 0, hour 0, from 4, hour 9, from 4, hour 4, from 10, hour 12, from 10, hour 20, from 10, hour 10, from 30, hour 30',
  )
})
