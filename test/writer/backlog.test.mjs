import { expect, test } from 'vitest'
import { internal, range, seeded } from '../support/index.mjs'

const { Backlog } = internal('writer/buffers')
const { entryOfLines, splitEntry } = internal('writer/entries')

const lines = (text) => entryOfLines(Buffer.from(text))
const single = (text, stamp) => ({ text, bytes: Buffer.byteLength(text), records: 1, stamp })
const textOf = (entry) => String(entry?.text ?? '')

function drained(backlog) {
  const entries = []
  backlog.drain((entry) => void entries.push(entry))
  return entries
}

function dice(seed) {
  const random = seeded(seed)
  return (sides) => Math.floor(random() * sides)
}

test.each([
  ['bytes', 7, 9, false, 'aa\nbb\n'],
  ['bytes, exactly', 6, 9, false, 'aa\nbb\n'],
  ['records', 99, 1, false, 'aa\n'],
  ['a room that is too small', 2, 9, false, ''],
  ['one record whatever its size', 0, 9, true, 'aa\n'],
  ['a room for all', 8, 3, false, 'aa\nbb\ncc'],
])('an entry splits by %s', (_, bytes, records, takesOne, first) => {
  const whole = 'aa\nbb\ncc'
  expect(splitEntry(lines(whole), bytes, records, takesOne).map(textOf)).toEqual([first, whole.slice(first.length)])
})

test('a record of several lines is never split', () => {
  const entry = single('one\ntwo\n', { time: 1 })
  expect(splitEntry(entry, 5, 9, false)).toEqual([undefined, entry])
  expect(splitEntry(entry, 5, 9, true)).toEqual([entry, undefined])
})

test('a split takes the most whole records that fit, and loses nothing', () => {
  const roll = dice(1)
  for (const _ of range(500)) {
    const all = range(1 + roll(8)).map(() => `${'é'.repeat(roll(6))}\n`)
    const [bytes, records, takesOne] = [roll(50), 1 + roll(8), roll(2) === 0]
    const fitting = all.filter((_, at) => at < records && Buffer.byteLength(all.slice(0, at + 1).join('')) <= bytes)
    const count = Math.max(fitting.length, takesOne ? 1 : 0)
    const parts = [all.slice(0, count), all.slice(count)].map((part) => (part[0] ? lines(part.join('')) : undefined))
    expect(splitEntry(lines(all.join('')), bytes, records, takesOne)).toEqual(parts)
  }
})

test('the backlog joins lines, but not across a stamp or an unended line', () => {
  const backlog = new Backlog(1000)
  const stamp = { time: 1 }
  for (const entry of [single('a\n'), lines('b\nc'), single('d\n'), single('e\n', stamp), single('f\n')])
    backlog.hold(entry)
  expect(drained(backlog).map((entry) => [textOf(entry), entry.records, entry.stamp])).toEqual([
    ['a\nb\nc', 3, undefined],
    ['d\n', 1, undefined],
    ['e\n', 1, stamp],
    ['f\n', 1, undefined],
  ])
  expect(backlog.isEmpty).toBe(true)
})

test('after one record is dropped, so is every later one, and giving up counts them all', () => {
  const backlog = new Backlog(6)
  backlog.hold(lines('aa\nbbbb\n'))
  backlog.hold(single('c\n'))
  expect(backlog.dropped).toBe(2)
  expect(backlog.clear()).toBe(3)
  expect(backlog.isEmpty).toBe(true)
})

test.each(range(5, 1))(
  'through failing drains, records come out once and in order or are counted (seed %i)',
  (seed) => {
    const roll = dice(seed)
    const limit = 600
    const backlog = new Backlog(limit)
    let [number, expected, written, dropped] = [0, '', '', 0]
    const append = (entry) => {
      if (roll(4) === 0) throw new Error('full')
      const [first, rest] = splitEntry(entry, roll(60), Infinity, true)
      written += textOf(first)
      return rest
    }
    for (const _ of range(400)) {
      const stamp = roll(5) === 0 ? { time: number } : undefined
      const texts = range(stamp ? 1 : 1 + roll(6)).map(() => `${number++}${'x'.repeat(roll(20))}\n`)
      const droppedBefore = backlog.dropped
      backlog.hold(texts.length === 1 ? single(texts[0], stamp) : lines(texts.join('')))
      expected += texts.slice(0, texts.length - (backlog.dropped - droppedBefore)).join('')
      expect(expected.length - written.length).toBeLessThanOrEqual(limit)
      if (roll(3) > 0) continue
      try {
        backlog.drain(append)
        dropped += backlog.dropped
        backlog.dropped = 0
      } catch (error) {
        expect(error.message).toBe('full')
      }
    }
    written += drained(backlog).map(textOf).join('')
    expect(written).toBe(expected)
    expect(dropped).toBeGreaterThan(0)
    expect(written.split('\n').length - 1 + dropped + backlog.clear()).toBe(number)
    // All of its room is free again, and no more than that.
    backlog.hold(lines('\n'.repeat(limit + 1)))
    expect(backlog.dropped).toBe(1)
  },
)
