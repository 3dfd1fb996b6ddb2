// Lines whose fields cannot all be read are counted in a note, wherever the answer depends on fields.

import { join } from 'node:path'
import { describe, expect, test } from 'vitest'
import { WRAPPERS } from '../support/events.mjs'
import { folderWith, packLines, pygmylog } from '../support/index.mjs'

const SOUND = '{"level":30,"time":1773136800000,"status":200,"msg":"order placed"}\n'
const FAILED = '{"level":50,"time":1773136801000,"status":500,"msg":"payment failed"}'
const OMITTED = '{"__REALTIME_TIMESTAMP":"1773136801000000","PRIORITY":"6","MESSAGE":null}\n'

async function notesOf(text, options) {
  const folder = folderWith({ 'a.log': text, 'a.pygmy': await packLines([text]) })
  const all = []
  for (const name of ['a.log', 'a.pygmy']) {
    const notes = []
    await pygmylog.openLogs(join(folder, name)).count({ ...options, onNote: ({ message }) => notes.push(message) })
    all.push(notes.filter((note) => note.includes('One starts')))
  }
  expect(all[1]).toEqual(all[0])
  return all[0]
}

describe.each([
  ['JSON that does not parse', `${FAILED.replace('"msg"', '"a"b":1,"msg"')}\n`, 'not valid JSON'],
  ['a record that was cut short', `${FAILED.slice(0, 50)}\n`, 'not valid JSON'],
  ['a cut record with the next after it', FAILED.slice(0, 50) + SOUND, 'not valid JSON'],
  ...[
    '{  "level":50,"status":500,}',
    ' {"level":50,"status":500',
    '[{"level":50,"status":500',
    "{'level':50,'status':500}",
    '{"level":50,"status":500} {"lev',
    '2026-03-10T10:00:00Z ERROR {"level":50,"status":500',
    '2026-03-10T10:00:00Z error: failed {"status":500',
    '2026-03-10T10:00:00Z error: failed {"status":500,"req":{"id":1}',
  ].map((line) => [line, `${line}\n`, 'not valid JSON']),
  ['two records', FAILED + SOUND, 'two records'],
  ['two records under Docker', WRAPPERS.docker(FAILED + SOUND, 1), 'two records'],
  ['two records under Kubernetes', WRAPPERS.kubernetes(FAILED + SOUND, 1), 'two records'],
  ['a message that journald left out', OMITTED, 'journalctl --all'],
])('%s', (_, line, cause) => {
  const text = SOUND + line + SOUND + line

  test.each([
    { where: 'status=500' },
    { query: 'not status=200' },
    { level: 'error' },
    { by: 'status' },
    { by: 'level', events: true },
  ])('is counted for %j', async (options) => {
    expect(await notesOf(text, options)).toEqual([expect.stringMatching(`^2 lines were .*${cause}`)])
  })

  test('is not where no field matters, or where its text or its time rules it out', async () => {
    for (const options of [
      {},
      { grep: 'level' },
      { by: 'status', grep: 'absent' },
      { by: 'status', until: '2020-01-01' },
    ])
      expect(await notesOf(text, options)).toEqual([])
  })
})

test.each([
  'ready',
  '{ port: 3000 }',
  "{ 'content-type': 'text/html' }",
  'info: got {"a":1}',
  'info: got {"a":1} from the cache',
  'info: got it (as {"a":1})',
  'info: got [{"a": 1}, {"b": 2}]',
  '[{"a": 1}, {"b": 2}]',
  'info: got {\n  "list": [\n    {"a":1},\n    {"a":2}\n  ]\n}',
  'info: got { "a": {\n  "b": 1\n} }',
])('%j gets no such note', async (text) => {
  expect(await notesOf(`${SOUND}${text}\n`, { by: 'status' })).toEqual([])
})
