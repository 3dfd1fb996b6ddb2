import fs from 'node:fs'
import { join } from 'node:path'
import { afterEach, expect, test, vi } from 'vitest'
import { command } from '../support/command.mjs'
import { cli, internal, linesOf, namesIn, openDestination, range, require, tempFolder } from '../support/index.mjs'

const { stampAt } = internal('base/batch')
const { encodeEntry, parseJournal } = internal('format/journal')
const { Backlog } = internal('writer/buffers')
const { entryOfLines, splitEntry } = internal('writer/entries')

const OLD = 1773136810000
const NOW = OLD + 1e9
const timed = `{"level":30,"time":${OLD},"msg":"é"}\n`

afterEach(() => vi.restoreAllMocks())

function stampsIn(journal) {
  const batch = parseJournal(journal).records.build()
  return { text: String(batch.data), times: range(batch.ends.length).map((index) => stampAt(batch, index).time) }
}

function open(options) {
  vi.spyOn(Date, 'now').mockReturnValue(NOW)
  const folder = tempFolder()
  const destination = openDestination({ file: join(folder, 'app'), ...options })
  return { destination, stored: () => stampsIn(fs.readFileSync(join(folder, namesIn(folder, '.journal')[0]))) }
}

test.each([
  [timed, undefined],
  ['{"a":{"b":1},"timestamp":"2026-03-10T10:00:10.000Z","z":{}}\n', undefined],
  ['{"level":"info","timestamp":"2026-03-10 10:00:10"}\n', undefined],
  [`shop-1  | ${timed}`, undefined],
  ['2026-03-10T10:00:10Z [info]: text\n', undefined],
  [`{"level":30,"req":{"time":${OLD}}}\n`, NOW],
  [`{"level":30,"time":"3/10/2026, 10:00:10 AM","time":${OLD},"a":1}\n`, NOW],
  ['{"level":30,"time":12}\n', NOW],
  ['text \u001e#\n', NOW],
])('%j is stamped with %s', (line, time) => {
  const { destination, stored } = open()
  destination.write(line)
  destination.write(Buffer.from(timed + line + timed))
  expect(stored()).toEqual({ text: line + timed + line + timed, times: [time, undefined, time, undefined] })
})

test('only the time key counts, where one is named', () => {
  const { destination, stored } = open({ timeKey: 'at' })
  destination.write(`${timed}{"at":${OLD}}\n`)
  expect(stored().times).toEqual([NOW, undefined])
})

test('pino with a locale timestamp is stamped', () => {
  const { destination, stored } = open()
  require('pino')({ timestamp: () => ',"time":"10:00:10 AM"' }, destination).info('hello')
  expect(stored().times).toEqual([NOW])
})

test('winston’s usual line needs no stamp', () => {
  const { LineMaker } = internal('transports/winston/winston-line')
  const record = { level: 'info', message: 'up', timestamp: '2026-03-10T10:00:10.000Z' }
  const text = JSON.stringify(record)
  const info = { ...record, [Symbol.for('message')]: text }
  const maker = new LineMaker({ source: 'winston', levels: [], fields: [] }, false)
  expect(maker.lineOf(info, info)).toEqual({ text, stamp: undefined })
})

test('many stamped lines take one write', () => {
  const { destination, stored } = open()
  destination.write(timed)
  const writes = vi.spyOn(fs, 'writeSync')
  destination.write('text\n'.repeat(1000))
  expect(writes).toHaveBeenCalledTimes(1)
  expect(stored().times).toEqual([undefined, ...Array(1000).fill(NOW)])
})

test('in an old log, a line inherits for a second', () => {
  const { destination, stored } = open()
  const clock = vi.spyOn(performance, 'now').mockReturnValue(0)
  destination.expectOldLogs()
  destination.write(`first\n${timed}TypeError: x\n`)
  clock.mockReturnValue(900)
  destination.write('    at y\n')
  clock.mockReturnValue(1100)
  destination.write('later\n')
  expect(stored().times).toEqual([NOW, undefined, OLD, OLD, NOW])
})

test('a line of UTF-16 inherits too', () => {
  const { destination, stored } = open()
  destination.expectOldLogs()
  for (const line of ['first\n', timed, 'TypeError: \u010a\n'])
    destination.writeWideRecord(Buffer.from(line, 'utf16le'))
  expect(stored().times).toEqual([NOW, undefined, OLD])
})

test('stamps stay with their lines through the backlog and a split', () => {
  const backlog = new Backlog(1000)
  backlog.hold(entryOfLines(Buffer.from('a\nb\n')))
  backlog.hold({ text: 'c\n', bytes: 2, records: 1, stamps: [{ time: OLD }] })
  backlog.hold({ ...entryOfLines(Buffer.from('d\ne\n')), stamps: [undefined, { time: NOW }] })
  const written = []
  backlog.drain((entry) => {
    const [first, rest] = splitEntry(entry, 1000, 2, true)
    written.push(Buffer.from(encodeEntry(first)))
    return rest
  })
  expect(stampsIn(Buffer.concat(written))).toEqual({
    text: 'a\nb\nc\nd\ne\n',
    times: [undefined, undefined, OLD, undefined, NOW],
  })
})

test('write warns once of dates that it cannot read', async () => {
  const cwd = tempFolder()
  const input = '{"when":"2026-03-10T10:00:10Z"}\n'.repeat(3)
  const { stderr } = await cli(['write', '--file', 'app'], { cwd, input })
  expect(linesOf(stderr)).toEqual([expect.stringMatching(/2026-03-10.*for ever.*--time-key/)])
  expect((await command(['cat', '.', '--since', '1m'], { cwd })).stdout).toBe(input)
  expect((await cli(['write', '--file', 'b', '--time-key', 'when'], { cwd, input })).stderr).toBe('')
})
