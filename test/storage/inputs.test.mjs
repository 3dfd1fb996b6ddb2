import { execFileSync } from 'node:child_process'
import fs from 'node:fs'
import { join } from 'node:path'
import zlib from 'node:zlib'
import { describe, expect, test } from 'vitest'
import { command } from '../support/command.mjs'
import { readWithCursor } from '../support/following.mjs'
import {
  CLI,
  cli,
  fixture,
  folderWith,
  internal,
  ndjson,
  readAll,
  startNode,
  sweep,
  tempFolder,
} from '../support/index.mjs'

const RECORDS = [30, 40, 50, 30].map((level, n) => ({ level, time: 1773136810000 + n * 60000, msg: `上Ċ\u0a00 ${n}` }))
const TEXT = ndjson(RECORDS)
const XZ = Buffer.from('fd377a585a000004e6d6b4460a00', 'hex')
const sample = (name) => fs.readFileSync(fixture(`inputs/${name}`))

/** The input as a plain file, packed, and written. */
async function storedForms(input, isWritten = true) {
  const folder = folderWith({ 'plain.data': input })
  await command(['pack', '-o', join(folder, 'packed.pygmy')], { input })
  if (isWritten) await cli(['write', '--file', join(folder, 'written/app')], { input })
  return ['plain.data', 'packed.pygmy', ...(isWritten ? ['written'] : [])].map((name) => join(folder, name))
}

test.each([
  ['UTF-16LE', Buffer.from(`\ufeff${TEXT}`, 'utf16le')],
  ['UTF-16BE with no mark', Buffer.from(TEXT, 'utf16le').swap16()],
  ['text after NULs', Buffer.concat([Buffer.alloc(100000), Buffer.from(TEXT)])],
])('%s is filtered, and keeps its bytes', async (_, input) => {
  for (const path of await storedForms(input)) {
    expect((await command(['cat', path])).bytes.equals(input)).toBe(true)
    expect((await command(['cat', path, '--level', 'warn', '--grep', '\u0a00 1'])).stdout).toBe(ndjson([RECORDS[1]]))
  }
  expect((await command(['count', '--since', '2026-03-10T10:02:00Z'], { input })).stdout).toBe('2\n')
})

test.each(sweep(['app.log'], ['app.log', 'app.out']))(
  'NULs past the limit on a line cost %s no record',
  async (name) => {
    const folder = folderWith({ [name]: '' })
    const path = join(folder, name)
    fs.truncateSync(path, 65 * 1024 * 1024)
    fs.appendFileSync(path, TEXT)
    const stderr = expect.stringMatching(/^.*: 68157440 NUL bytes before a line were left out.*\n$/)
    const whole = { code: 0, stdout: TEXT, stderr }
    expect(await command(['cat', folder])).toMatchObject(whole)
    expect(await command(['tail', folder])).toMatchObject(whole)
    const cursor = join(tempFolder(), 'cursor')
    const read = async (limit) => (await readWithCursor(cursor, [folder], { limit })).lines.join('')
    expect((await read(1)) + (await read())).toBe(TEXT)
    const packed = join(tempFolder(), 'a.pygmy')
    const packing = await command(['pack', path, '-o', packed])
    expect(packing).toMatchObject({ code: 0, stderr: expect.stringContaining('NUL bytes before a line') })
    expect(await readAll(packed)).toEqual(RECORDS)
  },
)

test('UTF-16 is split alike wherever its chunks end', () => {
  const records = []
  const splitter = new (internal('format/splitters').RecordSplitter)({ record: (bytes) => records.push(bytes) })
  for (const byte of Buffer.from(TEXT, 'utf16le')) splitter.push(Buffer.of(byte))
  expect(records.map((bytes) => JSON.parse(bytes.toString('utf16le')))).toEqual(RECORDS)
})

test.each([
  ["jq -c '.[]'", sample('array-rows.json')],
  ['jq -c . ', sample('winston-json-space.log')],
  ['.logRecords[]', sample('otlp.jsonl')],
  ["tr '\\r' '\\n'", Buffer.from(TEXT.replaceAll('\n', '\r'))],
])('a log that needs %s is printed, but not counted', async (remedy, input) => {
  for (const path of await storedForms(input, sweep(remedy.startsWith('tr'), true))) {
    expect((await command(['cat', path])).bytes.equals(input)).toBe(true)
    const stderr = expect.stringContaining(remedy)
    expect(await command(['count', path, '--level', 'warn'])).toMatchObject({ code: 1, stderr })
  }
})

test('a log that only starts with indented JSON is read', async () => {
  const input = `{\n  "port": 80\n}\n${TEXT}`
  expect(await command(['count', '--level', 'warn'], { input })).toMatchObject({ code: 0, stdout: '2\n' })
})

describe('compressed input', () => {
  test('that cannot be undone is refused by pack, and kept by write', async () => {
    const folder = tempFolder()
    const refusal = { code: 1, stderr: expect.stringContaining('xzcat') }
    expect(await command(['count'], { input: XZ })).toMatchObject(refusal)
    expect(await command(['pack', '-o', join(folder, 'a.pygmy')], { input: XZ })).toMatchObject(refusal)
    expect(await cli(['write', '--file', join(folder, 'app')], { input: XZ })).toMatchObject(refusal)
    expect((await command(['cat', folder])).bytes.equals(XZ)).toBe(true)
  })

  test.each([
    ['logs.tar', '-cf'],
    ['logs.tgz', '-czf'],
  ])('in %s is not taken for lines', async (name, flags) => {
    const cwd = folderWith({ 'app.log': TEXT })
    execFileSync('tar', [flags, name, 'app.log'], { cwd })
    const refusal = { code: 1, stderr: expect.stringMatching(/a tar archive.*tar -xOf FILE/) }
    expect(await command(['count', name], { cwd })).toMatchObject(refusal)
    expect(await command(['pack', name, '-o', 'a.pygmy'], { cwd })).toMatchObject(refusal)
    const input = fs.readFileSync(join(cwd, name))
    expect(await cli(['write', '--file', 'out/app'], { cwd, input })).toMatchObject(refusal)
  })

  test('is undone by write', async () => {
    const folder = tempFolder()
    await cli(['write', '--file', join(folder, 'app')], { input: zlib.gzipSync(TEXT) })
    expect(await readAll(folder)).toEqual(RECORDS)
  })

  test.runIf(zlib.zstdCompressSync)('in zstd gives every frame, and a cut is reported', async () => {
    const input = Buffer.concat([zlib.zstdCompressSync(TEXT), sample('mixed/app.log.1.zst')])
    expect(await command(['count'], { input })).toMatchObject({ code: 0, stdout: '8\n' })
    expect((await command(['count'], { input: input.subarray(0, -9) })).stderr).toContain('cut short')
  })
})

describe('a folder', () => {
  test('gives all its logs, or names those that it cannot', async () => {
    const named = { code: 1, stdout: '12\n', stderr: expect.stringContaining('app.log.1.zst') }
    const expected = zlib.createZstdDecompress ? { code: 0, stdout: '16\n' } : named
    expect(await command(['count', fixture('inputs/mixed')])).toMatchObject(expected)
  })

  test('keeps its other files out', async () => {
    const audit = JSON.stringify({ keep: { days: true }, files: [{ date: 1773136810000 }] }, null, 4)
    const others = { '.a-audit.json': audit, 'audit.json': audit, 'package.json': '{"name":"a"}\n', README: 'Logs\n' }
    expect(await readAll(folderWith({ ...others, 'app.json': TEXT }))).toEqual(RECORDS)
  })

  test('is read with its subfolders on request', async () => {
    const folder = folderWith({ 'a/app.log': ndjson(RECORDS.slice(2)), 'b/c/app.log': ndjson(RECORDS.slice(0, 2)) })
    expect((await command(['count', folder])).stderr).toContain('--recursive')
    expect(await readAll(folder, { recursive: true })).toEqual(RECORDS)
    const output = join(tempFolder(), 'a.pygmy')
    expect(await command(['pack', folder, '--recursive', '-o', output])).toMatchObject({ code: 0, stderr: '' })
    expect(await readAll(output)).toEqual(RECORDS)
  })

  test('is packed in the order that cat gives, with a warning for an output inside it', async () => {
    const [a, b, c, d] = RECORDS
    const folder = folderWith({ 'app.log.2': ndjson([a, c]), 'app.log.1': ndjson([b]), 'app.log': ndjson([d]) })
    expect((await command(['pack', folder, '-o', join(folder, 'a.pygmy')])).stderr).toContain('twice')
    expect(await readAll(join(folder, 'a.pygmy'))).toEqual(RECORDS)
  })
})

test('pretty prints a short piped line at once', async () => {
  const child = startNode([CLI, 'pretty'], { input: null })
  child.stdin.write('up\n')
  expect(String(await new Promise((resolve) => child.stdout.once('data', resolve)))).toBe('up\n')
  child.stdin.end()
  await child.done
})

test('a block of UTF-16 is not ruled out by a search of its dictionaries', async () => {
  const path = join(tempFolder(), 'a.pygmy')
  await command(['pack', '-o', path], { input: Buffer.from(`\ufeff${TEXT.repeat(2000)}`, 'utf16le') })
  const [{ segments }] = await new (internal('storage/catalog').Catalog)([path]).snapshot()
  const { value: rowGroup } = await new (internal('storage/read-segment').SegmentReader)().read(segments[0]).next()
  const records = internal('format/blocks/open-block').openRecords(rowGroup.content)
  expect(records.columns).toBeDefined()
  expect(records.mayContain('level')).toBe(true)
})
