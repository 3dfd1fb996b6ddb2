// With redaction, every answer is the one that a log which had been redacted as it was written would give.
import fs from 'node:fs'
import { join } from 'node:path'
import { gunzipSync } from 'node:zlib'
import { describe, expect, test } from 'vitest'
import { command } from '../support/command.mjs'
import {
  CLI,
  folderWith,
  linesOf,
  ndjson,
  openDestination,
  packLines,
  pygmylog,
  range,
  readAll,
  startNode,
  tempFolder,
  until,
} from '../support/index.mjs'
import { runShip, startReceiver } from '../support/receiver.mjs'
import { writeRows } from '../support/rows.mjs'
import { JWT, PEM, PEM_LINES } from '../support/secrets.mjs'
import { startViewer } from '../support/viewer.mjs'

const START = 1798070400000
const recordsFrom = (first, mark) =>
  range(60, first).map((n) => ({
    level: n % 7 ? 30 : 50,
    time: START + n * 1000,
    reqId: `r${n}`,
    req: { method: 'GET', url: `/a?token=${mark ?? `hunter${n}`}` },
    res: { statusCode: n % 7 ? 200 : 500 },
    responseTime: n,
    password: mark ?? `hunter${n % 2}`,
    token: mark ?? 77665544,
    msg: `signed in with ${mark ?? JWT}`,
  }))

/** Two blocks, a plain log and a journal, whose times overlap. */
async function logsWith(mark) {
  const [a, b, c, d] = [0, 60, 30, 90].map((first) => ndjson(recordsFrom(first, mark)))
  const folder = folderWith({ 'packed.pygmy': await packLines([a, b]), 'plain.log': c })
  openDestination({ file: join(folder, 'live') }).write(d)
  return folder
}

test.each([
  'cat',
  'cat --reverse --limit 100',
  'cat --where password=hunter1',
  'cat --where password=[redacted] --context 1',
  'cat --grep hunter',
  'cat --sort token --limit 3',
  'cat --fields req.url,msg --csv',
  'pretty --level error',
  'tail -n 70',
  'count --by password',
  'count --query password~^h',
  'count --query token>77000000',
  'count --stats token',
  'count --distinct password',
  'count --by first --extract password=(?<first>.)',
  'count --related password --where reqId=r1',
  'count --requests --by req.url',
  'patterns --json',
  'explain --level error --json',
  'requests --json',
  'errors --json',
  'schema',
])('%s --redact', async (line) => {
  const [name, ...args] = line.split(' ')
  const answer = async (mark, flags) => {
    const { code, stdout, stderr } = await command([name, '.', ...args, ...flags], { cwd: await logsWith(mark) })
    // A command that is printed to be copied has the same flags.
    return { code, stdout: stdout.replaceAll(' --redact', ''), stderr }
  }
  const redacted = await answer(undefined, ['--redact'])
  expect(redacted).toEqual(await answer('[redacted]', []))
  expect(redacted.code).toBe(0)
})

test('an event is redacted where it runs from one block into the next', async () => {
  const lines = `2026-03-10T10:00:00Z ERROR failed {\n  password: 'hunter2',\n  cookies: {\n|    sid: 'hunter2'\n  }\n}\n`
  const folder = folderWith({
    'a.pygmy': await packLines(lines.split('|')),
    'b.pygmy': await packLines([`${PEM}\n`.slice(0, 93), `${PEM}\n`.slice(93)]),
  })
  const { stdout } = await command(['cat', 'a.pygmy', '--redact', '--events', '--level', 'error'], { cwd: folder })
  expect(stdout).toBe(lines.replace('|', '').replaceAll('hunter2', '[redacted]'))
  const key = await command(['cat', 'b.pygmy', '--redact'], { cwd: folder })
  expect(key.stdout).toBe(`${PEM_LINES.reduce((text, line) => text.replace(line, '[redacted]'), PEM)}\n`)
})

test.each(['cat', 'tail -f'])('%s follows a secret that arrives a line at a time', async (name) => {
  const path = join(folderWith({ 'a.log': 'start\n' }), 'a.log')
  const child = startNode([CLI, ...name.split(' '), name === 'cat' ? '-' : path, '--redact'], { input: null })
  const send = (text) => (name === 'cat' ? child.stdin.write(text) : fs.appendFileSync(path, text))
  if (name === 'cat') send('start\n')
  for (const [at, line] of [...PEM.split('\n'), 'secret: {', "  a: 'hunter2'", '}', ''].entries()) {
    await until(() => linesOf(child.output()).length > at)
    send(`${line}\n`)
  }
  expect(child.output().match(/\[redacted\]/g)).toHaveLength(5)
})

test('a line that cannot be searched is a marker, and a note says so', async () => {
  const folder = folderWith({ 'a.log': `one\n${'pwd=a '.repeat(250_001)}\n` })
  expect(await command(['count', folder, '--redact', '--grep', 'pwd'])).toMatchObject({
    stdout: '0\n',
    stderr: expect.stringContaining('1 line was replaced by a marker'),
  })
})

test('`tail -f` and `ship` redact what comes later too, with rules from a file', async () => {
  const folder = await logsWith()
  const rules = join(folderWith({ 'rules.json': '\ufeff{"keys": ["reqId"]}\r\n' }), 'rules.json')
  const follower = startNode([CLI, 'tail', '-f', '-n', '1', folder, '--redact-config', rules])
  await until(() => follower.output() !== '')
  fs.appendFileSync(join(folder, 'plain.log'), ndjson([{ time: START, reqId: 'hunter', token: 'hunter', last: 1 }]))
  await until(() => follower.output().includes('"last"'))
  expect(follower.output()).not.toContain('hunter')
  for (const format of ['otlp', 'ndjson']) {
    const receiver = await startReceiver()
    const cursor = join(tempFolder(), 'cursor')
    await runShip([folder, '--to', receiver.url, '--format', format, '--cursor', cursor, '--redact-config', rules])
    const sent = receiver.accepted.map(({ body }) => body.toString('latin1')).join()
    expect(sent.match(/signed in with \[redacted\]/g)).toHaveLength(240)
    expect(sent).not.toMatch(/hunter|eyJ|77665544/)
  }
})

test('`export` does not mix redacted records with others', async () => {
  const [folder, output] = [await logsWith(), tempFolder()]
  const exported = (...flags) => command(['export', folder, '-o', output, ...flags])
  expect((await exported('--redact')).stdout).toMatch(/^exported 240 records/)
  expect((await exported('--redact')).stdout).toContain('240 were there already')
  expect(await exported()).toMatchObject({ code: 2, stderr: expect.stringContaining('with other rules for --redact') })
  const { parquetReadObjects, asyncBufferFromFile } = await import('hyparquet')
  for (const name of fs.readdirSync(output, { recursive: true }).filter((path) => path.endsWith('.parquet'))) {
    const file = await asyncBufferFromFile(join(output, name))
    const rows = await parquetReadObjects({ file, compressors: { GZIP: (bytes) => gunzipSync(bytes) } })
    expect(rows.map(({ line }) => JSON.parse(line).password)).toEqual(Array(60).fill('[redacted]'))
  }
})

test('nor does it add a plain log again whose first line redaction changes', async () => {
  const [folder, output] = [folderWith({ 'a.log': ndjson(recordsFrom(0)) }), tempFolder()]
  await command(['export', folder, '-o', output])
  expect((await command(['export', folder, '-o', output, '--redact'])).stderr).toContain('exported without --redact')
})

test('the viewer shows no secret, and the page cannot turn that off', async () => {
  const viewer = await startViewer([await logsWith(), '--redact'])
  const params = { name: 'password', level: 'error', redact: '' }
  for (const route of ['records', 'fields', 'field', 'sources', 'patterns', 'download']) {
    const text = await (await viewer.get(route, params)).text()
    expect(text, route).not.toMatch(/hunter|eyJ/)
    expect(text, route).toMatch(/redacted|password/)
  }
  expect(await (await viewer.get('about')).text()).toContain('--redact')
})

describe('the library', () => {
  test('takes `redact` for all queries, or for one', async () => {
    const folder = await logsWith()
    const rows = [{ value: '[redacted]', count: 240 }]
    const logs = pygmylog.openLogs(folder, { redact: true })
    expect(await logs.count({ by: 'password' })).toEqual(rows)
    expect(await pygmylog.openLogs(folder).count({ by: 'password', redact: true })).toEqual(rows)
    expect(await readAll(folder, { redact: { allow: ['token'] }, limit: 1 })).toMatchObject([
      { password: '[redacted]', token: 77665544 },
    ])
    for (const redact of [false, { allow: ['password'] }])
      await expect(logs.count({ redact })).rejects.toThrow('a query cannot change it')
    expect(() => pygmylog.openLogs(folder, { redacted: true })).toThrow("did you mean 'redact'")
    expect(() => pygmylog.openLogs(folder, { redact: 'yes' })).toThrow('expected true')
    expect(await [folder].map(pygmylog.openLogs)[0].count()).toEqual([{ count: 240 }])
  })

  test('counts people by their hashes', async () => {
    const rows = await pygmylog.openLogs(await logsWith(), { redact: { hashKey: 'k' } }).count({ by: 'password' })
    expect(rows).toEqual(Array(2).fill({ value: expect.stringMatching(/^\[redacted:\w{12}\]$/), count: 120 }))
  })

  test.each([false, true])('gives the mark in a typed row’s field of any type (blocks: %s)', async (blocks) => {
    const schema = { properties: { password: 'string', secret: 'int64', pwd: 'double', n: 'uint32' } }
    const folder = folderWith({
      'a.pygmy': await writeRows(schema, [{ password: 'a', secret: 5, pwd: 1.5, n: 1 }], { blocks }),
    })
    expect(await readAll(folder, { redact: true, longs: BigInt })).toEqual([
      { password: '[redacted]', secret: '[redacted]', pwd: '[redacted]', n: 1 },
    ])
  })
})
