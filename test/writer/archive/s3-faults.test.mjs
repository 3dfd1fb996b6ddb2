import { randomBytes } from 'node:crypto'
import fs from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { command } from '../../support/command.mjs'
import { linesOf, namesIn, ndjson, packLines, sweep, tempFolder } from '../../support/index.mjs'
import { refusal, startS3Mock } from '../../support/s3-mock.mjs'

const ARCHIVE = ['archive', '.', 's3://logs/app', '--delete']
const logOf = (date) => packLines([ndjson([{ time: Date.parse(date), msg: date }])])

async function setUp(files = {}) {
  const s3 = await startS3Mock()
  const cwd = tempFolder()
  for (const [name, bytes] of Object.entries(files)) fs.writeFileSync(join(cwd, name), await bytes)
  return { s3, cwd, run: (args, env) => command(args, { cwd, env: { ...s3.env, ...env } }) }
}

test('an upload is sent again whole, after a redirect to its region, a 503 and a reset', async () => {
  // Above 2 MB the SDK waits for a 100 Continue.
  const bytes = await packLines([`${randomBytes(2.2e6).toString('base64')}\n`])
  const { s3, cwd, run } = await setUp({ 'a.pygmy': bytes })
  const faults = [undefined, refusal(503, 'SlowDown'), 'reset']
  s3.region = 'eu-west-1'
  s3.fault = ({ method }) => method === 'PUT' && faults.shift()
  expect(await run(ARCHIVE)).toMatchObject({ code: 0, stderr: '' })
  expect(s3.requests.filter(({ body }) => body.equals(bytes))).toHaveLength(4)
  expect([...s3.objects.values()].map(({ body }) => body.equals(bytes))).toEqual([true])
  expect(namesIn(cwd)).toEqual([])
})

test.each(sweep([4], [1, 4]))('AWS_MAX_ATTEMPTS=%i bounds an upload, and the file is kept', async (attempts) => {
  const { s3, cwd, run } = await setUp({ 'a.pygmy': logOf('2020-01-01') })
  s3.fault = ({ method }) => method === 'PUT' && { status: 500 }
  const { code, stderr } = await run(ARCHIVE, { AWS_MAX_ATTEMPTS: String(attempts) })
  expect([code, ...linesOf(stderr)]).toEqual([1, expect.stringContaining('HTTP 500')])
  expect(s3.requests.filter(({ method }) => method === 'PUT')).toHaveLength(attempts)
  expect(namesIn(cwd)).toEqual(['a.pygmy'])
})

test('a query outlasts a dropped body in every answer', async () => {
  const { s3, run } = await setUp()
  s3.put('app/a.pygmy', await logOf('2020-01-01'))
  s3.fault = () => s3.requests.length % 2 === 1 && 'cut'
  expect(await run(['cat', 's3://logs/app'])).toMatchObject({
    code: 0,
    stdout: '{"time":1577836800000,"msg":"2020-01-01"}\n',
    stderr: '',
  })
})

test('an object in cold storage is left out, and named if the query could have needed it', async () => {
  const { s3, run } = await setUp({ 'old.pygmy': logOf('2020-01-01'), 'new.pygmy': logOf('2022-01-01') })
  await run(ARCHIVE)
  for (const [key, object] of s3.objects) object.isCold = key.startsWith('app/old')
  s3.put('app/bare.pygmy', await logOf('2018-01-01'), { isCold: true, modified: new Date('2018-01-02') })
  const count = async (...filters) => {
    const { code, stdout, stderr } = await run(['count', 's3://logs/app', ...filters])
    const named = linesOf(stderr).map((line) => /s3:\/\/logs\/app\/(\w+).* left out.*Glacier/.exec(line)?.[1] ?? line)
    return [code, stdout, ...named.sort()]
  }
  expect(await count()).toEqual([1, '1\n', 'bare', 'old'])
  expect(await count('--since', '2019-01-01')).toEqual([1, '1\n', 'old'])
  expect(await count('--since', '2021-01-01')).toEqual([0, '1\n'])
})

test.each([ARCHIVE, ['cat', 's3://logs/app']])('%s says that a token has expired', async (...args) => {
  const { s3, run } = await setUp({ 'a.pygmy': logOf('2020-01-01') })
  s3.fault = () => refusal(400, 'ExpiredToken')
  const { code, stderr } = await run(args)
  expect([code, ...linesOf(stderr)]).toEqual([1, expect.stringContaining('credentials have expired')])
})
