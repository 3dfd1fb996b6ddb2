import fs from 'node:fs'
import { join } from 'node:path'
import { expect, test, vi } from 'vitest'
import { command } from '../support/command.mjs'
import { ndjson, openDestination, packLines, pygmylog, range, recordsOf, tempFolder } from '../support/index.mjs'

const { openLogs } = pygmylog
const START = Date.UTC(2026, 2, 10)
const records = range(2000).map((n) => ({
  level: n % 20 === 0 ? 50 : 30,
  time: START + n * 1000,
  tenant: `t-${n % 10}`,
  status: n % 20 === 0 ? 500 : 200,
  ms: n % 977,
  msg: n % 20 === 0 ? `order ${n} failed` : `order ${n} paid`,
}))

async function logFile() {
  const path = join(tempFolder(), 'app.pygmy')
  fs.writeFileSync(path, await packLines([ndjson(records.slice(0, 1000)), ndjson(records.slice(1000))]))
  return path
}

async function all(iterable) {
  const items = []
  for await (const item of iterable) items.push(item)
  return items
}

test.each([
  ['count', { by: 'tenant,status', top: 3 }, '--by tenant,status --top 3'],
  ['count', { query: 'failed' }, '--query failed'],
  ['patterns', {}, ''],
  ['explain', { query: 'status>=500' }, '--query status>=500'],
])('%s(%j) gives the rows that the command prints', async (method, options, flags) => {
  const path = await logFile()
  const printed = recordsOf((await command([method, path, '--json', ...flags.split(' ').filter(Boolean)])).stdout)
  expect(printed.length).toBeGreaterThan(0)
  expect(await openLogs(path)[method](options)).toEqual(printed)
})

test('records are sorted, limited and projected', async () => {
  const logs = openLogs(await logFile())
  expect(await all(logs.records({ sort: 'ms', limit: 2, fields: 'ms,@level' }))).toEqual(
    range(2).map(() => ({ ms: 976, '@level': 'info' })),
  )
  expect(await all(logs.records({ reverse: true, limit: 1 }))).toEqual([records.at(-1)])
})

test('each query sees what was written since the last, and follow goes on until its signal', async () => {
  const file = join(tempFolder(), 'app')
  const destination = openDestination({ file })
  const logs = openLogs(file)
  for (const count of [1, 2]) {
    destination.write(`{"n":${count}}\n`)
    expect(await logs.count()).toEqual([{ count }])
  }
  const stop = new AbortController()
  const followed = logs.follow({ last: 1, signal: stop.signal })
  expect((await followed.next()).value).toEqual({ n: 2 })
  destination.write('{"n":3}\n')
  expect((await followed.next()).value).toEqual({ n: 3 })
  const waiting = followed.next()
  stop.abort(new Error('enough'))
  await expect(waiting).rejects.toThrow('enough')
})

const ask = (logs, method, options) =>
  /records|follow/.test(method) ? all(logs[method](options)) : logs[method](options)

test.each(['records', 'count', 'patterns', 'explain', 'follow'])(
  '%s heeds its signal, and refuses a misspelt option',
  async (method) => {
    const logs = openLogs(await logFile())
    const signal = AbortSignal.abort(new Error('enough'))
    await expect(ask(logs, method, { query: 'failed', signal })).rejects.toThrow('enough')
    await expect(ask(logs, method, { qeury: 'failed' })).rejects.toThrow("did you mean 'query'")
  },
)

test.each([
  ['records', 'from start after startTime', "in 'since'"],
  ['count', 'to end before', "in 'until'"],
  ['patterns', 'filter search', "in 'query'"],
  ['count', 'groupBy group_by', "groups with 'by'"],
  ['records', 'by every', /it is an option of count\(\)$/],
  ['count', 'limit', "it is an option of records(), so use 'top' here"],
  ['follow', 'top', /it is an option of count\(\), patterns\(\), explain\(\), requests\(\) and errors\(\)$/],
  ['explain', 'banana constructor', "unknown here; the options are listed in pygmylog's docs/reference/library.md"],
])('%s answers each of %s with: %s', async (method, names, advice) => {
  const logs = openLogs(tempFolder())
  for (const name of names.split(' ')) await expect(ask(logs, method, { [name]: 1 })).rejects.toThrow(advice)
})

test('damage and notes are never silent', async () => {
  const path = await logFile()
  const warn = vi.spyOn(process, 'emitWarning').mockImplementation(() => {})
  await openLogs(path).count({ query: 'staus=500' })
  expect(warn.mock.calls[0][0].message).toContain('status')
  warn.mockRestore()

  fs.writeFileSync(path, fs.readFileSync(path).fill(7, 400, 420))
  await expect(openLogs(path).patterns()).rejects.toMatchObject({ code: 'PYGMYLOG_DAMAGED' })
  const onDamage = vi.fn()
  expect(await openLogs(path).count({ by: 'status', top: 1, onDamage })).toEqual([{ value: 200, count: 950 }])
  expect(onDamage).toHaveBeenCalledOnce()
})

test('a baseline can be in milliseconds', async () => {
  const path = join(tempFolder(), 'a.log')
  const since = Date.UTC(2026, 2, 10)
  fs.writeFileSync(path, ndjson([-90_000, -1000, 1000].map((offset) => ({ time: since + offset, msg: 'tick' }))))
  expect(await openLogs(path).patterns({ since, baseline: 60_000 })).toMatchObject([{ count: 1, baselineCount: 1 }])
  await expect(openLogs(path).patterns({ since, baseline: -1 })).rejects.toThrow('a duration')
})
