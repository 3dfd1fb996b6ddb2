// Lines that take many times their size once they are parsed.
import fs from 'node:fs'
import { join } from 'node:path'
import fc from 'fast-check'
import { expect, test } from 'vitest'
import { command } from '../support/command.mjs'
import { CLI, internal, namesIn, node, range, readAll, root, sweep, tempFolder } from '../support/index.mjs'

const SMALL_HEAP = '--max-old-space-size=64'
const nested = (depth) => '['.repeat(depth) + ']'.repeat(depth)
const many = (count, make) => range(count).map(make).join('')
const END = '"level":"error","timestamp":"2026-03-10T10:00:00Z"}'
const LINES = {
  'deep lists': (size) => `{"a":${nested(size / 2)},${END}`,
  'deep objects behind a prefix': (size) => `body: {"a":${'{"a":'.repeat(size / 6)}1${'}'.repeat(size / 6)},${END}`,
  'a wide list under the name of a time': (size) => `{"ts":[${'{},'.repeat(size / 3)}{}],${END}`,
  'very many keys': (size) => `{${many(size / 12, (n) => `"k${n}":[],`)}${END}`,
  'very many pairs': (size) => `${many(size / 6, (n) => `${n.toString(36)}=1 `)}level=error ts=2026-03-10T10:00:00Z`,
  'colour codes': (size) => `${'\u001b[1mx'.repeat(size / 5)} {${END}`,
  'escaped brackets in a wrapper': (size) =>
    `{"log":"{\\"a\\":${'\\u005b'.repeat(size / 6)}${']'.repeat(size / 6)},\\"level\\":50}\\n","stream":"stdout","timestamp":"2026-03-10T10:00:00Z"}`,
  "Docker's wrapper": (size) =>
    JSON.stringify({ log: `{"a":${nested(size / 2)},${END}\n`, stream: 'stdout', timestamp: '2026-03-10T10:00:00Z' }),
}

/** Runs an app that logs the file's lines, and ends by `ending`. */
function logThrough(via, folder, input, ending = '') {
  const app = `
    const [, file, input] = process.argv
    const lines = require('fs').readFileSync(input, 'utf8').split('\\n').slice(0, -1)
    const schema = { properties: { a: 'object' } }
    if (${via === 'winston'}) {
      const { createLogger, format } = require('winston')
      const transports = [new (require('pygmylog/winston').PygmyLogTransport)({ file })]
      const logger = createLogger({ format: format.printf(({ message }) => message), transports })
      for (const line of lines) logger.error(line)
    } else {
      const log = require('pygmylog').createDestination({ file, schema })
      for (const line of lines) log.write(line + '\\n')
      ${ending}
    }`
  return node([SMALL_HEAP, '-e', app, join(folder, 'app'), input], { cwd: root })
}

function fileOf(text) {
  const path = join(tempFolder(), 'input.log')
  fs.writeFileSync(path, text)
  return path
}

test.each(sweep(['deep lists'], Object.keys(LINES)))(
  '6 MB of %s is stored, recovered and found in a small heap',
  async (kind) => {
    const line = `${LINES[kind](6e6)}\n`
    const [folder, input] = [tempFolder(), fileOf(line)]
    expect(await logThrough('winston', folder, input)).toMatchObject({ code: 0, stderr: '' })
    expect(await logThrough('destination', folder, input, 'log.close()')).toMatchObject({ code: 0, stderr: '' })
    expect(namesIn(folder, '.journal')).toEqual([])
    const { stdout, stderr } = await node([SMALL_HEAP, CLI, 'cat', folder, '--level', 'error', '--since', '2026-03-10'])
    expect([stderr, stdout === line + line]).toEqual(['', true])
  },
)

test.runIf(sweep(false, true))('a block that runs the worker out of memory is stored as text', async () => {
  const text = many(2400, (n) => `{"n":${n},"a":${nested(1900)},${END}\n`)
  const folder = tempFolder()
  const { code, stderr } = await logThrough('destination', folder, fileOf(text), 'log.close()')
  expect(code).toBe(0)
  expect(stderr.match(/PYGMYLOG_FALLBACK.*/g)).toEqual([expect.stringMatching(/one block is stored as text.* memory/)])
  const { stdout } = await command(['cat', folder, '--level', 'error', '--until', '2026-03-11'])
  expect(stdout === text).toBe(true)
})

test('the fields of such a line can still be tested, and are given whole', async () => {
  const list = range(5000).map((id) => ({ id }))
  const path = fileOf(`body: {"users":${JSON.stringify(list)},"a":${nested(100)},"msg":[[1]],${END}\n`)
  await command(['pack', path, '-o', `${path}.pygmy`])
  for (const log of [path, `${path}.pygmy`]) {
    const found = await readAll(log, { query: 'users.id=4999', fields: ['users', '@message', '@level'] })
    expect(found).toEqual([{ users: list, '@message': [[1]], '@level': 'error' }])
  }
})

test('such a line holds up no query or erasure that is about other fields', async () => {
  const path = join(tempFolder(), 'a.pygmy')
  const deep = `{"u":1,"key":"hunter2","body":${nested(sweep(2e4, 3e6))},"user":{"a":${nested(99)},"ids":[{"id":7}]}}`
  await command(['pack', fileOf(`{"u":2}\n${deep}\n{"u":3}\n`), '-o', path])
  const run = (command, ...flags) => node([SMALL_HEAP, CLI, command, path, ...flags])
  expect(await run('count', '--query', 'user.ids.id=7 and not exists(other)')).toMatchObject({ code: 0, stdout: '1\n' })
  expect((await run('patterns')).code).toBe(0)
  expect(await run('erase', '--mask', 'hunter2', '--yes')).toMatchObject({ code: 0, stderr: '' })
  expect((await run('count', '--where', 'key=[erased]')).stdout).toBe('1\n')
  expect(await run('erase', '--where', 'u<3', '--yes')).toMatchObject({ code: 0, stderr: '' })
  expect(await readAll(path)).toEqual([{ u: 3 }])
})

test('a field is the same in an outline as in the whole line', () => {
  const { LineOutline } = internal('record/outline')
  const { valueThroughLists } = internal('record/paths')
  const key = fc.constantFrom('a', 'b', 'a.b', '0', '')
  const { value } = fc.letrec((tie) => ({
    value: fc.oneof(
      { maxDepth: 4 },
      fc.constantFrom(1, 'x'.repeat(70), null),
      fc.array(tie('value'), { maxLength: 3 }),
      fc.dictionary(key, tie('value')),
    ),
  }))
  const isSame = (record, steps) => {
    const [path, text] = [steps.join('.'), JSON.stringify(record).replace('"a"', '"\\u0061"')]
    const outlined = new LineOutline([], path).parse(text, BigInt)
    expect(valueThroughLists(outlined, path)).toEqual(valueThroughLists(JSON.parse(text), path))
  }
  fc.assert(fc.property(fc.dictionary(key, value), fc.array(key, { minLength: 1, maxLength: 3 }), isSame), {
    seed: 19,
    numRuns: sweep(300, 3000),
  })
})

test('an outline has the time and the level that the whole line has', async () => {
  const big = `{${many(2100, (n) => `"k${n}":1,`)}"k":${nested(70)}}`
  const inner = JSON.stringify('{"level":50,"time":1700000000000}\n')
  const lines = [
    `{"kubernetes":${big},"log":${inner},"stream":"stdout"}`,
    `${big.slice(0, -1)},"log":${inner},"stream":"stdout"}`,
    `{"body":${big},"level":50,"timestamp":{"seconds":1700000000,"nanos":0}}`,
    `{"metadata":${big.slice(0, -1)},"timestamp":"2023-11-14T22:13:20Z"},"log":{"level":"error"}}`,
    `{"body":${big},"level":50,"t":{"$date":"2023-11-14T22:13:20Z"}}`,
  ]
  for (const line of lines) {
    const found = await readAll(fileOf(`${line}\n`), { fields: ['@time', '@level'] })
    expect(found, line.slice(-80)).toEqual([{ '@time': '2023-11-14T22:13:20.000Z', '@level': 'error' }])
  }
})

test('a value of any depth is skipped exactly where JSON.parse takes it', () => {
  const { isJson } = internal('record/json-syntax')
  const parses = (text) => internal('base/disk').quietly(() => JSON.parse(text)) !== undefined
  const token = fc.constantFrom('[', ']', '{', '}', ',', '"a":', '"]"', '1', ' ', '[]', '{}', '{"a":', 'null')
  const inner = fc.oneof(
    fc.json(),
    fc.array(token, { maxLength: 8 }).map((tokens) => tokens.join('')),
  )
  const isSkipped = (text) => {
    for (const json of [text, `${'[{"a":'.repeat(40)}[${text}]${'}]'.repeat(40)}`])
      expect(isJson(json), json).toBe(parses(json))
  }
  fc.assert(fc.property(inner, isSkipped), { seed: 19, numRuns: sweep(1000, 5000) })
})
