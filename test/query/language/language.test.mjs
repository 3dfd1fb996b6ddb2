import fs from 'node:fs'
import { join } from 'node:path'
import fc from 'fast-check'
import { describe, expect, test } from 'vitest'
import { command } from '../../support/command.mjs'
import { splitFrames } from '../../support/frames.mjs'
import {
  internal,
  ndjson,
  numbersIn,
  packLines,
  pygmylog,
  range,
  readAll,
  seeded,
  sweep,
  tempFolder,
} from '../../support/index.mjs'

const { queryForValue } = internal('query/language/query-text')

const START = Date.UTC(2026, 2, 10)
const LOG = [
  '{"n":0,"level":30,"time":1773100800000,"status":200,"url":"/api/health?x=1","msg":"Pool Empty","flags":["dark","beta"]}',
  '{"n":1,"level":"WARNING","timestamp":"2026-03-10T00:00:01Z","status":502,"route":"/v1/a b","message":"say \\"hi\\"","user":{"id":7}}',
  '{"n":2,"level":50,"time":1773100802000,"status":504,"url":"/api/cart","err":{"type":"Timeout"},"user":{"id":8},"items":[{"sku":"x"},{"sku":"y"}]}',
  '{"n":3,"level":30,"time":1773100803000,"id":9007199254740993,"@source":"mine","a b":1,"msg":"see https://h/p?a=1 at 10:00:10 \\u00c9t\\u00e9 pay(7)","items":[{"sku":"y"}]}',
].join('\n')

async function logOf(blocks, schema, name = 'shop.pygmy') {
  const path = join(tempFolder(), name)
  fs.writeFileSync(path, await packLines(blocks, schema))
  return path
}

test.each(
  Object.entries({
    '': [0, 1, 2, 3],
    TIMEO: [2],
    '"pool empty"': [0],
    'empty pool': [0],
    '"say \\"hi\\""': [1],
    Été: [3],
    'https://h/p?a=1': [3],
    '/api/health?x=1': [0],
    '10:00:10': [3],
    '(pay(7))': [3],
    'status>=500': [1, 2],
    'status >= 503': [2],
    'route="/v1/a b"': [1],
    "route = '/v1/a b'": [1],
    'url~^/api/(cart|none)': [2],
    'url~"\\d$"': [0],
    'url!~health': [2],
    'status in (502, 504)': [1, 2],
    'status NOT IN(200,502)': [2],
    'exists(err)': [2],
    'not user.id=7': [0, 2, 3],
    'user.id!=7': [2],
    'n=0 or n=1 and n=2': [0],
    '(n=0 OR n=1) n=1': [1],
    'not n=0 and not(n=1) or n=0': [0, 2, 3],
    'items.sku=x': [2],
    'items.sku=y': [2, 3],
    'items.0.sku=y': [3],
    'flags=dark': [0],
    'id=9007199254740993': [3],
    'id in (9007199254740992, 1)': [],
    '"a b"=1': [3],
    '@level=warn': [1],
    '@level in (warn, error)': [1, 2],
    '@level~^warn$': [1],
    '@time>=2026-03-10T00:00:02Z': [2, 3],
    '@time~:01': [1],
    '@message~^say': [1],
    '@source=shop': [0, 1, 2],
    '@source=mine': [3],
  }),
)('%s', async (query, expected) => {
  expect(await numbersIn(await logOf([LOG]), { query })).toEqual(expected)
})

test('a source takes its folder’s name once a log of the same name turns up', () => {
  const sources = new (internal('query/source-names').SourceNames)()
  sources.learn([{ path: 'eu/api.log' }])
  expect(sources.of('eu/api.log').source).toBe('api')
  sources.learn([{ path: 'us/api.log' }])
  expect(sources.of('eu/api.log').source).toBe('eu/api')
})

describe('a mistake', () => {
  test.each([
    ['status>=', 8, 'a value'],
    ['status= and x', 8, 'a value'],
    ['(a or b', 7, "')'"],
    ['a or', 4, 'a word'],
    ['a) b', 1, 'the end'],
    ['status in (1 2)', 13, "',' or ')'"],
    ['"open', 5, 'a closing "'],
    ['url~[', 4, 'a valid regular expression'],
    ['a && b', 2, "'and' or 'or'"],
    ['n=>1', 2, 'a value'],
    ['@time>soon', 6, 'a time'],
    [`${'('.repeat(99)}a`, 65, 'at most 64 levels'],
    ['a '.repeat(40_000), 65_536, 'at most 65536 characters'],
  ])('%# is placed and explained', async (query, index, expected) => {
    await expect(readAll('.', { query })).rejects.toMatchObject({ index, expected: expect.stringContaining(expected) })
  })

  test('is shown with a caret, past wide characters and escapes', async () => {
    expect(await command(['cat', '--query', '日本\u001b or'], { input: '' })).toMatchObject({
      code: 2,
      stderr: expect.stringMatching(/^pygmylog: --query: expected .*\n {2}日本\\u001b or\n {15}\^\n$/),
    })
  })

  test('with a colon gets a suggestion, if nothing matches', async () => {
    expect((await command(['count', '--query', 'status:500'], { input: LOG })).stderr).toContain(
      'status=500 would test',
    )
  })
})

test('the query for a value finds exactly that value', async () => {
  const values = ['a', 'or', 'a b', '', '"', '\\d', 'x\ny\b', '(', 'é\u2028', 5, -1.5, true, null, { a: 1 }, undefined]
  const path = await logOf([ndjson(values.map((value, n) => ({ n, 'the key': value })))])
  for (const [n, value] of values.entries())
    expect(await numbersIn(path, { query: queryForValue('the key', value) })).toEqual([n])
})

test('blocks are skipped under or and not', async () => {
  const block = (level, status) =>
    ndjson(range(20).map((n) => ({ level, time: START, n, res: { status: status + n } })))
  const path = await logOf([block(30, 200), block(50, 500)], { properties: { 'res.status': 'uint32' } })
  const bytes = fs.readFileSync(path)
  const { end } = splitFrames(bytes)[1]
  fs.writeFileSync(path, bytes.fill(7, end - 9, end - 2))
  for (const query of [
    'res.status>=500 or @level=error',
    'not res.status<300',
    'not (level=info or nowhere)',
    'res.status in (500, 501) or not level<warn',
  ])
    expect(await readAll(path, { query }), query).toHaveLength(20)
  await expect(readAll(path, { query: 'not res.status<210' })).rejects.toMatchObject({ code: 'PYGMYLOG_DAMAGED' })
})

test('any expression gives what a plain scan gives', async () => {
  const random = seeded(5)
  const pick = (...list) => list[Math.floor(random() * list.length)]
  const records = range(240).map((n) => ({
    level: n < 80 ? 30 : pick(30, 40, 50),
    time: START + n * 1000,
    n,
    res: [
      { status: 200 + n },
      pick({ status: 500 }, undefined),
      pick({ status: 404 }, [{ status: 500 }, { status: 200 }]),
    ][Math.floor(n / 80)],
    tag: n < 120 ? 'red' : pick('red', 'blue', ['red', 'green'], undefined),
  }))
  const path = await logOf(
    range(6).map((at) => ndjson(records.slice(40 * at, 40 * at + 40))),
    { properties: { 'res.status': 'uint32', tag: 'string' } },
  )
  const statuses = ({ res }) => [res ?? []].flat().map(({ status }) => status)
  const tags = ({ tag }) => [tag ?? []].flat()
  const compare = { '=': (a, b) => a === b, '!=': (a, b) => a !== b, '<': (a, b) => a < b, '>=': (a, b) => a >= b }
  const operator = fc.constantFrom(...Object.keys(compare))
  const status = fc.constantFrom(200, 239, 240, 300, 404, 500)
  const colour = fc.constantFrom('red', 'blue', 'green')
  const leaf = fc.oneof(
    fc
      .tuple(operator, status)
      .map(([op, to]) => [`res.status${op}${to}`, (one) => statuses(one).some((value) => compare[op](value, to))]),
    fc
      .tuple(status, status)
      .map((list) => [`res.status not in (${list})`, (one) => statuses(one).some((value) => !list.includes(value))]),
    fc
      .tuple(colour, colour)
      .map((list) => [`tag in (${list})`, (one) => tags(one).some((value) => list.includes(value))]),
    colour.map((word) => [`tag!~${word}`, (one) => tags(one).some((value) => value !== word)]),
    colour.map((word) => [word.toUpperCase(), (one) => tags(one).includes(word)]),
    operator.map((op) => [`@level${op}warn`, ({ level }) => compare[op](level, 40)]),
    fc
      .tuple(operator, fc.nat(240))
      .map(([op, at]) => [`@time ${op} ${START + at * 1000}`, ({ n }) => compare[op](n, at)]),
    fc.constant(['exists(res.status)', (one) => statuses(one).length > 0]),
  )
  const { tree } = fc.letrec((tie) => ({
    tree: fc.oneof(
      { maxDepth: 4 },
      leaf,
      tie('tree').map(([text, passes]) => [`not ${text}`, (one) => !passes(one)]),
      fc.tuple(tie('tree'), tie('tree')).map(([a, b]) => [`(${a[0]} or ${b[0]})`, (one) => a[1](one) || b[1](one)]),
      fc.tuple(tie('tree'), tie('tree')).map(([a, b]) => [`(${a[0]} ${b[0]})`, (one) => a[1](one) && b[1](one)]),
    ),
  }))
  const check = async ([query, passes]) => {
    expect(await numbersIn(path, { query })).toEqual(records.filter(passes).map(({ n }) => n))
  }
  await fc.assert(fc.asyncProperty(tree, check), { seed: 13, numRuns: sweep(100, 300) })
})

test.each([
  ['status>=5xx or pool', /'5xx' is not a number/],
  ['!exists(err)', /not exists\(err\) would/],
  ['status=200 -cart', /not cart would/],
  ['status in 502,504', /needs brackets/],
  ['status=502,504', /status in \(a, b\)/],
  ['url=/api/*', /no wildcard/],
  ['url like /api/*', /regular expression/],
  ['@level=wran', /did you mean 'warn'/],
  ['@level>=errro', /did you mean 'error'/],
  ['@level>=warn or @time>15m or url=/api/*', /^$/],
])('the likely mistake in %s is pointed out', async (query, note) => {
  const notes = []
  const logs = pygmylog.openLogs(await logOf([`${LOG}\n`]))
  await logs.count({ query, onNote: ({ message }) => notes.push(message) })
  expect(notes.join()).toMatch(note)
})

test.each(range(4, 1))(
  'a source answers to its own name, whatever other folders are read, with seed %i',
  async (seed) => {
    const random = seeded(seed * 31)
    const base = tempFolder()
    const folders = ['eu', 'us', 'old/eu'].slice(0, 2 + (seed % 2)).map((folder) => join(base, folder))
    let n = 0
    for (const folder of folders) {
      fs.mkdirSync(folder, { recursive: true })
      for (const name of ['api', 'web', 'jobs'].filter((name) => name === 'api' || random() < 0.6)) {
        const text = ndjson(range(1 + Math.floor(random() * 5)).map(() => ({ n: n++, time: START + n })))
        if (random() < 0.5) fs.writeFileSync(join(folder, `${name}.log`), text)
        else fs.writeFileSync(join(folder, `${name}.pygmy`), await packLines([text]))
      }
    }
    const filters = [
      ...['@source=api', '@source!=api', 'not @source=web', '@source in (api, jobs)', '@source not in (api, web)'],
      ...['@source=us/api', '@source!=us/api', '@source=old/eu/api'],
    ].map((query) => ({ query }))
    for (const filter of [...filters, { where: '@source=api' }, { where: '@source!=api' }]) {
      const apart = await Promise.all(folders.map((folder) => numbersIn(folder, filter)))
      expect(await numbersIn(folders, filter), JSON.stringify(filter)).toEqual(apart.flat())
    }
    const { length } = await numbersIn(folders, { query: '@source=api' })
    expect(await pygmylog.openLogs(folders).count({ share: '@source=api' })).toEqual([{ count: n, share: length / n }])
    expect((await command(['count', ...folders, '--query', '@source=api'])).stdout).toBe(`${length}\n`)
    // A pattern that spares one folder must not match it by another name, least of all in an erasure.
    expect(await numbersIn(folders, { query: '@source~^(?!.*us/).*api$' })).toEqual(
      await numbersIn(folders.toSpliced(1, 1), filters[0]),
    )
    expect(await numbersIn(folders, { query: '@source~us/api$' })).toEqual(await numbersIn(folders[1], filters[0]))
  },
)

test('the name that a log is shown as means that log alone, though it ends another log’s path', async () => {
  const base = tempFolder()
  for (const [n, folder] of ['logs', 'old/logs'].entries()) {
    fs.mkdirSync(join(base, folder), { recursive: true })
    fs.writeFileSync(join(base, folder, 'api.log'), ndjson([{ n }]))
  }
  const found = await command(['cat', 'logs', 'old/logs', '--query', '@source=logs/api'], { cwd: base })
  expect(found.stdout).toBe('{"n":0}\n')
})
