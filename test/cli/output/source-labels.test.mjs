import fs from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { cli, folderWith, linesOf, ndjson, openDestination, startOnTerminal, until } from '../../support/index.mjs'

const START = Date.UTC(2026, 2, 10, 12)

const record = (second, msg, fields) => ndjson([{ level: 30, time: START + second * 1000, msg, ...fields }])
const shown = (second, msg) => `[12:00:0${second}.000] INFO: ${msg}`
const SERVICES = { 'api.log': record(1, 'api up', { port: 80 }), 'worker.log': record(2, 'busy') }

const startInUtc = (words, cwd, env = { NO_COLOR: '1' }) =>
  startOnTerminal(words.split(' '), { cwd, env: { TZ: 'UTC', ...env } })
const onTerminal = async (...args) => linesOf((await startInUtc(...args).done).stdout)

test.each(['pretty .', 'tail .'])('%s names the log on the first line of each record', async (words) => {
  expect(await onTerminal(words, folderWith(SERVICES))).toEqual([
    `api    | ${shown(1, 'api up')}`,
    '    port: 80',
    `worker | ${shown(2, 'busy')}`,
  ])
})

test('the listing decides, though the records are all from one log', async () => {
  expect(await onTerminal('pretty . -H --limit 1', folderWith(SERVICES))).toEqual([`api    | ${shown(1, 'api up')}`])
})

test('there is no label in a pipe, with --no-adapt, or before original lines', async () => {
  const cwd = folderWith(SERVICES)
  const bare = [shown(1, 'api up'), shown(2, 'busy')]
  for (const name of ['pretty', 'tail']) {
    expect(linesOf((await cli([name, '.', '-H'], { cwd, env: { TZ: 'UTC' } })).stdout)).toEqual(bare)
    expect(await onTerminal(`${name} . -H --no-adapt`, cwd)).toEqual(bare)
  }
  expect(await onTerminal('tail . --no-pretty', cwd)).toEqual(linesOf(Object.values(SERVICES).join('')))
})

test('the rotated files and the writers of one log are one source', async () => {
  const cwd = folderWith({ 'api.log.1': record(1, 'old'), 'api.log': record(2, 'new') })
  for (const second of [3, 4]) openDestination({ file: join(cwd, 'api') }).write(record(second, 'live'))
  expect(await onTerminal('pretty .', cwd)).toEqual([
    shown(1, 'old'),
    shown(2, 'new'),
    shown(3, 'live'),
    shown(4, 'live'),
  ])
})

test('a label is the @source, escaped, and stands before a container’s name too', async () => {
  const cwd = folderWith({
    'eu/api.log': record(1, 'a'),
    'us/api.log': record(2, 'b'),
    'us/\u001b[2J.log': record(3, 'c'),
    'us/compose.log': `shop-1  | ${record(4, 'd')}`,
  })
  expect(await onTerminal('pretty eu us', cwd)).toEqual([
    `eu/api    | ${shown(1, 'a')}`,
    `us/api    | ${shown(2, 'b')}`,
    `\\u001b[2J | ${shown(3, 'c')}`,
    `compose   | shop-1  | ${shown(4, 'd')}`,
  ])
})

test('a label is dim, and is never marked as a match', async () => {
  const lines = await onTerminal('pretty . -H --no-colorize --grep api', folderWith(SERVICES), { TERM: 'xterm' })
  expect(lines).toEqual([`\u001b[2mapi    |\u001b[22m ${shown(1, '\u001b[7mapi\u001b[27m up')}`])
})

test('a log that appears under tail -f turns labels on', async () => {
  const cwd = folderWith({ 'api.log': record(1, 'alone') })
  const child = startInUtc('tail -f .', cwd)
  await until(() => child.output().includes('alone'))
  fs.writeFileSync(join(cwd, 'worker.log'), record(2, 'second'))
  await until(() => child.output().includes('second'))
  fs.appendFileSync(join(cwd, 'api.log'), record(3, 'third'))
  await until(() => child.output().includes('third'))
  expect(linesOf(child.output())).toEqual([
    shown(1, 'alone'),
    `worker | ${shown(2, 'second')}`,
    `api    | ${shown(3, 'third')}`,
  ])
})
