// The rules of a log on disk that need no disk.
import { describe, expect, test } from 'vitest'
import { internal } from '../support/index.mjs'

const { partitionsOf, unmerged } = internal('storage/segments')
const { gapsIn, withoutRepeats } = internal('storage/repeats')
const { segmentKey } = internal('storage/segments')
const { judgeEnd } = internal('storage/torn-tail')

const block = (writerId, sequence, records = 10) => ({
  kind: 'block',
  frame: { summary: { writerId, sequence, records } },
})
const journal = (writerId, sequence, size = 100) => ({ kind: 'journal', id: { writerId, sequence }, size })
const file = (name, segments, more) => ({ name, path: name, pathIndex: 0, segments, ...more })
const keysOf = (partitions) => partitions.map((partition) => partition.map(segmentKey).join(' '))

describe('partitions', () => {
  test('a writer’s files are one partition, in its order and not their names’', () => {
    const files = [file('2', [block('a', 0)]), file('1', [block('a', 1), journal('a', 2)]), file('3', [block('b', 0)])]
    expect(keysOf(partitionsOf(files))).toEqual(['a:0 a:1 a:2', 'b:0'])
  })

  test('writers that carried on each other’s files share a partition', () => {
    const files = [file('1', [block('a', 0)]), file('2', [block('a', 1), block('b', 0)]), file('3', [block('b', 1)])]
    expect(keysOf(partitionsOf(files))).toEqual(['a:0 a:1 b:0 b:1'])
  })

  test('a cycle loses no file', () => {
    const files = [file('1', [block('a', 0), block('b', 1)]), file('2', [block('b', 0), block('a', 1)])]
    expect(partitionsOf(files).flat().map(segmentKey).sort()).toEqual(['a:0', 'a:1', 'b:0', 'b:1'])
  })

  test('unmerged paths keep the order given', () => {
    const files = [file('z', [block('a', 0)]), file('y', [block('b', 0)], { pathIndex: 1 })]
    expect(keysOf(unmerged(files))).toEqual(['a:0 b:0'])
  })
})

describe('repeats', () => {
  const kept = (...files) => withoutRepeats(files).map(({ segments }) => segments.map(({ kind }) => kind).join())

  test('a block stands in for its journal, which is kept in reserve', () => {
    const [{ segments }] = withoutRepeats([file('1', [block('a', 0), journal('a', 0), journal('a', 1)])])
    expect(segments).toEqual([{ ...block('a', 0), journal: journal('a', 0) }, journal('a', 1)])
  })

  test('of two copies, the fuller is read, or else the first', () => {
    expect(kept(file('1', [journal('a', 0, 5)]), file('2', [journal('a', 0, 9)]))).toEqual(['', 'journal'])
    expect(kept(file('1', [block('a', 0)]), file('2', [block('a', 0)]))).toEqual(['block', ''])
  })

  test('a file that was joined to itself is read twice, and one that is reached twice, once', () => {
    const twice = file('1', [block('a', 0), block('a', 0)], { source: { identity: 'x' } })
    expect(kept(twice, { ...twice })).toEqual(['block,block'])
  })

  test('a gap is a missing block after a writer’s first', () => {
    expect(gapsIn([file('1', [block('a', 4), block('a', 5), journal('a', 7), block('b', 2)])])).toBe('a:7')
  })
})

describe('the end of a file', () => {
  const lastBlock = { writerId: 'a', sequence: 3, recordsBefore: 4, records: 6, writerRecords: 50 }
  const handedOn = (sequence, writerRecords) => ({ id: { fileId: 'old', writerId: 'a', sequence, writerRecords } })
  const short = { isShort: true }
  const notOurs = { code: 'PYGMYLOG_NOT_A_LOG' }
  const waitingAt = (recordsBefore) => ({ id: { fileId: 'f', recordsBefore } })

  test.each([
    ['half of its journal’s block', { tail: short, waiting: waitingAt(10) }, true, 0],
    ['a block with wrong bytes, beside its journal', { tail: {}, waiting: waitingAt(10) }, true, 0],
    ['a cut that took earlier records', { tail: short, waiting: waitingAt(25) }, false, 15],
    ['a cut between blocks', { waiting: waitingAt(25) }, false, 15],
    ['half of a handed-on journal’s block', { tail: short, waiting: handedOn(4, 56) }, true, 0],
    ['a cut before a handed-on journal', { tail: short, waiting: handedOn(6, 70) }, false, 14],
    ['the same, from a writer that does not count', { waiting: handedOn(6) }, false, undefined],
    ['half a frame under a claim', { tail: short, isClaimed: true }, true, 0],
    ['half a frame that nothing explains', { tail: short }, false, 0],
    ['wrong bytes under a claim', { tail: {}, isClaimed: true }, false, 0],
    ['zeros after a power cut', { tail: notOurs, start: Buffer.alloc(99), waiting: waitingAt(0) }, true, 0],
    ['something else under a log’s name', { tail: notOurs, waiting: waitingAt(0) }, false, 0],
    ['a later release’s frame', { tail: { code: 'PYGMYLOG_NEWER_FORMAT' }, waiting: waitingAt(10) }, false, 0],
  ])('%s', (_, end, isTorn, recordsMissing) => {
    const usual = { start: Buffer.from('text'), fileId: 'f', lastBlock, isClaimed: false }
    expect(judgeEnd({ ...usual, ...end })).toEqual({ isTorn, recordsMissing })
  })
})
