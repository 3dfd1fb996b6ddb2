import fs from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { internal, ndjson, readAll, tempFolder } from '../support/index.mjs'

test.each([
  ['status', 'res.statusCode'],
  ['stak', 'stack'],
  ['url', 'req.url'],
  ['status_code', 'res.statusCode'],
  ['statsuCode', 'res.statusCode'],
  ['satck', 'stack'],
])('the nearest name to %s is %s', async (name, nearest) => {
  const [path, notes] = [join(tempFolder(), 'app.log'), []]
  fs.writeFileSync(path, ndjson([{ stack: 1, items: 1, urls: 1, req: { url: 1 }, res: { statusCode: 1 } }]))
  await readAll(path, { where: `${name}=1`, onNote: ({ message }) => notes.push(message) })
  expect(notes).toEqual([expect.stringContaining(`the nearest names are '${nearest}'`)])
})

test.each([
  ['retention', ['options', 'extension'], []],
  ['encrypt', ['utc', 'sync'], []],
  ['ip', ['id'], []],
  ['', ['a', 'utc'], []],
  ['uct', ['utc'], ['utc']],
  ['TIME-KEY', ['timeKeys', 'levelKey', 'timeKey'], ['timeKey', 'timeKeys']],
  ['frekwency', ['frequency'], ['frequency']],
  ['lavle', ['level'], []],
  ['message', ['msg', 'mode'], ['msg']],
  ['requestId', ['reqId', 'req', 'res'], ['reqId']],
  ['timestamp', ['time', 'type'], ['time']],
])('of the names near %j, %j has %j', (name, candidates, near) => {
  expect(internal('base/text').nearestNames(name, candidates)).toEqual(near)
})

async function notesOn(text, options) {
  const [path, notes] = [join(tempFolder(), 'app.log'), []]
  fs.writeFileSync(path, text)
  await readAll(path, { ...options, onNote: ({ message }) => notes.push(message) })
  return notes.join('\n')
}

const RECORD = ndjson([{ level: 30, msg: 'hi' }])

test.each(['customer', '@warehouse'])('with no name near %s, the note names fields that exist', async (name) => {
  expect(await notesOn(RECORD, { where: `${name}=1` })).toMatch(
    /no name is like it, and the fields include 'msg', 'level'$/,
  )
  expect(await notesOn('some text\n', { where: `${name}=1` })).toContain('no line is JSON')
})

test.each([
  ['wran', "did you mean 'warn'?"],
  ['loud', 'the usual levels are trace, debug, info, warn, error and fatal'],
])('the level %s gets the advice: %s', async (level, advice) => {
  await expect(notesOn(RECORD, { level })).rejects.toThrow(advice)
  expect(await notesOn(RECORD, { query: `level=${level}` })).toContain(advice)
})
