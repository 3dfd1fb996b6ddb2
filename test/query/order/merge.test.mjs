// The merge of partitions, on row groups that are made by hand.
import fc from 'fast-check'
import { expect, test } from 'vitest'
import { internal, range, seeded } from '../../support/index.mjs'

const { mergeKeyed } = internal('query/order/merge')
const { keyedRowGroups, stateAtStart } = internal('query/order/merge-keys')
const { MergeShelf } = internal('query/order/merge-shelf')

function merge(partitions) {
  const shelf = new MergeShelf()
  return mergeKeyed(
    partitions.map(({ results, earliest }) => ({
      rowGroups: shelf.hold(keyedRowGroups(results, stateAtStart(earliest)), earliest),
      earliest,
    })),
  )
}

const batch = { data: Buffer.alloc(0) }

test('a merge is a stable sort, however its partitions are cut into row groups', async () => {
  const partition = fc.array(fc.array(fc.nat(3), { maxLength: 5 }), { maxLength: 4 })
  const check = async (steps) => {
    const partitions = steps.map((rowGroups, writer) => {
      let [time, row] = [0, 0]
      const next = (step) => {
        time += step
        return { writer, row: row++, time }
      }
      return rowGroups.map((rowGroup) => rowGroup.map(next))
    })
    const resultOf = (records) => ({
      selected: records.length > 0 ? { batch, rows: records } : undefined,
      keys: records.map(({ time }) => time),
      firstKey: records[0]?.time,
      lastKey: records.at(-1)?.time,
    })
    const merged = []
    for await (const runs of merge(
      partitions.map((rowGroups) => ({ results: rowGroups.map(resultOf).values(), earliest: 0 })),
    ))
      for (const { selected, from, to } of runs) merged.push(...selected.rows.slice(from, to))
    expect(merged).toEqual(partitions.flat(2).sort((a, b) => a.time - b.time))
  }
  await fc.assert(fc.asyncProperty(fc.array(partition, { maxLength: 6 }), check), { seed: 1 })
})

test('a merge does not read a partition before it gets to its time', async () => {
  const opened = []
  const partitionAt = (time) => ({
    earliest: time,
    results: (function* () {
      opened.push(time)
      yield { selected: { batch, rows: [time] }, keys: [time] }
    })(),
  })
  await merge([partitionAt(9), partitionAt(1)]).next()
  expect(opened).toEqual([1])
})

test('a merge of many large row groups gives every record whole, in order and with its sort value, from small slices', async () => {
  const [partitions, count, length] = [40, 500, 4000]
  const random = seeded(1)
  const expected = []
  const resultOf = (partition) => {
    let time = 0
    const keys = Float64Array.from(range(count), () => (time += Math.floor(random() * 3)))
    const data = Buffer.alloc(count * length)
    for (const row of range(count)) {
      data.writeUInt32LE(partition * count + row, (row + 1) * length - 4)
      expected.push([keys[row], partition, row, partition * count + row, row])
    }
    const batch = { data, ends: Int32Array.from(range(count, 1), (n) => n * length) }
    return {
      selected: { batch, sequence: partition, rows: Float64Array.from(range(count)), sortValues: range(count) },
      keys,
      firstKey: keys[0],
      lastKey: time,
      steadyKey: time,
    }
  }
  const found = []
  let largest = 0
  for await (const runs of merge(
    range(partitions).map((partition) => ({ results: [resultOf(partition)].values(), earliest: 0 })),
  )) {
    for (const { selected, from, to } of runs) {
      const { batch, keys, sequence, rows, sortValues } = selected
      largest = Math.max(largest, batch.data.length)
      for (const at of range(to - from, from))
        found.push([keys[at], sequence, rows[at], batch.data.readUInt32LE(batch.ends[at] - 4), sortValues[at]])
    }
  }
  expect(found).toEqual(expected.sort((a, b) => a[0] - b[0] || a[3] - b[3]))
  expect(largest).toBeLessThan(200_000)
})
