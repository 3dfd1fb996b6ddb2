import fs from 'node:fs'
import { join } from 'node:path'
import { describe, expect, test } from 'vitest'
import { command } from '../../support/command.mjs'
import { byFilter, eraseInto } from '../../support/erasing.mjs'
import {
  internal,
  linesOf,
  namesIn,
  ndjson,
  packLines,
  range,
  recordsOf,
  root,
  startNode,
  tempFolder,
  until,
} from '../../support/index.mjs'
import { refusal, startS3Mock } from '../../support/s3-mock.mjs'

const URL = 's3://logs/app'

async function setUp() {
  const s3 = await startS3Mock()
  const cwd = tempFolder()
  const path = join(cwd, 'a.pygmy')
  fs.writeFileSync(path, await packLines([ndjson(range(4).map((n) => ({ time: 1.75e12 + n, n })))]))
  const run = (...args) => command(args, { cwd, env: s3.env })
  const key = () => [...s3.objects.keys()][0]
  const erasedCopy = async (query) => {
    const target = join(tempFolder(), 'copy.pygmy')
    await eraseInto(path, byFilter({ query }), target)
    return fs.readFileSync(target)
  }
  const stored = async () => recordsOf((await run('cat', URL)).stdout).map(({ n }) => n)
  /** Something else happens just before the next write arrives. */
  const beforePut = (step) => {
    s3.fault = async (request) => {
      if (request.method !== 'PUT') return undefined
      s3.fault = () => undefined
      await step(request)
    }
  }
  return { s3, cwd, path, run, key, erasedCopy, stored, beforePut }
}

test('archive replaces an older copy with the erased one, and never the reverse', async () => {
  const { cwd, path, run, stored } = await setUp()
  const { isUploaded, uploadedCopyOf } = internal('writer/archive/notes')
  const old = fs.readFileSync(path)
  const { stdout } = await run('archive', '.', URL)
  await eraseInto(path, byFilter({ query: 'n=1' }))
  expect(stdout).toContain(uploadedCopyOf(path))
  expect(isUploaded(path, URL)).toBe(false)
  expect(await run('archive', '.', URL)).toMatchObject({ code: 0, stdout: expect.stringContaining('uploaded') })
  expect(isUploaded(path, URL)).toBe(true)
  fs.writeFileSync(path, old)
  expect((await run('archive', '.', URL, '--delete')).stdout).toContain('more has been erased')
  expect([await stored(), namesIn(cwd)]).toEqual([[0, 2, 3], []])
})

test('the command names an uploaded copy, unless it is given that too', async () => {
  const { run, stored } = await setUp()
  await run('archive', '.', URL)
  expect(await run('erase', URL, '--query', 'n=1')).toMatchObject({
    code: 0,
    stdout: expect.stringContaining('would erase 1'),
  })
  expect(await stored()).toEqual(range(4))
  expect(await run('erase', '.', URL, '--query', 'n=1', '--yes')).toMatchObject({ code: 0, stderr: '' })
  expect(await stored()).toEqual([0, 2, 3])
  expect(await run('erase', '.', '--query', 'n=2', '--yes')).toMatchObject({
    code: 1,
    stderr: expect.stringContaining(URL),
  })
  expect((await run('archive', '.', URL)).code).toBe(0)
  expect(await stored()).toEqual([0, 3])
})

test('an upload that loses a race to an erased copy leaves that copy', async () => {
  const { s3, run, stored, erasedCopy, beforePut } = await setUp()
  beforePut(async ({ key }) => s3.put(key, await erasedCopy('n=1')))
  expect((await run('archive', '.', URL)).code).toBe(0)
  expect(await stored()).toEqual([0, 2, 3])
})

test('a file that is erased from during its upload is uploaded again', async () => {
  const { cwd, path, run, stored, beforePut } = await setUp()
  beforePut(() => eraseInto(path, byFilter({ query: 'n=1' })))
  expect((await run('archive', '.', URL, '--delete')).code).toBe(0)
  expect([await stored(), namesIn(cwd)]).toEqual([[0, 2, 3], []])
})

test('copies that were erased differently are both kept', async () => {
  const { s3, cwd, path, run, key, stored, erasedCopy, beforePut } = await setUp()
  await run('archive', '.', URL)
  const other = await erasedCopy('n=2')
  await eraseInto(path, byFilter({ query: 'n=1' }))
  beforePut(() => s3.put(key(), other))
  const { code, stderr } = await run('archive', '.', URL, '--delete')
  expect([code, stderr]).toEqual([1, expect.stringContaining('erased differently')])
  expect([await stored(), namesIn(cwd, '.pygmy')]).toEqual([[0, 1, 3], ['a.pygmy']])
})

test('archive works without conditional writes, and without the right to read', async () => {
  const { s3, run } = await setUp()
  s3.fault = ({ headers }) => headers['if-none-match'] && refusal(501, 'NotImplemented')
  expect((await run('archive', '.', URL)).code).toBe(0)
  s3.fault = ({ method }) => method !== 'PUT' && refusal(403, 'AccessDenied')
  expect((await run('archive', '.', URL)).stdout).toContain('already at')
})

test('without the right to read, --delete takes only a file that is noted as uploaded', async () => {
  const { s3, cwd, path, run } = await setUp()
  const bytes = fs.readFileSync(path)
  s3.fault = ({ method }) => method !== 'PUT' && refusal(403, 'AccessDenied')
  await run('archive', '.', URL)
  expect(await run('archive', '.', URL, '--delete')).toMatchObject({ code: 0, stderr: '' })
  expect(namesIn(cwd)).toEqual([])
  fs.writeFileSync(path, bytes)
  expect((await run('archive', '.', URL, '--delete')).stderr).toContain('s3:GetObject')
  await run('archive', '.', URL)
  await eraseInto(path, byFilter({ query: 'n=1' }))
  expect((await run('archive', '.', URL, '--delete')).stderr).toContain('s3:GetObject')
})

test('a writer with the archive option uploads only the erased form, and replaces an older object', async () => {
  const { s3, stored } = await setUp()
  const folder = tempFolder()
  const script = `
    const log = require('pygmylog').createDestination({ file: process.argv[1], archive: process.argv[2] })
    log.write(process.argv[3])
    log.rotate()
    log.once('rotate', () => log.write(process.argv[4]))
    setTimeout(() => {}, 60000)`
  const lines = (from) => ndjson(range(3, from).map((n) => ({ time: 1.75e12 + n, n })))
  startNode(['-e', script, join(folder, 'app'), URL, lines(0), lines(3)], { cwd: root, env: s3.env })
  await until(() => namesIn(folder, '.archived').length === 1)
  const { code, stderr } = await command(['erase', folder, '--query', 'n=1 or n=4', '--yes'])
  expect([code, linesOf(stderr)]).toEqual([1, [expect.stringMatching(/1\.pygmy: not clean: a copy was uploaded/)]])
  await until(() => namesIn(folder, '.archived').length === 2)
  expect(await stored()).toEqual([0, 2, 3, 5])
  const writes = s3.requests.filter(({ method }) => method === 'PUT').map(({ key }) => key.split('.')[2])
  expect(writes).toEqual(['1', '1', '2'])
})

test('erase shows, and then replaces an object with its details kept', async () => {
  const { s3, run, key, stored } = await setUp()
  await run('archive', '.', URL)
  Object.assign(s3.objects.get(key()).headers, { 'x-amz-meta-team': 'a', 'x-amz-storage-class': 'STANDARD_IA' })
  const erase = ['erase', '.', URL, '--query', 'n=1']
  expect((await run(...erase)).stdout).toContain('would erase 2 records in 2 files')
  expect(await stored()).toEqual([0, 1, 2, 3])
  expect(await run(...erase, '--yes')).toMatchObject({ code: 0, stderr: '' })
  expect(await stored()).toEqual([0, 2, 3])
  expect(s3.requests.findLast(({ method }) => method === 'PUT').headers).toMatchObject({
    'x-amz-meta-team': 'a',
    'x-amz-meta-pygmylog-times': expect.any(String),
    'x-amz-storage-class': 'STANDARD_IA',
  })
})

test('an eraser that loses a race starts again, and names what it cannot clean', async () => {
  const { s3, run, key, erasedCopy, beforePut } = await setUp()
  await run('archive', '.', URL)
  s3.put('app/cold.pygmy', 'x', { isCold: true })
  beforePut(async () => s3.put(key(), await erasedCopy('n=2')))
  const { code, stderr } = await run('erase', URL, '--query', 'n=1', '--yes')
  expect([code, stderr]).toEqual([1, expect.stringMatching(/cold\.pygmy: not clean: .*cold storage/)])
  expect(recordsOf((await run('cat', `s3://logs/${key()}`)).stdout).map(({ n }) => n)).toEqual([0, 3])
})

test('@source names a log as it does in a query over the same paths', async () => {
  const { s3, cwd, path, run, stored } = await setUp()
  s3.put('app/a.pygmy', fs.readFileSync(path))
  expect((await run('erase', cwd, URL, '--query', '@source="app/a"', '--yes')).stdout).toContain('4 records in 1 file')
  expect(await stored()).toEqual([])
})

test('archive does not delete a file that an eraser has claimed', async () => {
  const { path, run } = await setUp()
  await internal('writer/ownership/hold-file').holdFile(path, async () => {
    expect((await run('archive', '.', URL, '--delete')).stdout).toContain('kept here')
  })
  expect(internal('writer/archive/notes').isUploaded(path, URL)).toBe(true)
})

test('an object that is uploaded while erase runs is erased from too', async () => {
  const { s3, path, run, stored, beforePut } = await setUp()
  await run('archive', '.', URL)
  const other = await packLines([ndjson([1, 9].map((n) => ({ time: 1.76e12, n })))])
  beforePut(() => s3.put('app/0.pygmy', other))
  expect(await run('erase', path, URL, '--query', 'n=1', '--yes')).toMatchObject({ code: 0, stderr: '' })
  expect(await stored()).toEqual([0, 2, 3, 9])
})

describe('on a versioned bucket', () => {
  const NOT_SEARCHED = 'old versions were not searched'

  test.each(['its objects', 'its settings'])(
    'as %s show, erase names what it rewrote, and always warns',
    async (sign) => {
      const { s3, run, key, stored } = await setUp()
      await run('archive', '.', URL)
      const enabled = {
        status: 200,
        body: '<VersioningConfiguration><Status>Enabled</Status></VersioningConfiguration>',
      }
      s3.fault = ({ query }) =>
        query.has('versioning') && (sign === 'its settings' ? enabled : refusal(403, 'AccessDenied'))
      if (sign === 'its objects') s3.objects.get(key()).rangeHeaders = { 'x-amz-version-id': 'v1' }
      for (const [flags, code, named] of [
        [['n=9', '--yes'], 0, []],
        [['n=1'], 0, ['would not be clean: the bucket keeps versions']],
        [['n=1', '--yes'], 1, ['not clean: the bucket keeps versions']],
      ]) {
        const result = await run('erase', URL, '--query', ...flags)
        const lines = [...named, NOT_SEARCHED].map((text) => expect.stringContaining(text))
        expect([result.code, linesOf(result.stderr)]).toEqual([code, lines])
      }
      expect(await stored()).toEqual([0, 2, 3])
    },
  )

  test.each([
    [{ 'x-amz-object-lock-legal-hold': 'ON' }, 'legal hold'],
    [{ 'x-amz-object-lock-retain-until-date': '2999-01-01T00:00:00Z' }, 'until 2999-01-01'],
  ])('neither erase nor archive rewrites an object with %j', async (lock, cause) => {
    const { s3, cwd, run, key, stored } = await setUp()
    await run('archive', '.', URL)
    Object.assign(s3.objects.get(key()).headers, lock)
    const refused = { code: 1, stderr: expect.stringContaining(cause) }
    expect(await run('erase', '.', URL, '--query', 'n=1', '--yes')).toMatchObject(refused)
    expect(await run('archive', '.', URL, '--delete')).toMatchObject({ ...refused, stdout: '' })
    expect([await stored(), namesIn(cwd, '.pygmy')]).toEqual([range(4), ['a.pygmy']])
    s3.objects.get(key()).headers = {
      'x-amz-object-lock-retain-until-date': '2020-01-01T00:00:00Z',
      'x-amz-version-id': 'v1',
    }
    expect(await run('archive', '.', URL)).toMatchObject({
      code: 1,
      stderr: expect.stringContaining('its old version'),
    })
    expect(await stored()).toEqual([0, 2, 3])
  })
})

test('tags are kept though a head does not count them, and are never dropped unread', async () => {
  const { s3, run, key, stored } = await setUp()
  await run('archive', '.', URL)
  const body = '<Tagging><TagSet><Tag><Key>team</Key><Value>a b</Value></Tag></TagSet></Tagging>'
  s3.fault = ({ query }) => query.has('tagging') && { status: 200, body }
  await run('erase', URL, '--query', 'n=1', '--yes')
  expect(s3.requests.findLast(({ method }) => method === 'PUT').headers['x-amz-tagging']).toBe('team=a%20b')
  s3.objects.get(key()).rangeHeaders = { 'x-amz-tagging-count': '1' }
  s3.fault = ({ query }) => query.has('tagging') && refusal(403, 'AccessDenied')
  expect((await run('erase', URL, '--query', 'n=2', '--yes')).code).toBe(1)
  expect(await stored()).toEqual([0, 2, 3])
})
