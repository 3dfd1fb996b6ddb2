// The parts of the engine that do no I/O.
import fc from 'fast-check'
import { expect, test } from 'vitest'
import { internal } from '../support/index.mjs'

const { mergeKeyed } = internal('query/order/merge')
const { keyedRowGroups, stateAtStart } = internal('query/order/merge-keys')

const merge = (partitions) =>
  mergeKeyed(
    partitions.map(({ results, earliest }) => ({
      rowGroups: keyedRowGroups(results, stateAtStart(earliest)),
      earliest,
    })),
  )

const batch = { data: Buffer.alloc(0) }

test('a merge is a stable sort, however its lanes are cut into pieces', async () => {
  const lane = fc.array(fc.array(fc.nat(3), { maxLength: 5 }), { maxLength: 4 })
  const check = async (steps) => {
    const lanes = steps.map((pieces, writer) => {
      let [time, row] = [0, 0]
      const next = (step) => {
        time += step
        return { writer, row: row++, time }
      }
      return pieces.map((piece) => piece.map(next))
    })
    const resultOf = (records) => ({
      selected: records.length > 0 ? { batch, rows: records } : undefined,
      keys: records.map(({ time }) => time),
      firstKey: records[0]?.time,
      lastKey: records.at(-1)?.time,
    })
    const merged = []
    for await (const runs of merge(lanes.map((pieces) => ({ results: pieces.map(resultOf).values(), earliest: 0 }))))
      for (const { selected, from, to } of runs) merged.push(...selected.rows.slice(from, to))
    expect(merged).toEqual(lanes.flat(2).sort((a, b) => a.time - b.time))
  }
  await fc.assert(fc.asyncProperty(fc.array(lane, { maxLength: 6 }), check), { seed: 1 })
})

test('a merge does not read a lane before it gets to its time', async () => {
  const opened = []
  const lane = (time) => ({
    earliest: time,
    results: (function* () {
      opened.push(time)
      yield { selected: { batch, rows: [time] }, keys: [time] }
    })(),
  })
  await merge([lane(9), lane(1)]).next()
  expect(opened).toEqual([1])
})
