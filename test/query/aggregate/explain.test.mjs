import fs from 'node:fs'
import { join } from 'node:path'
import { describe, expect, onTestFinished, test, vi } from 'vitest'
import { command } from '../../support/command.mjs'
import { internal, ndjson, packLines, range, recordsOf, seeded, sweep, tempFolder } from '../../support/index.mjs'
import { prepare } from '../../support/queries.mjs'

const { LogEngine } = internal('query/engine')

const START = Date.UTC(2026, 2, 10)
const FAILED = { query: 'status>=500' }

/** Requests whose fields are independent. `fails` gives the chance of a 500, and may change the record. */
function traffic(count, seed, fails) {
  const random = seeded(seed)
  const below = (limit) => Math.floor(random() * limit)
  return range(count).map((n) => {
    const record = {
      time: START + n * 100,
      reqId: `r-${n}`,
      tenant: `t-${below(20)}`,
      region: ['eu', 'us', 'ap', 'sa'][below(4)],
      build: `v${below(5)}`,
      userId: below(100_000),
      bytes: below(10_000),
      url: `/${['orders', 'products', 'carts'][below(3)]}/${below(50_000)}?page=${below(9)}`,
      flags: ['dark', 'beta', 'wide'].filter(() => random() < 0.2),
      items: [{ sku: `s${below(10)}` }, { sku: `s${below(10)}` }],
      token: random() < 0.9 ? `k${below(1e9)}` : undefined,
    }
    const status = random() < fails(record, n) ? 500 : 200
    return { ...record, status }
  })
}

async function stored(records, blockSize = 2500) {
  const path = join(tempFolder(), 'app.pygmy')
  const blocks = range(Math.ceil(records.length / blockSize)).map((n) =>
    records.slice(n * blockSize, (n + 1) * blockSize),
  )
  fs.writeFileSync(path, await packLines(blocks.map(ndjson)))
  return path
}

function explainPath(path, { among, top, ...filter } = FAILED, onNote = undefined) {
  return prepare(path, { ...filter, onNote }).explain({ among, top })
}

const explain = async (records, options, onNote) => explainPath(await stored(records), options, onNote)
const queriesOf = ({ rows }) => rows.map(({ query }) => query)

test.each([
  ['value', 'tenant=t-17', (record) => record.tenant === 't-17'],
  ['value', 'flags=beta', (record) => record.flags.includes('beta')],
  ['value', 'items.sku=s3', (record) => record.items.some(({ sku }) => sku === 's3')],
  ['absent', 'not exists(token)', (record) => !record.token],
  ['range', 'bytes>=8500', (record) => record.bytes >= 8500],
  ['range', 'bytes>=4000 and bytes<5200', (record) => record.bytes >= 4000 && record.bytes < 5200],
  ['route', 'url~"^/carts/[^/?]*[0-9][^/?]*([?]|$)"', (record) => record.url.startsWith('/carts')],
  ['combination', 'build=v3 and region=eu', (record) => record.build === 'v3' && record.region === 'eu'],
  ['combination', 'bytes>=8000 and region=eu', (record) => record.bytes >= 8000 && record.region === 'eu'],
])('a %s, %s, comes first with exact counts', async (kind, query, isBad) => {
  const records = traffic(5000, 1, (record) => (isBad(record) ? 0.8 : 0.004))
  const { rows, matches, baseline } = await explain(records)
  const [failed, others] = [500, 200].map((status) => records.filter((record) => record.status === status))
  const [count, baselineCount] = [failed, others].map((side) => side.filter(isBad).length)
  expect([matches, baseline]).toEqual([failed.length, others.length])
  expect(rows[0]).toMatchObject({ kind, query, count, baselineCount, share: count / matches })
  expect(rows).toHaveLength(kind === 'combination' ? 3 : 1)
})

test('one bad user among 100,000 is found, though the first blocks have no trace of them', async () => {
  const records = range(100_000).map((n) => ({ user: `u${n}`, status: n % 50 === 0 ? 500 : 200 }))
  for (const n of range(150)) records[80_001 + n * 100] = { user: 'u4242', status: 500 }
  expect((await explainPath(await stored(records, 20_000))).rows).toMatchObject([{ value: 'u4242', count: 150 }])
})

test('long decimals are compared by range, with exact counts', async () => {
  const random = seeded(9)
  const records = range(4000)
    .map(() => random() * 40)
    .map((ms) => ({ ms, status: ms >= 33 && random() < 0.9 ? 500 : 200 }))
  const slow = (wanted) => records.filter(({ ms, status }) => ms >= 33 && status === wanted).length
  expect((await explain(records)).rows).toMatchObject([
    { query: 'ms>=33', value: { from: 33 }, count: slow(500), baselineCount: slow(200) },
  ])
})

test('an unknown level is an error', async () => {
  await expect(explain([{ level: 'info' }], { level: 'errror' })).rejects.toThrow(/did you mean 'error'/)
})

test('random data has no finding, with few matches or many', async () => {
  for (const seed of range(sweep(3, 12), 1)) {
    const rate = [0.002, 0.02, 0.3][seed % 3]
    expect(queriesOf(await explain(traffic(2000, seed, () => rate))), `seed ${seed}`).toEqual([])
  }
})

test('a small difference is no finding, however significant', async () => {
  const records = range(40_000).map((n) => ({ status: n % 2 ? 500 : 200, isNew: (n >> 1) % 100 < (n % 2 ? 55 : 45) }))
  expect(queriesOf(await explain(records))).toEqual([])
})

test('blocks, order and the form of the file do not change the result', async () => {
  const isBad = ({ tenant, build, region }, n) => (n > 2000 && tenant === 't-3') || (build === 'v1' && region === 'us')
  const records = traffic(3000, 5, (record, n) => (isBad(record, n) ? 0.7 : 0.01))
  const expected = await explain(records)
  expect(queriesOf(expected)).toContain('tenant=t-3')
  const plain = join(tempFolder(), 'app.log')
  fs.writeFileSync(plain, ndjson(records))
  const sorted = records.toSorted((a, b) => a.tenant.localeCompare(b.tenant))
  for (const path of [plain, await stored(records, 37), await stored(sorted, 100)])
    expect(await explainPath(path)).toEqual(expected)
})

test('symptoms come last, values that move together stay together, and times and request ids are left out', async () => {
  const records = traffic(3000, 2, ({ tenant }, n) => (tenant === 't-1' && n > 2000 ? 0.9 : 0)).map((record) => ({
    ...record,
    plan: record.tenant === 't-1' ? 'trial' : 'paid',
    level: record.status === 500 ? 'error' : 'info',
    traceId: record.status === 500 ? 'same' : record.reqId,
    seen: record.time,
  }))
  expect((await explain(records)).rows).toMatchObject([
    { query: 'plan=trial' },
    { query: 'tenant=t-1', movesWith: 'plan=trial' },
    { query: 'level=error', isSymptom: true },
  ])
  for (const options of [{ level: 'error' }, { where: 'level=error' }])
    expect(queriesOf(await explain(records, options))).toEqual(['plan=trial', 'tenant=t-1', 'status=500'])
})

test('the headers of an error page are symptoms', async () => {
  const records = traffic(3000, 2, ({ tenant }) => (tenant === 't-1' ? 0.5 : 0.01)).map((record) => ({
    ...record,
    res: { headers: { 'content-type': record.status === 500 ? 'html' : 'json' } },
  }))
  expect((await explain(records)).rows).toMatchObject([
    { query: 'tenant=t-1' },
    { field: 'res.headers.content-type', isSymptom: true },
  ])
})

describe('the two sides', () => {
  const requests = traffic(2000, 3, ({ build }) => (build === 'v2' ? 0.5 : 0))
  const records = requests.flatMap((record) => [record, { time: record.time, note: 'no status' }])
  const counted = (isWanted) => ({
    matches: requests.filter((record) => record.status === 500 && isWanted(record)).length,
    baseline: requests.filter((record) => record.status === 200 && isWanted(record)).length,
  })

  test.each([
    [{}, () => true],
    [{ since: START + 50_000, until: START + 150_000 }, ({ time }) => time >= START + 50_000 && time < START + 150_000],
    [{ among: 'region=eu' }, ({ region }) => region === 'eu'],
    [{ among: 'status=200 region=eu' }, ({ region, status }) => region === 'eu' || status === 500],
  ])('with %j', async (options, isWanted) => {
    const explanation = await explain(records, { ...FAILED, ...options })
    expect(explanation).toMatchObject({ ...counted(isWanted), rows: [{ query: 'build=v2' }] })
  })

  test('text is compared with all records, and is not its own explanation', async () => {
    const explanation = await explain(records, { query: 'T-17' })
    expect(explanation.matches + explanation.baseline).toBe(records.length)
    expect(queriesOf(explanation)).not.toContain('tenant=t-17')
  })
})

test('with related, shares are of requests, whose lines are in different blocks under different names', async () => {
  const isBad = ({ url, region }) => url.startsWith('/carts') && region === 'eu'
  const requests = traffic(3000, 4, (record) => (isBad(record) ? 0.8 : 0.002))
  const records = [
    ...requests.map(({ reqId, url }) => ({ reqId, url, host: 'a' })),
    ...requests.flatMap(({ reqId, region, status }) =>
      range(status / 100).map(() => ({ requestId: reqId, region, host: 'a' })),
    ),
    ...requests.map(({ reqId, status }) => ({ reqId, status, host: 'a' })),
    { reqId: 'unanswered', url: '/carts/1' },
    { status: 500 },
  ]
  const failed = requests.filter(({ status }) => status === 500)
  const { rows, ...totals } = await explain(records, { ...FAILED, related: 'reqId,requestId' })
  expect(totals).toEqual({ unit: 'request', matches: failed.length, baseline: requests.length - failed.length })
  expect(rows.map(({ field }) => field)).toEqual(['region,url', 'region', 'url'])
  expect(rows[0]).toMatchObject({ value: ['eu', '/carts/*'], count: failed.filter(isBad).length, query: 'region=eu' })
  expect(rows.map(({ isQueryPartial }) => isQueryPartial)).toEqual([true, undefined, undefined])
})

test('with related, a request that crosses an end of the period is whole, and no other is let in', async () => {
  const records = [
    ...range(200).map((n) => ({ time: START - 5000, reqId: n, url: n < 50 ? '/slow' : '/quick' })),
    { time: START - 4000, status: 500 },
    { time: START - 4000, reqId: 'earlier', status: 500 },
    ...range(200).map((n) => ({ time: START + n, reqId: n, status: n < 50 ? 500 : 200 })),
  ]
  const { rows, ...totals } = await explain(records, { ...FAILED, related: 'reqId', since: START })
  expect(totals).toEqual({ unit: 'request', matches: 50, baseline: 150 })
  expect(rows).toMatchObject([{ query: 'url=/slow', share: 1, baselineShare: 0 }])
})

test('with related, lines with no id are no requests, unless no match has one', async () => {
  const records = [
    ...range(1000).map((n) => ({ reqId: n, host: 'a', msg: n % 10 ? 'served' : 'failed' })),
    ...range(1000).map((n) => ({ job: n < 100 ? 'mail' : 'sweep', msg: n < 100 ? 'job failed' : 'done' })),
  ]
  const notes = []
  const ask = (query) => explain(records, { query, related: 'reqId' }, ({ message }) => notes.push(message))
  expect(await ask('failed')).toEqual({ unit: 'request', matches: 100, baseline: 900, rows: [] })
  expect(await ask('"job failed"')).toMatchObject({ unit: 'record', matches: 100, baseline: 1900 })
  expect(notes).toEqual([
    expect.stringContaining('100 matching records with no id'),
    expect.stringContaining('no match has an id'),
  ])
})

test('with related, what a failed request never got to log does not crowd out a combination', async () => {
  const isBad = ({ build, region }) => build === 'v1' && region === 'eu'
  const records = traffic(3000, 5, (record) => (isBad(record) ? 0.8 : 0.002)).map(({ items, ...record }, n) =>
    record.status === 500 || n % 5 === 0 ? record : { ...record, items },
  )
  const { rows } = await explain(records, { ...FAILED, related: 'reqId' })
  expect(rows.filter(({ parts }) => parts).map(({ field }) => field)).toEqual(['build,region'])
})

test.each(['error', 'AUDIT'])('records with no level are not the baseline of the level %s', async (level) => {
  const records = range(300).map((n) => (n < 100 ? { level: n < 50 ? level : 'info', app: 'a' } : { app: 'b' }))
  const notes = []
  const found = await explain(records, { level }, ({ message }) => notes.push(message))
  expect(found).toMatchObject({ matches: 50, baseline: 50, rows: [] })
  expect(notes).toEqual([expect.stringContaining('200 records were left out for having no level')])
})

test('keys that are data do not hide the other fields, and the limit is told', async () => {
  const records = range(2500).map((n) => ({ status: n % 10 ? 200 : 500, pod: `p${n % 10}`, seen: { [`key${n}`]: 1 } }))
  const notes = []
  expect(queriesOf(await explain(records, FAILED, ({ message }) => notes.push(message)))).toEqual(['pod=p0'])
  expect(notes).toEqual([expect.stringContaining('more than 2000 fields')])
})

describe('the command', () => {
  const input = ndjson(
    range(1000).map((n) => ({ status: n < 100 ? 500 : 200, who: n < 91 || n >= 955 ? 'a\u001b[2J' : `t${n}` })),
  )
  const run = (...args) => command(['explain', ...args], { input })

  test('prints both shares, escaped, from a pipe', async () => {
    const { stdout, ...rest } = await run('--query', 'status>=500')
    expect(rest).toMatchObject({ code: 0, stderr: '' })
    expect(stdout).toContain('100 matching records against 900 other records')
    expect(stdout).toContain('who="a\\u001b[2J": 91% against 5%')
    expect(recordsOf((await run('--query', 'status>=500', '--json')).stdout)).toMatchObject([
      { field: 'who', value: 'a\u001b[2J', share: 0.91, baselineShare: 0.05 },
    ])
  })

  test.each([
    [['--query', 'who=t200'], 0, /^no significant difference/, /^$/],
    [['--query', 'who=t200', '--json'], 0, /^$/, /no significant difference/],
    [['--query', 'status>0'], 0, /nothing to compare/, /^$/],
    [['--query', 'statsu>0'], 0, /no record matches/, /^[^\n]*nearest names are 'status'[^\n]*\n$/],
    [[], 2, /^$/, /say which records to explain/],
    [['--level', 'error', '--among', '(a'], 2, /^$/, /--among: expected/],
    [['--level', 'error', '--top', '0'], 2, /^$/, /--top/],
  ])('%j', async (args, code, out, err) => {
    expect(await run(...args)).toMatchObject({
      code,
      stdout: expect.stringMatching(out),
      stderr: expect.stringMatching(err),
    })
  })
})

test('a pattern of errors is compared with records that are not errors', async () => {
  const path = join(tempFolder(), 'app.log')
  const failure = { tenant: 't-7', err: { type: 'TypeError' }, msg: 'failed' }
  fs.writeFileSync(
    path,
    ndjson(range(500).map((n) => (n % 10 === 7 ? failure : { tenant: `t-${n % 10}`, msg: 'paid' }))),
  )
  const { query } = recordsOf((await command(['patterns', path, '--json'])).stdout).find(({ error }) => error)
  const rows = recordsOf((await command(['explain', path, '--json', '--query', query])).stdout)
  expect(rows).toContainEqual(expect.objectContaining({ field: 'tenant', value: 't-7' }))
})

describe('counts are exact, in as few readings as will do', () => {
  const failing = (n) => n % 10 === 0
  async function explainCounted(records) {
    const path = await stored(records, 1000)
    const aggregate = vi.spyOn(LogEngine.prototype, 'aggregate').mockClear()
    onTestFinished(() => aggregate.mockRestore())
    const { rows } = await explainPath(path)
    const found = rows.map(({ query, count, baselineCount }) => [query, [count, baselineCount]])
    return { counts: Object.fromEntries(found), readings: aggregate.mock.calls.length }
  }
  const log = (more) => range(3000).map((n) => ({ status: failing(n) ? 500 : 200, ...more(n) }))

  test('one, for a message that only matches have among thousands', async () => {
    const records = log((n) => ({ msg: failing(n) ? 'pool empty' : `order ${(n * 7919).toString(16)} paid` }))
    expect(await explainCounted(records)).toEqual({ counts: { 'msg="pool empty"': [300, 0] }, readings: 1 })
  })

  test.each(['pool empty', 'é "pool" empty', 77])('two, for %j where a block has it in no match', async (value) => {
    const other = (n) => (typeof value === 'string' ? `order ${n}` : 100 + n)
    const records = log((n) => ({ userId: (n < 2000 ? failing(n) : n % 100 === 1) ? value : other(n) }))
    expect(await explainCounted(records)).toEqual({
      counts: { [`userId=${JSON.stringify(value)}`]: [200, 10] },
      readings: 2,
    })
  })

  test('two, for such a value in a combination', async () => {
    const records = log((n) => ({
      url: (failing(n) && n < 2000) || n % 10 === 1 ? '/cart' : `/orders/${n}`,
      region: n % 10 === 0 || n % 10 === 2 ? 'eu' : 'us',
    }))
    const { counts, readings } = await explainCounted(records)
    expect([counts['url=/cart'], counts['region=eu'], readings]).toEqual([[200, 300], [300, 300], 2])
  })

  test('a field that the matches have only in the last block is counted in the others too', async () => {
    const records = log((n) => (failing(n) && n < 2000 ? {} : { ms: failing(n) || n % 100 === 1 ? 900 : 5 }))
    expect((await explainCounted(records)).counts['ms=900']).toEqual([100, 30])
  })

  test.each([
    [7, '7'],
    ['7', 7],
    [true, 'true'],
  ])('%j is counted where the others have %j, as its query would', async (value, twin) => {
    const records = log((n) => ({ shard: failing(n) ? value : n % 100 === 1 ? twin : `s${n % 400}` }))
    expect(Object.values((await explainCounted(records)).counts)).toEqual([[300, 30]])
  })

  test('a field is counted where the others keep it in a list', async () => {
    const records = log((n) => ({ item: failing(n) ? { sku: 'x' } : [{ sku: n % 100 === 1 ? 'x' : 'y' }] }))
    expect((await explainCounted(records)).counts['item.sku=x']).toEqual([300, 30])
  })
})
