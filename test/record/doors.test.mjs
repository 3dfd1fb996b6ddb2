// A line means the same by every way in: plain, packed, in a journal, and to `pretty`.
import fs from 'node:fs'
import { join } from 'node:path'
import fc from 'fast-check'
import { afterEach, beforeEach, describe, expect, test, vi } from 'vitest'
import { command } from '../support/command.mjs'
import { journalEntry, splitFrames, summaryOf } from '../support/frames.mjs'
import {
  fixture,
  internal,
  linesOf,
  numbersIn,
  openDestination,
  packLines,
  pygmylog,
  readAll,
  recordsOf,
  sweep,
  tempFolder,
} from '../support/index.mjs'

const FIELDS = ['@time', '@level', '@message']
const quiet = { onNote() {} }
const iso = (time) => new Date(time).toISOString()
const textOf = (lines) => lines.map((line) => `${line}\n`).join('')

beforeEach(() => vi.stubEnv('TZ', 'UTC'))
afterEach(() => vi.unstubAllEnvs())

/** What the plain file says of each line, after checking that a block, a block for each line and a journal agree. */
async function meaningsOf(lines, folder, options) {
  const files = {
    'a.log': textOf(lines),
    'b.pygmy': await packLines([textOf(lines)]),
    'c.pygmy': await packLines(lines.map((line) => `${line}\n`)),
    'd.pygmy.0.journal': journalEntry('L', textOf(lines)),
  }
  const all = []
  for (const [name, bytes] of Object.entries(files)) {
    fs.writeFileSync(join(folder, name), bytes)
    all.push(await readAll(join(folder, name), { ...quiet, ...options, fields: FIELDS }))
    expect(all.at(-1), name).toEqual(all[0])
  }
  return all[0]
}

describe('random lines of many forms', () => {
  const SEVERITIES = { debug: 20, info: 30, warn: 40, error: 50 }
  const event = fc.record({
    time: fc.nat(86_399).map((seconds) => Date.UTC(2026, 2, 10) + seconds * 1000),
    level: fc.constantFrom(...Object.keys(SEVERITIES)),
    message: fc.constantFrom('paid', 'cart is empty', 'größe 7'),
  })
  const json = JSON.stringify
  const RECORDS = [
    ({ time, level, message }) => json({ level: SEVERITIES[level], time, msg: message }),
    ({ time, level, message }) => `{"level":${SEVERITIES[level]},"time":${time},"level":"gold","msg":"${message}"}`,
    ({ time, level, message }) => json({ level, message, time: 5, timestamp: iso(time) }),
    ({ time, level, message }) => json({ '@timestamp': iso(time), log: { level }, message }),
    ({ time, level, message }) => json({ level: null, severity: level, time: 'soon', ts: time / 1000, message }),
    ({ time, level, message }) => json({ level: 'gold', lvl: level, time: null, ts: time, msg: null, message }),
    ({ time, level, message }) => json({ message, level: 200, level_name: level.toUpperCase(), datetime: iso(time) }),
    ({ time, level, message }) =>
      json({ t: { $date: iso(time) }, s: level[0].toUpperCase(), c: 'NET', ctx: 'main', msg: message }),
    ({ time, level, message }) => `ts=${iso(time)} level=${level} msg="${message}"`,
  ]
  const TEXTS = [
    ({ time, level, message }) => `${iso(time)} [${level}] ${message}`,
    ({ time, level, message }) => `${iso(time)} ${level}: ${message} {"level":"fatal","time":1,"msg":"detail"}`,
  ]
  const LATER = iso(Date.UTC(2026, 2, 12))
  const AROUND = [
    (line) => line,
    (line) => `web-1  | ${line}`,
    (line) => `${LATER} stdout F ${line}`,
    (line) => json({ log: `${line}\n`, stream: 'stdout', time: LATER }),
    (line) => json({ MESSAGE: line, PRIORITY: '2' }),
  ]
  const form = (spellings) => fc.tuple(event, fc.constantFrom(...spellings), fc.constantFrom(...AROUND))
  const spell = ([given, inner, around]) => around(inner(given))

  test('have the time, level and message that they were given', async () => {
    const folder = tempFolder()
    const check = async (forms) => {
      const expected = forms.map(([{ time, level, message }]) => [iso(time), level, message])
      expect((await meaningsOf(forms.map(spell), folder)).map(Object.values)).toEqual(expected)
    }
    const lines = fc.array(form([...RECORDS, ...TEXTS]), { minLength: 10, maxLength: 30 })
    await fc.assert(fc.asyncProperty(lines, check), { seed: 1, numRuns: sweep(6, 100) })
  })

  test('are shown so by pretty', async () => {
    // It prints logfmt behind a prefix as it is.
    const isLaidOut = ([, inner, around]) => inner !== RECORDS.at(-1) || !AROUND.slice(1, 3).includes(around)
    const forms = fc.sample(form(RECORDS).filter(isLaidOut), { seed: 2, numRuns: sweep(200, 2000) })
    const args = ['pretty', '--include', 'time,level', '--translateTime', "UTC:yyyy-mm-dd'T'HH:MM:ss"]
    const { stdout } = await command(args, { input: textOf(forms.map(spell)) })
    const headings = linesOf(stdout).map((line) => /\[(.{19}).*?\] (\w+): (.*)/.exec(line)?.slice(1) ?? line)
    expect(headings).toEqual(
      forms.map(([{ time, level, message }]) => [iso(time).slice(0, 19), level.toUpperCase(), message]),
    )
  })

  test('agree on what they lack, and on what they take from earlier lines', async () => {
    const loose = ['    at pay', '    at pay {"order":1}', 'Error: no', 'words', '{"msg":null}', '{"level":7,"time":9}']
    const vague = ({ time }) => json({ time: iso(time).slice(0, 19), ts: '03/10/2026 10:00', level: 'gold' })
    const spellings = [...RECORDS, ...TEXTS, vague, vague, ...loose.map((line) => () => line)]
    const lines = fc.array(form(spellings).map(spell), { minLength: 10, maxLength: 30 })
    const keys = fc.constantFrom({}, {}, { dateOrder: 'dmy' }, { timeKey: 'ts', levelKey: 'lvl', messageKey: 'msg' })
    const folder = tempFolder()
    const check = async (all, options) => void (await meaningsOf(all, folder, options))
    await fc.assert(fc.asyncProperty(lines, keys, check), { seed: 3, numRuns: sweep(8, 200) })
  })
})

describe('a date or a clock', () => {
  const MONTHS = ['Jan', 'Feb', 'Mar', 'Apr', 'May', 'Jun', 'Jul', 'Aug', 'Sep', 'Oct', 'Nov', 'Dec']
  const two = (number) => String(number).padStart(2, '0')
  const SPELLINGS = [
    (y, m, d, clock) => `${y}-${two(m)}-${two(d)}T${clock}.000Z`,
    (y, m, d, clock) => `${y}-${two(m)}-${two(d)}T${clock}Z`,
    (y, m, d, clock) => `${y}-${two(m)}-${two(d)}T${clock}.000000+00:00`,
    (y, m, d, clock) => `${y}/${two(m)}/${two(d)} ${clock}`,
    (y, m, d, clock) => `${two(d)}/${MONTHS[m - 1]}/${y}:${clock} +0000`,
    (y, m, d, clock) => `${d} ${MONTHS[m - 1]} ${y} ${clock} GMT`,
  ]
  const CLOCKS = { '00:00:00': 0, '23:59:59': 86_399, '23:59:60': 86_400, '24:00:00': 86_400 }
  const WRONG_CLOCKS = ['24:30:00', '24:00:01', '25:00:00', '10:60:00', '10:00:61']
  const daysIn = (year, month) => [31, year === 2028 ? 29 : 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31][month - 1]
  const moments = fc.sample(
    fc.tuple(
      fc.constantFrom(2026, 2028, 2100),
      fc.constantFrom(1, 2, 2, 4, 6, 9, 11, 12),
      fc.integer({ min: 28, max: 32 }),
      fc.constantFrom(...Object.keys(CLOCKS), ...Object.keys(CLOCKS), ...WRONG_CLOCKS),
    ),
    {
      seed: 4,
      numRuns: sweep(40, 400),
      examples: [
        [2026, 2, 30, '00:00:00'],
        [2026, 2, 29, '00:00:00'],
        [2026, 4, 31, '23:59:59'],
      ],
    },
  )
  const cases = moments.flatMap(([year, month, day, clock]) => {
    const isReal = day <= daysIn(year, month) && clock in CLOCKS
    const time = isReal ? Date.UTC(year, month - 1, day) + CLOCKS[clock] * 1000 : undefined
    return SPELLINGS.map((spell) => ({ text: spell(year, month, day, clock), time }))
  })
  const records = cases.map(({ text }) => JSON.stringify({ level: 'info', time: text, msg: 'paid' }))
  const expected = cases.map(({ time }) => time && iso(time))

  test('that does not exist is no time, in any spelling and any file', async () => {
    for (const lines of [records, cases.map(({ text }) => `${text} INFO paid`)])
      expect((await meaningsOf(lines, tempFolder())).map((record) => record['@time'])).toEqual(expected)
  })

  test('that does not exist is stamped by a writer', async () => {
    const [folder, now] = [tempFolder(), Date.UTC(2020, 0)]
    const clock = vi.spyOn(Date, 'now').mockReturnValue(now)
    const destination = openDestination({ file: join(folder, 'app') })
    for (const record of records) destination.write(`${record}\n`)
    clock.mockRestore()
    await destination.close()
    const read = await readAll(folder, { fields: ['@time'], merge: false })
    expect(read.map((record) => record['@time'])).toEqual(expected.map((time) => time ?? iso(now)))
  })

  test('that does not exist is refused as a limit', async () => {
    const path = join(tempFolder(), 'a.log')
    fs.writeFileSync(path, '')
    for (const { text, time } of cases) {
      const outcome = await readAll(path, { since: text }).catch(({ code }) => code)
      expect(outcome, text).toEqual(time ? [] : 'PYGMYLOG_INVALID_OPTION')
    }
  })

  test('that does not exist is shown as it was written', async () => {
    const input = textOf(records)
    const adapted = recordsOf((await command(['cat', '--as', 'pino'], { input })).stdout)
    for (const [index, { text, time }] of cases.entries())
      if (!time) expect(adapted[index]).toEqual({ level: 30, date: text, msg: 'paid' })
    const { stdout } = await command(['pretty', '--translateTime', 'UTC:yyyy-mm-dd'], { input: `${records[0]}\n` })
    expect(stdout).toBe('INFO: paid\n    date: "2026-02-30T00:00:00.000Z"\n')
  })
})

describe('a file of the first release, whose summary took 30 February for 2 March,', () => {
  const path = fixture('format-2/impossible-date.pygmy')

  test('is counted as its text is', async () => {
    const plain = join(tempFolder(), 'a.log')
    fs.writeFileSync(plain, (await command(['cat', path])).stdout)
    for (const options of [{ every: '1d', utc: true }, { since: '2026-03-01' }, { until: '2026-02-20' }]) {
      const answerOf = async (log) => {
        const notes = []
        const rows = await pygmylog.openLogs(log).count({ ...options, onNote: ({ code }) => notes.push(code) })
        return { rows, notes }
      }
      expect(await answerOf(path)).toEqual(await answerOf(plain))
    }
    expect(await numbersIn(path, { ...quiet, since: '2026-03-01' })).toEqual([3, 4])
  })

  test('still has its other blocks ruled out, once they turn out to hold no text', async () => {
    const blocks = splitFrames(fs.readFileSync(path)).filter(({ kind }) => kind === 'B')
    expect(blocks.map((block) => summaryOf(block).times.rules)).toEqual([1, 1, 1, 1])
    const scanned = vi.spyOn(internal('query/scan/shared-jobs').SharedJobs.prototype, 'add')
    expect(await numbersIn(path, { ...quiet, until: '2026-03-10' })).toEqual([0, 1, 3])
    expect(scanned.mock.calls.map(([job]) => job().rowGroup.origin.sequence)).not.toContain(3)
    expect(scanned).toHaveBeenCalled()
    scanned.mockRestore()
  })
})

test('pretty does not move a date alone that no calendar has', async () => {
  const input = '{"level":30,"time":"2026-02-30","msg":"a"}\n{"level":30,"time":"2026-02-28","msg":"b"}\n'
  const { stdout } = await command(['pretty', '-t', 'UTC:yyyy-mm-dd'], { input })
  expect(stdout).toBe('INFO: a\n    date: "2026-02-30"\n[2026-02-28] INFO: b\n')
})
