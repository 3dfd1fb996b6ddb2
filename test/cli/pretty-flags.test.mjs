import fs from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { command } from '../support/command.mjs'
import { CLI, folderWith, linesOf, ndjson, range, startNode, tempFolder, until } from '../support/index.mjs'

const records = (numbers) => ndjson(numbers.map((n) => ({ level: 30, pid: 7, hostname: 'vm', msg: 'step', n })))
const oneLine = (n) => `INFO (7): step {"n":${n}}`

const folderWithLog = () => folderWith({ 'app.log': records(range(12)) })

const run = (words, cwd = folderWithLog()) => command(words.split(' '), { cwd })

test.each([
  ['tail app.log -S', range(10, 2).map(oneLine)],
  ['tail --pretty -S app.log -n 1', [oneLine(11)]],
  ['tail -Sn 2 app.log', [10, 11].map(oneLine)],
  ['tail -Sn2 app.log', [10, 11].map(oneLine)],
  ['tail -n1 app.log -S -i pid,hostname', ['INFO: step {"n":11}']],
  ['tail -n1 -Si pid,hostname app.log', ['INFO: step {"n":11}']],
  ['tail -n1 -St app.log', [oneLine(11)]],
  ['tail -n1 --no-colorize app.log', linesOf(records([11]))],
  ['tail -n1 --single-line --crlf app.log', [`${oneLine(11)}\r`]],
  ['tail -n1 --hide-object --message-format={n} app.log', ['INFO (7): 11']],
  ['pretty --limit 1 --single-line app.log', [oneLine(0)]],
  ['pretty --limit 1 --singleLine true --no-colorize-objects app.log', [oneLine(0)]],
  ['pretty --limit 1 --minimum-level warn app.log', []],
  ['pretty --limit 1 app.log -- -S -i pid,hostname', ['INFO: step {"n":0}']],
  ['pretty --limit 1 --S --no-c --i=pid,hostname app.log', ['INFO: step {"n":0}']],
  ['pretty --limit 1 -Sf app.log', [`${oneLine(0)}\r`]],
])('%s', async (words, lines) => {
  const { code, stdout, stderr } = await run(words)
  expect({ code, lines: linesOf(stdout), stderr }).toEqual({ code: 0, lines, stderr: '' })
})

test.each(['-Sf', '-fS', '-tSf', '-f -S'])('tail %s follows, and does not end lines with CRLF', async (flags) => {
  const cwd = folderWithLog()
  const child = startNode([CLI, 'tail', ...flags.split(' '), 'app.log', '-n', '1'], { cwd })
  await until(() => child.output() !== '')
  fs.appendFileSync(join(cwd, 'app.log'), records([12]))
  await until(() => child.output().includes('12'))
  expect(linesOf(child.output())).toEqual([11, 12].map(oneLine))
})

test.each([
  ['tail app.log -S --no-pretty', '-S is for pretty output, so it cannot be used with --no-pretty'],
  ['tail app.log --ignore=pid --fields n', '--ignore is for pretty output, so it cannot be used with --fields'],
  ['tail app.log --csv -i pid', '-i is for pretty output, so it cannot be used with --csv'],
  ['tail app.log -Linfo', '-L takes a value, so put a space after it'],
  ['pretty app.log -tSYS:standard', '-t takes a value, so put a space after it'],
  ['tail app.log -L error', 'write --level'],
  ['tail app.log --minimum-level=50', 'write --level'],
  ['tail app.log --grep step -i', '--ignore-case'],
  ['pretty app.log --include', '--include needs a value'],
  ['tail app.log -Sn', 'argument missing'],
  ['tail app.log -Sz', "unknown option '-z'"],
  ['pretty app.log -zS', "unknown option '-z'"],
])('%s is refused', async (words, message) => {
  expect(await run(words)).toMatchObject({ code: 2, stdout: '', stderr: expect.stringContaining(message) })
})

test('a log’s name may start with a dash, and the value of a flag is no flag', async () => {
  const cwd = tempFolder()
  const line = '{"level":30,"msg":"-Sf"}\n'
  fs.writeFileSync(join(cwd, '-S.log'), line)
  expect((await run('tail --grep -Sf -- -S.log', cwd)).stdout).toBe(line)
  expect((await run('tail -H -- -S.log', cwd)).stdout).toBe('INFO: -Sf\n')
})
