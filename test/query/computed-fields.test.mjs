// Every entry in the table of computed fields, in every command.
import fs from 'node:fs'
import { join } from 'node:path'
import { gunzipSync } from 'node:zlib'
import { parquetReadObjects } from 'hyparquet'
import { expect, test } from 'vitest'
import { command } from '../support/command.mjs'
import { internal, ndjson, numbersIn, packLines, pygmylog, range, readAll, tempFolder } from '../support/index.mjs'
import { startViewer } from '../support/viewer.mjs'

const NAMES = [...internal('query/computed-fields').COMPUTED_FIELDS.keys()]
const START = Date.UTC(2026, 2, 10)
const ALL = range(12)
const quiet = { onNote() {} }

const recordOf = (n) => ({
  level: [50, 40, 30][n % 3],
  time: START + n * 1000,
  n,
  ...{ reqId: `id-${'abc'[n % 3]}`, userId: `u${n % 4}`, release: `v${n % 2}`, responseTime: 1 + (n % 3) },
  ...{ req: { method: n % 2 ? 'GET' : 'PUT', url: `/${'ab'[n % 2]}/${n}` }, res: { statusCode: 200 + (n % 2) } },
  msg: `order ${n % 4} ${n % 2 ? 'paid' : 'failed'}`,
  ...(n % 3 !== 1 && { err: { stack: `${n % 3 ? 'Type' : 'Range'}Error: no\n    at pay (pay.js:${n}:1)` } }),
})

/** Two logs, each record's value of the field, and the records that share the first one's. */
async function logsWith(name) {
  const folder = tempFolder()
  for (const [log, from] of Object.entries({ api: 0, bank: 6 }))
    fs.writeFileSync(join(folder, `${log}.pygmy`), await packLines([ndjson(range(6, from).map(recordOf))]))
  const values = (await readAll(folder, { fields: [name] })).map((record) => record[name])
  const matches = ALL.filter((n) => values[n] === values[0])
  expect([values.length, values[0] === undefined, matches.length < ALL.length]).toEqual([ALL.length, false, true])
  return { folder, values, matches, query: `${name}=${JSON.stringify(values[0])}` }
}

test.each(NAMES)('%s selects, groups, sorts and relates', async (name) => {
  const { folder, values, matches, query } = await logsWith(name)
  for (const options of [{ where: query }, { query }, { query: 'n=0', related: name }])
    expect(await numbersIn(folder, options)).toEqual(matches)

  const logs = pygmylog.openLogs(folder)
  const distinct = [...new Set(values.filter((value) => value !== undefined))]
  const groups = await logs.count({ by: name })
  for (const value of distinct)
    expect(groups).toContainEqual({ value, count: values.filter((other) => other === value).length })
  expect(await logs.count({ distinct: name })).toMatchObject([{ distinct: distinct.length }])

  const numberOf = { '@time': Date.parse, '@level': (level) => ({ info: 30, warn: 40, error: 50 })[level] }[name]
  const keys = numberOf ? values.map(numberOf) : values
  const sorted = ALL.filter((n) => keys[n] !== undefined).sort((a, b) => (keys[a] < keys[b]) - (keys[a] > keys[b]))
  expect(await numbersIn(folder, { ...quiet, sort: name, limit: ALL.length })).toEqual(sorted)
  const [{ min, max }] = await logs.count({ ...quiet, stats: name })
  expect([min, max]).toEqual(
    ['@time', '@status', '@duration'].includes(name) ? [Math.min(...keys), Math.max(...keys)] : [null, null],
  )
})

test.each(NAMES)('%s is exported and erased by', async (name) => {
  const { folder, values, matches, query } = await logsWith(name)
  const output = tempFolder()
  expect(await command(['export', folder, '-o', output, '--field', name])).toMatchObject({ code: 0 })
  const exported = []
  for (const part of fs.readdirSync(output, { recursive: true }).filter((path) => path.endsWith('.parquet'))) {
    const file = new Uint8Array(fs.readFileSync(join(output, part))).buffer
    const compressors = { GZIP: (bytes) => new Uint8Array(gunzipSync(bytes)) }
    for (const row of await parquetReadObjects({ file, compressors })) exported[JSON.parse(row.line).n] = row[name]
  }
  expect(exported.map((value) => (typeof value === 'bigint' ? Number(value) : value))).toEqual(
    values.map((value) => value ?? null),
  )

  expect(await command(['erase', folder, '--query', query, '--yes'])).toMatchObject({ code: 0 })
  expect(await numbersIn(folder)).toEqual(ALL.filter((n) => !matches.includes(n)))
})

test('the viewer searches by each, and lists its values', async () => {
  let viewer
  for (const name of NAMES) {
    const { folder, values, matches, query } = await logsWith(name)
    viewer ??= await startViewer([folder])
    const download = await viewer.get('download', { q: query })
    const lines = (await download.text()).trim().split('\n')
    expect(
      lines.map((line) => JSON.parse(line).n),
      name,
    ).toEqual(matches)
    expect(JSON.stringify(await viewer.results('field', { name })), name).toContain(values[0])
  }
})
