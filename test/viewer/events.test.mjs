import fs from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { command } from '../support/command.mjs'
import { CRASH, OBJECT, STACK, splitLines, TABLE, WRAPPERS } from '../support/events.mjs'
import { folderWith, ndjson, packLines, range } from '../support/index.mjs'
import { startViewer } from '../support/viewer.mjs'

const TOOK = 'on (?<table>\\w+) took (?<took>\\w+)'
const QUERIES = ndjson([
  { msg: 'query on users took 9ms', size: '1.5MB' },
  { msg: 'query on orders took 2s', size: '2KiB' },
  { msg: 'idle' },
])

const logWith = (text, name = 'app.log') => join(folderWith({ [name]: text }), name)
const recordsOf = async (viewer, params) => (await viewer.results('records', params)).flatMap(({ records }) => records)
const downloaded = async (viewer, params) => (await viewer.get('download', params)).text()
const textOfLines = ({ lines }) => lines.texts.map((line) => `${line.join('')}\n`).join('')

test.each(['none', 'docker', 'compose', 'pm2'])('an event has the app’s own lines (%s)', async (name) => {
  const text = splitLines(TABLE + OBJECT + CRASH)
    .map((line, n) => WRAPPERS[name](line, n))
    .join('')
  const viewer = await startViewer([logWith(text), '--events'])
  const records = await recordsOf(viewer, {})
  expect(records.map(textOfLines)).toEqual([CRASH, OBJECT, TABLE])
  expect(records[0]).toMatchObject({ level: 'fatal', isPartial: false, lines: { count: 9, errorName: 'TypeError: ' } })
  expect(await downloaded(viewer, {})).toBe(text)
  expect(await downloaded(viewer, { anchor: records[1].anchor })).toBe(splitLines(text).slice(6, 10).join(''))
})

test('pages join up in both directions, and each count is of events, wherever the blocks end', async () => {
  const events = range(250).map((n) => STACK.replace('declined', `${n} declined`))
  const lines = splitLines(events.join(''))
  const blocks = range(Math.ceil(lines.length / 70)).map((n) => lines.slice(n * 70, n * 70 + 70).join(''))
  for (const path of [logWith(events.join('')), logWith(await packLines(blocks), 'app.pygmy')]) {
    const viewer = await startViewer([path])
    const walk = async (first, direction) => {
      const all = []
      for (let page = first; page.length > 0; ) {
        all.push(...page)
        page = await recordsOf(viewer, { ...direction, anchor: page.at(-1).anchor })
      }
      return all
    }
    const older = await walk(await recordsOf(viewer, {}), {})
    expect(older.map(({ line }) => `${line}\n`)).toEqual(events.toReversed())
    expect(await walk(older.slice(-1), { newer: 1 })).toEqual(older.toReversed())
    expect((await recordsOf(viewer, { anchor: older[30].anchor, inclusive: 1 }))[0]).toEqual(older[30])
    expect(await viewer.results('histogram', { q: 'pay.js' })).toMatchObject([{ totals: { error: 250 } }])
    expect(await viewer.results('field', { name: '@level' })).toMatchObject([{ total: 250 }])
    expect(await viewer.results('patterns', {})).toMatchObject([{ rows: [{ count: 250 }] }])
  }
})

test('an anchor still finds its event when that has grown, and not another program’s', async () => {
  const lines = splitLines(STACK).map((line, n) => WRAPPERS.compose(line, n))
  const path = logWith(lines.slice(0, 3).join(''))
  const viewer = await startViewer([path])
  const [{ anchor }] = await recordsOf(viewer, {})
  fs.appendFileSync(path, WRAPPERS.compose('hello\n', 3, 1) + lines[3])
  expect(await downloaded(viewer, { anchor })).toBe(lines.join(''))
  const [first] = await viewer.lines('records', { anchor, inclusive: 1 })
  expect(first.result.records[0]).toMatchObject({ anchor, lines: { count: 4 } })
})

test.each([1, 900])('a huge event is shown in part, with its match wherever that is (%i)', async (width) => {
  const items = range(5000).map((n) => `  item-${n}: '${'x'.repeat(width)}',\n`)
  const text = `items {\n${items.join('')}}\n`
  const viewer = await startViewer([logWith(await packLines([text]), 'app.pygmy')])
  const [record] = await recordsOf(viewer, { q: 'item-4321' })
  expect(JSON.stringify(record).length).toBeLessThan(100_000)
  expect(record).toMatchObject({ isPartial: true, lines: { count: 5002 } })
  expect(record.lines.matched.slice(0, 2)).toEqual(['  ', 'item-4321'])
  expect((await downloaded(viewer, { anchor: record.anchor })) === text).toBe(true)
})

test('extracted fields are in the records, the samples, the counts and the CSV', async () => {
  const viewer = await startViewer([logWith(QUERIES), '--extract', TOOK, '--extract', '(?<never>zzz)'])
  const extract = [...viewer.address.searchParams].filter(([name]) => name === 'extract')
  expect(extract.map(([, pattern]) => pattern)).toEqual([TOOK, '(?<never>zzz)'])
  const [{ result }, ...rest] = await viewer.lines('records', [...extract, ['q', 'took>1s'], ['column', 'table']])
  expect(result.records).toMatchObject([{ columns: [['orders']] }])
  expect(result.records[0].fields.map(({ test }) => test).slice(0, 2)).toEqual(['table=orders', 'took="2s"'])
  expect(rest.filter(({ notice }) => notice)).toEqual([])
  for (const route of ['fields', 'sources']) {
    const [{ fields }] = await viewer.results(route, extract)
    expect(fields.map(({ name, present }) => `${name} ${present}`).join()).toBe('msg 3,never 0,size 2,table 2,took 2')
  }
  expect(await viewer.results('field', [...extract, ['name', 'took'], ['spread', 1]])).toMatchObject([
    { spread: { min: '9', max: '2000' } },
  ])
  expect(await downloaded(viewer, { extract: TOOK, csv: 1, column: 'took' })).toBe(
    'took,table\n9ms,users\n2s,orders\n,\n',
  )
  expect((await command(['view', logWith(QUERIES), '--no-open', '--extract', '(a'])).code).toBe(2)
})

test('durations and sizes are numbers, and a mix of them has no unit', async () => {
  const viewer = await startViewer([logWith(ndjson(['1s', '2kB'].map((mix) => ({ took: '9ms', size: '1MB', mix }))))])
  const [{ fields }] = await viewer.results('fields', {})
  expect(fields.map(({ name, isNumeric, dimension }) => [name, isNumeric, dimension])).toEqual([
    ['mix', true, undefined],
    ['size', true, 'size'],
    ['took', true, 'duration'],
  ])
})

test('a runaway extraction holds up no other request', async () => {
  const viewer = await startViewer([logWith(ndjson([{ msg: `${'a'.repeat(60)}!` }]))])
  const stop = new AbortController()
  const runaways = range(4).map((n) => viewer.get('records', { extract: `^(?<a>a+)+${n}$` }, stop.signal))
  expect(await (await Promise.race(runaways)).text()).toContain('this was the oldest')
  expect(await recordsOf(viewer, {})).toHaveLength(1)
  stop.abort()
  await Promise.allSettled(runaways)
  expect(await recordsOf(viewer, { extract: '^(?<a>a)', q: 'a=a' })).toHaveLength(1)
})
