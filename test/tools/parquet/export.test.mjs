import fs from 'node:fs'
import { join } from 'node:path'
import { gunzipSync } from 'node:zlib'
import { parquetMetadata, parquetReadObjects } from 'hyparquet'
import { expect, test } from 'vitest'
import { command } from '../../support/command.mjs'
import { CRASH, STACK } from '../../support/events.mjs'
import { cli, namesIn, ndjson, openDestination, packLines, range, tempFolder } from '../../support/index.mjs'

const MIDNIGHT = Date.UTC(2026, 11, 25)
const record = (n) => ({ level: 30, time: MIDNIGHT + (n - 5) * 1000, n, msg: `m${n}` })
const filesIn = (folder) =>
  fs
    .readdirSync(folder, { recursive: true })
    .filter((name) => name.endsWith('.parquet'))
    .sort()
    .map((name) => new Uint8Array(fs.readFileSync(join(folder, name))).buffer)

async function rowsIn(folder) {
  const compressors = { GZIP: (bytes) => new Uint8Array(gunzipSync(bytes)) }
  return (
    await Promise.all(filesIn(folder).map((file) => parquetReadObjects({ file, compressors, utf8: false })))
  ).flat()
}

const numbersIn = async (folder) => (await rowsIn(folder)).map(({ line }) => JSON.parse(line).n).sort((a, b) => a - b)

test.each([
  ['alone', ''],
  ['beside a record that still has none', '{"n":2,"when":"never"}\n'],
])('a record whose time a second export can read moves to its date, %s', async (_, untimed) => {
  const cwd = tempFolder()
  const text = `{"n":1,"when":"2026-12-24T10:00:00Z"}\n${untimed}`
  fs.writeFileSync(join(cwd, 'app.log'), text)
  fs.writeFileSync(join(cwd, 'app.pygmy'), await packLines([text]))
  for (const log of ['app.log', 'app.pygmy']) {
    const run = (...flags) => command(['export', log, '-o', `${log}.out`, ...flags], { cwd })
    await run()
    expect((await run('--time-key', 'when')).stderr).toContain('1 record had been exported with no time')
    expect((await run('--time-key', 'when')).stdout).toContain('exported 0 records to 0 files')
    const times = (await rowsIn(join(cwd, `${log}.out`))).map(({ time }) => time?.toJSON() ?? null)
    expect(times).toEqual([...(untimed ? [null] : []), '2026-12-24T10:00:00.000Z'])
  }
})

test('records become typed columns, in a folder for each UTC date', async () => {
  const cwd = tempFolder()
  const schema = { properties: { status: { type: 'uint32', from: 'res.code' }, tags: 'string_arr', date: 'string' } }
  const lines = ndjson([
    { ...record(0), res: { code: 200, ms: 1.5 }, tags: ['a'], date: 'x' },
    { ...record(9), res: { code: 'bad', ms: 2 } },
  ])
  fs.mkdirSync(join(cwd, 'logs'))
  fs.writeFileSync(
    join(cwd, 'logs/app.pygmy'),
    await packLines([Buffer.from(`no time \xff\n${lines}`, 'latin1')], schema),
  )
  const { stderr } = await cli(['export', 'logs', '-o', 'out', '--field', 'res.ms'], { cwd, env: { TZ: 'Asia/Tokyo' } })
  expect(stderr).toContain("1 value of 'status' did not fit")
  expect(namesIn(join(cwd, 'out'))).toEqual(['date=0001-01-01', 'date=2026-12-24', 'date=2026-12-25'])
  expect(await rowsIn(join(cwd, 'out'))).toMatchObject([
    { time: null, message: 'no time \ufffd', line_bytes: new Uint8Array(Buffer.from('no time \xff\n', 'latin1')) },
    {
      time: new Date(MIDNIGHT - 5000),
      level: 'info',
      message: 'm0',
      status: 200n,
      tags: ['a'],
      field_date: 'x',
      'res.ms': 1.5,
      line: lines.split('\n')[0],
    },
    { status: null, 'res.ms': 2, line_bytes: null },
  ])
  expect(parquetMetadata(filesIn(join(cwd, 'out'))[1]).row_groups[0].columns[0].meta_data).toMatchObject({
    codec: 'GZIP',
    statistics: { null_count: 0n },
  })
})

test('exporting again, with other filters or after the log has grown, duplicates and loses nothing', async () => {
  const cwd = tempFolder()
  const destination = openDestination({ file: join(cwd, 'logs/app') })
  const exported = async (...filters) => {
    await command(['export', 'logs', '-o', 'out', ...filters], { cwd })
    return numbersIn(join(cwd, 'out'))
  }
  destination.write(ndjson(range(10).map(record)))
  expect(await exported('--where', 'n<3')).toEqual(range(3))
  expect(await exported('--where', 'n>1', '--where', 'n<7')).toEqual(range(7))
  destination.write(ndjson(range(10, 10).map(record)))
  await destination.close()
  expect(await exported()).toEqual(range(20))
  expect((await command(['export', 'logs', '-o', 'out'], { cwd })).stdout).toBe(
    'exported 0 records to 0 files; 20 were there already\n',
  )
})

test('plain logs that grow are exported once, even where two start alike', async () => {
  const cwd = tempFolder()
  fs.writeFileSync(join(cwd, 'a.log'), ndjson([0, 1].map(record)))
  fs.writeFileSync(join(cwd, 'b.log'), ndjson([0, 2].map(record)).trim())
  await command(['export', '.', '-o', 'out'], { cwd })
  fs.appendFileSync(join(cwd, 'b.log'), `\n${ndjson([3].map(record))}`)
  await command(['export', '.', '-o', 'out'], { cwd })
  expect(await numbersIn(join(cwd, 'out'))).toEqual([0, 0, 1, 2, 3])
})

test('records with no time that 1.0 exported are carried on where they are', async () => {
  const cwd = tempFolder()
  const destination = openDestination({ file: join(cwd, 'logs/app') })
  const exportBoth = () => command(['export', 'logs', 'a.log', '-o', 'out'], { cwd })
  destination.write(ndjson([{ n: 0 }]))
  fs.writeFileSync(join(cwd, 'a.log'), ndjson([{ n: 1 }]))
  await exportBoth()
  fs.renameSync(join(cwd, 'out/date=0001-01-01'), join(cwd, 'out/date=__HIVE_DEFAULT_PARTITION__'))
  destination.write(ndjson([{ n: 2 }]))
  await destination.close()
  fs.appendFileSync(join(cwd, 'a.log'), ndjson([{ n: 3 }]))
  await exportBoth()
  expect(await numbersIn(join(cwd, 'out'))).toEqual(range(4))
})

test('with --events a row is an event, and a folder never mixes events with lines', async () => {
  const cwd = tempFolder()
  fs.writeFileSync(join(cwd, 'app.pygmy'), await packLines([STACK + CRASH.slice(0, 21), CRASH.slice(21)]))
  const run = (...flags) => command(['export', 'app.pygmy', '-o', 'out', ...flags], { cwd })
  for (const _ of [1, 2]) expect(await run('--events')).toMatchObject({ code: 0 })
  const rows = await rowsIn(join(cwd, 'out'))
  expect(rows.map(({ level, line }) => [level, `${line}\n`])).toEqual([
    ['error', STACK],
    ['fatal', CRASH],
  ])
  expect(await run()).toMatchObject({ code: 2, stderr: expect.stringContaining('was exported with --events') })
})
