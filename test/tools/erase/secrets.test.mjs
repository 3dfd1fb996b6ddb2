import fs from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { command } from '../../support/command.mjs'
import { cli, folderWith, ndjson, openDestination, packLines, readAll } from '../../support/index.mjs'
import { writeRows } from '../../support/rows.mjs'
import { JWT, PEM } from '../../support/secrets.mjs'

const record = (n, { cookie = 'sid=hunter2', jwt = JWT, token = 'hunter2' } = {}) => ({
  level: 30,
  time: 1798070400000 + n,
  req: { headers: { cookie }, query: { token } },
  msg: `ann@example.com sent ${jwt}`,
})
const erase = (folder, ...flags) => command(['erase', '.', '--secrets', ...flags], { cwd: folder })
const listed = (stdout) =>
  stdout
    .split('\n\n')[1]
    .split('\n')
    .map((line) => line.split(/ {2,}/).join(' '))
const packed = async (...blocks) => folderWith({ 'a.pygmy': await packLines(blocks) })

test('lists kinds, fields and counts, and then erases, while the app runs', async () => {
  const folder = await packed(ndjson([record(1), record(2)]), `sent ${JWT}\n{"tokens":{"hunter2":"a"},"n":1}\n`)
  const before = fs.readFileSync(join(folder, 'a.pygmy'))
  openDestination({ file: join(folder, 'live') }).write(ndjson([record(3)]))
  const dry = await erase(folder)
  expect(listed(dry.stdout)).toEqual([
    'kind field count',
    'cookie req.headers.cookie 3',
    'jwt msg 3',
    'token req.query.token 3',
    'jwt (text) 1',
    'token tokens 1',
  ])
  expect(dry).toMatchObject({ code: 0, stderr: '', stdout: expect.not.stringMatching(/hunter2|eyJ/) })
  expect(fs.readFileSync(join(folder, 'a.pygmy'))).toEqual(before)

  expect(await cli(['erase', folder, '--secrets', '--yes'])).toMatchObject({
    code: 0,
    stdout: expect.stringContaining('erased secrets in 5 records in 2 files'),
  })
  const marks = { cookie: '[erased]', jwt: '[erased]', token: '[erased]' }
  expect(await readAll(folder, { grep: 'ann@' })).toEqual([1, 2, 3].map((n) => record(n, marks)))
  expect((await erase(folder)).stdout).toMatch(/^would erase secrets in 0 records/)
})

test('takes a choice of kinds, and paths to leave', async () => {
  const folder = await packed(ndjson([record(1)]))
  await erase(folder, '--kinds', 'jwt,token', '--allow', 'req.query', '--yes')
  expect(await readAll(folder)).toEqual([record(1, { jwt: '[erased]' })])
  expect(listed((await erase(folder, '--kinds', 'email')).stdout)).toEqual(['kind field count', 'email msg 1'])
  fs.writeFileSync(join(folder, 'rules.txt'), '{"patterns": ["sent"], "allow": ["req"], "hashKey": "k"}')
  await command(['erase', 'a.pygmy', '--redact-config', 'rules.txt', '--yes'], { cwd: folder })
  expect(await readAll(join(folder, 'a.pygmy'))).toEqual([{ ...record(1), msg: 'ann@example.com [erased] [erased]' }])
})

test.each([
  ['--secrets --kinds jwts', "--kinds is 'jwts'; expected some of password,"],
  ['--secrets --kinds=', "--kinds is ''"],
  ['--secrets --allow=', "--allow is ''"],
  ['--secrets --allow (text)', 'is not a field'],
  ['--secrets --level error', 'takes neither --mask nor a filter'],
  ['--secrets --mask a', 'takes neither --mask nor a filter'],
  ['--level error --allow msg', '--allow needs --secrets'],
  ['--redact', 'write --secrets'],
])('refuses %s', async (flags, message) => {
  const folder = await packed(ndjson([record(1)]))
  const result = await command(['erase', folder, '--yes', ...flags.split(' ')])
  expect(result).toMatchObject({ code: 2, stderr: expect.stringContaining(message) })
  expect(await readAll(folder)).toEqual([record(1)])
})

test.each([false, true])('a typed row keeps to its schema (blocks: %s)', async (blocks) => {
  const schema = { properties: { password: 'string', secret: 'int64', more: 'object', n: 'uint32' } }
  const rows = [{ password: 'a', secret: 5, more: { pwd: 7 }, n: 1 }, { n: 2 }]
  const folder = folderWith({ 'a.pygmy': await writeRows(schema, rows, { blocks }) })
  expect(await erase(folder, '--yes')).toMatchObject({ code: 0, stderr: '' })
  expect(await readAll(folder)).toEqual([{ password: '[erased]', more: { pwd: '[erased]' }, n: 1 }, { n: 2 }])
})

test.each([
  ['could not be searched, and is kept', [`${'pwd=a '.repeat(250_001)}\n`]],
  ['Docker or Kubernetes split', ['2026-03-10T10:00:00.000000000Z stdout P pass\n']],
  ['of a private key', [PEM.slice(0, 93), PEM.slice(93, 158)]],
  ['go on in another block', ['{\n  cookies: {\n', "    sid: 'hunter2'\n  }\n}\n"]],
])('names a file in which %s', async (problem, blocks) => {
  const result = await erase(await packed(...blocks), '--yes')
  expect(result).toMatchObject({ code: 1, stderr: expect.stringMatching(`a.pygmy: not clean: .*${problem}`) })
})
