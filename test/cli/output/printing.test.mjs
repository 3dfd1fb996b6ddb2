import { expect, test } from 'vitest'
import { command } from '../../support/command.mjs'
import { cli, internal, linesOf, ndjson, range, startOnTerminal } from '../../support/index.mjs'

const { displayWidth } = internal('base/text')

const START = Date.UTC(2026, 2, 10, 23, 59, 55)
const input = ndjson(range(12).map((n) => ({ level: 30, time: START + n * 1000, n, msg: `step ${n}` })))
const env = { TZ: 'Asia/Tokyo' }
const printed = async (args, text = input) => linesOf((await command(args, { input: text })).stdout)
const printedInTokyo = async (args) => linesOf((await cli(args, { input, env })).stdout)

async function onTerminal(args, columns = 80, text = input, colours = { NO_COLOR: '1' }) {
  return linesOf((await startOnTerminal(args, { columns, input: text, env: { ...env, ...colours } }).done).stdout)
}

async function csvLine(values) {
  const names = values.map((_, at) => `f${at}`)
  const record = Object.fromEntries(names.map((name, at) => [name, values[at]]))
  return linesOf((await command(['cat', '--csv', '--fields', `${names}`], { input: ndjson([record]) })).stdout)
    .slice(1)
    .join('\n')
}

test('--fields keeps the order of the names, all digits, and what a line inherits', async () => {
  const text = `{"level":50,"time":${START},"id":9007199254740993,"7":[{"a":1}]}\n    at main (a.js:1:1)\n`
  expect(await printed(['cat', '--fields', 'id,7.a', '--fields', '@level,@time'], text)).toEqual([
    '{"id":9007199254740993,"7.a":[1],"@level":"error","@time":"2026-03-10T23:59:55.000Z"}',
    '{"@level":"error","@time":"2026-03-10T23:59:55.000Z"}',
  ])
})

test('--csv has a header, even with no rows', async () => {
  expect(await printed(['tail', '-n', '1', '--csv', '--fields', 'n,msg'])).toEqual(['n,msg', '11,step 11'])
  expect(await printed(['cat', '--csv', '--where', 'n=99'])).toEqual(["'@time,'@level,'@message"])
  expect(await printed(['count', '--csv', '--by', '@level', '--share', 'n<3'])).toEqual([
    "'@level,count,share",
    'info,12,0.25',
  ])
})

test('no CSV cell is a formula or an escape, and numbers stay numbers', async () => {
  expect(await csvLine(['=1+1', ' @a', '-2+3', '\t+1', -5, '-5', 'a,"b"\nc', '\u001b[2J', null, { a: 1 }])).toBe(
    `'=1+1,' @a,'-2+3,"'\t'+1",-5,-5,"a,""b""\nc",\\u001b[2J,,"{""a"":1}"`,
  )
})

test('nor is any part of a cell, where a spreadsheet splits at semicolons or tabs', async () => {
  const texts = ['x;=1+1;', 'x\n=1+1', 'x\r\n  @a', 'x;"+1";', 'x;\t-2+3', 'x;\u00a0\uff1d1', { a: ';=1' }]
  const parts = (await csvLine(['a', ...texts])).split(/[;\t\r\n]/)
  expect(parts.filter((part) => /^[\s"]*[=+\-@\uff1d]/.test(part))).toEqual([])
  expect(await csvLine(['x;=1+1;', 'a; b=1\nc-d'])).toBe(`"x;'=1+1;","a; b=1\nc-d"`)
})

test.each(['pretty', 'tail', 'tail --no-pretty', 'cat', 'pretty --grep x'])(
  'on a terminal, %s shows escapes from a log as text, and keeps colours',
  async (words) => {
    const msg = 'x \u001b]0;title\u0007 \u009b2J \u001b[2J \u001b[31mred'
    const text = `${msg}\n${ndjson([{ level: 30, msg, [msg]: 1 }])}`
    const shown = (await onTerminal(words.split(' '), 80, text)).join('\n')
    expect(shown).toContain('x \\u001b]0;title\\u0007 \\u009b2J \\u001b[2J \u001b[31mred')
    expect(shown.replaceAll('\u001b[31m', '')).not.toMatch(/[^\P{Cc}\n]/u)
    expect(await printed(words.split(' '), text)).toContain(msg)
  },
)

test('--utc moves buckets and the times of pretty', async () => {
  expect(await printedInTokyo(['count', '--every', '1d'])).toMatchObject({ length: 2 })
  expect((await printedInTokyo(['count', '--every', '1d', '--utc'])).join('\n')).toMatch(
    /\(UTC\).*\n2026-03-10 00:00 +5/,
  )
  expect((await printedInTokyo(['pretty', '--utc']))[0]).toContain('[23:59:55.000]')
  expect((await printedInTokyo(['pretty', '--utc', '-t', 'SYS:standard']))[0]).toContain(
    '[2026-03-10 23:59:55.000 +0000]',
  )
})

test('only a terminal gets separators and dates', async () => {
  const args = ['cat', '--fields', 'n', '--query', 'n in (2, 5, 9)', '--context', '1']
  const lines = (...numbers) => numbers.map((n) => `{"n":${n}}`)
  expect(await onTerminal(args)).toEqual([...lines(1, 2, 3, 4, 5, 6), '--', ...lines(8, 9, 10)])
  expect(await printed(args)).not.toContain('--')
  const headings = (output) => output.filter((line) => line.startsWith('──'))
  expect(headings(await onTerminal(['pretty', '--utc']))).toEqual(['── 2026-03-10 (UTC) ──', '── 2026-03-11 (UTC) ──'])
  expect(headings(await onTerminal(['pretty']))).toEqual([])
  expect(headings(await printed(['pretty', '--utc']))).toEqual([])
})

test('a table with too many figures for the terminal is printed in parts', async () => {
  const lines = await onTerminal(['count', '--every', '1m', '--by', 'msg', '--stats', 'time'], 60)
  for (const line of lines) expect(displayWidth(line)).toBeLessThanOrEqual(60)
  expect(lines.join('\n')).toMatch(/^time \(Asia\/Tokyo\).*\bmean\b/s)
})

test.each([
  [['cat', '--query', 'POOL or not empty'], 'pool empty', '<pool> empty'],
  [['cat', '--query', 'a>=5 or b=1'], '{"a":7,"b":2,"ba":9}', '{<"a":7>,"b":2,"ba":9}'],
  [['pretty', '--grep', '31'], '\u001b[31m31', '\u001b[31m<31>'],
  [['pretty', '--grep', '[2J'], '\u001b[2J\u009b\r!', '\\u001b<[2J>\\u009b\\u000d!'],
])('%j puts marks around matches, never into a colour code, and log text is no escape', async (args, line, shown) => {
  const [marked] = await onTerminal(args, 80, `${line}\n`, { TERM: 'xterm' })
  expect(marked.replaceAll('\u001b[7m', '<').replaceAll('\u001b[27m', '>')).toBe(shown)
})
