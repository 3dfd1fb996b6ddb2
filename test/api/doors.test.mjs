// Every front end asks through one API, so they give the same records and the same notes.
import fs from 'node:fs'
import { join } from 'node:path'
import { expect, onTestFinished, test, vi } from 'vitest'
import { command } from '../support/command.mjs'
import { linesOf, ndjson, pygmylog, range, readAll, require, seeded, sweep, tempFolder } from '../support/index.mjs'
import { REQUESTS, START, shopLogs, startViewer } from '../support/viewer.mjs'

const FILTERS = [
  { level: 'error' },
  { where: 'tenant=t-3' },
  { where: 'tennant=t-3' },
  { where: 'status=500,502' },
  { query: 'status>=500 or "order 12 "' },
  { query: 'status:500' },
  { query: 'ms>90ms' },
  { query: '@level>=wran' },
  { grep: 'r-77' },
  { where: 'status=500', related: 'reqId,requestId' },
  { where: 'status=500', related: 'nothing' },
]

function randomFilter(random) {
  const moment = () => new Date(START + Math.floor(random() * REQUESTS) * 2000).toISOString()
  return { ...FILTERS[Math.floor(random() * FILTERS.length)], ...(random() < 0.5 && { since: moment() }) }
}

/** The lines and the notes of something that takes `onNote`. */
async function asked(read) {
  const [lines, notes] = [[], []]
  for await (const line of read((note) => notes.push(note.message))) lines.push(String(line).trimEnd())
  return { lines, notes }
}

const withoutDashes = (note) => note.replace(/^pygmylog: /, '').replaceAll('--', '')

test('the command, the viewer, readLogs and openLogs agree on the records and on the notes', async () => {
  const folder = await shopLogs()
  const viewer = await startViewer([folder])
  const logs = pygmylog.openLogs(folder)
  const random = seeded(20)
  const filters = range(sweep(6, 60)).map(() => randomFilter(random))
  const allNotes = []
  for (const filter of filters) {
    const { query: q = '', ...params } = filter
    const [opened, read, printed, download, page] = await Promise.all([
      asked((onNote) => logs.records({ ...filter, raw: true, onNote })),
      asked((onNote) => pygmylog.readLogs(folder, { ...filter, raw: true, onNote })),
      command(['cat', folder, ...Object.entries(filter).flatMap(([name, value]) => [`--${name}`, value])]),
      viewer.get('download', { q, ...params }).then((response) => response.text()),
      viewer.lines('histogram', { q, ...params }),
    ])
    const label = JSON.stringify(filter)
    expect(read, label).toEqual(opened)
    expect({ lines: linesOf(printed.stdout), notes: linesOf(printed.stderr).map(withoutDashes) }, label).toEqual(opened)
    expect(linesOf(download), label).toEqual(opened.lines)
    expect(
      page.flatMap(({ notice }) => (notice ? withoutDashes(notice.message) : [])),
      label,
    ).toEqual(opened.notes)
    allNotes.push(...opened.notes)
  }
  expect(allNotes.length).toBeGreaterThan(0)
  expect(allNotes.join()).not.toContain('--')
})

test('winston’s query gives what readLogs does, from either end', async () => {
  const winston = require('winston')
  const { PygmyLogTransport } = require('pygmylog/winston')
  const folder = tempFolder()
  const random = seeded(3)
  const transport = new PygmyLogTransport({ file: join(folder, 'app') })
  const logger = winston.createLogger({ transports: [transport] })
  onTestFinished(() => new Promise((resolve) => transport.once('finish', resolve) && logger.end()))
  for (const n of range(200))
    logger.log(random() < 0.3 ? 'warn' : 'info', 'x', { n, timestamp: new Date(START + n * 1000).toISOString() })
  for (const _ of range(20)) {
    const [from, until] = [START + Math.floor(random() * 100) * 1000, START + Math.floor(100 + random() * 100) * 1000]
    const [order, level] = [random() < 0.5 ? 'asc' : 'desc', random() < 0.5 ? 'warn' : undefined]
    const limit = 1 + Math.floor(random() * 30)
    const results = await new Promise((resolve) =>
      logger.query({ from: new Date(from), until: new Date(until), order, level, limit }, (_, found) => resolve(found)),
    )
    const filter = { since: from, until: until + 1, where: level && `level=${level}` }
    expect(results.pygmylog).toEqual(await readAll(folder, { ...filter, limit, reverse: order === 'desc' }))
  }
})

test('readLogs warns of an unknown option and of what a filter could not judge, and still reads', async () => {
  const path = join(tempFolder(), 'a.log')
  fs.writeFileSync(path, ndjson([{ level: 30 }, { level: 50 }, { n: 2 }]))
  const warn = vi.spyOn(process, 'emitWarning').mockImplementation(() => {})
  onTestFinished(() => warn.mockRestore())
  expect(await readAll(path, { levle: 'error', onNote: undefined })).toHaveLength(3)
  expect(await readAll(path, { level: 'error', onNote: undefined })).toHaveLength(1)
  const notes = []
  expect(await readAll(path, { levle: 'error', limt: 1, onNote: (note) => notes.push(note.message) })).toHaveLength(3)
  expect(warn.mock.calls.map(([{ code }]) => code)).toEqual(['PYGMYLOG_UNKNOWN_OPTION', 'PYGMYLOG_UNJUDGED'])
  expect(notes).toEqual([expect.stringMatching(/'levle'.*'level'/), expect.stringMatching(/'limt'.*'limit'/)])
})

test('null for `reverse` is no', async () => {
  const path = join(tempFolder(), 'a.log')
  fs.writeFileSync(path, ndjson([{ n: 0 }, { n: 1 }]))
  expect(await readAll(path, { reverse: null })).toEqual([{ n: 0 }, { n: 1 }])
})
