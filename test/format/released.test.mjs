// Files that a released pygmylog wrote. They are never regenerated.

import fs from 'node:fs'
import { join } from 'node:path'
import { gunzipSync } from 'node:zlib'
import { expect, test } from 'vitest'
import { command } from '../support/command.mjs'
import { readAsDescribed } from '../support/described-reader.mjs'
import { ENCODINGS } from '../support/encodings.mjs'
import { proto, splitFrames } from '../support/frames.mjs'
import { fixture, internal, namesIn, openDestination, readAll, tempFolder } from '../support/index.mjs'

const expected = (name) => gunzipSync(fs.readFileSync(fixture(`format-2/${name}.expected.gz`)))

test.each([...Object.keys(ENCODINGS), 'rows', 'mixed'])(
  'the conformance file %s gives its lines, also to a reader made from the docs',
  async (name) => {
    const { bytes, code } = await command(['cat', fixture(`format-2/${name}.pygmy`)])
    expect(bytes.equals(expected(name))).toBe(true)
    expect(code).toBe(0)
    expect(readAsDescribed(fs.readFileSync(fixture(`format-2/${name}.pygmy`))).equals(expected(name))).toBe(true)
  },
)

test.each(Object.keys(ENCODINGS))('the conformance file %s uses its encoding', (name) => {
  const [, { message, body }] = splitFrames(fs.readFileSync(fixture(`format-2/${name}.pygmy`)))
  const { BlockReader } = internal('format/blocks/block-reader')
  expect(
    ENCODINGS[name][1](new BlockReader(internal('format/blocks/messages').summaryMessage.decode(message), body)),
  ).toBe(true)
})

test('a crashed writer’s files and journal are read, and then folded', async () => {
  const folder = tempFolder()
  fs.cpSync(fixture('format-2/crashed'), folder, { recursive: true })
  const check = async () => {
    expect((await command(['cat', folder])).bytes.equals(expected('crashed'))).toBe(true)
    expect((await readAll(folder, { level: 'error' })).map(({ level }) => level)).toEqual(['error', 'error', 'error'])
  }
  await check()
  await openDestination({ file: join(folder, 'app') }).close()
  expect(namesIn(folder, '.journal')).toEqual([])
  await check()
})

test('the published .proto has the fields that the code reads', () => {
  const { headerMessage, summaryMessage, sealMessage } = internal('format/blocks/messages')
  const compare = (ours, published) => {
    expect(published.fieldsArray.map(({ name, id, repeated }) => [name, id, repeated])).toEqual(
      Object.entries(ours.fields).map(([name, [id, , rule]]) => [name, id, rule === 'repeated']),
    )
    for (const [name, [, type]] of Object.entries(ours.fields)) {
      if (type.fields) compare(type, published.fields[name].resolve().resolvedType)
      else expect(published.fields[name].type).toBe({ count: 'uint64', id: 'bytes' }[type] ?? type)
    }
  }
  const messages = {
    Header: headerMessage,
    Summary: summaryMessage,
    Seal: sealMessage,
    JournalHead: internal('format/journal').journalHeadMessage,
  }
  for (const [name, ours] of Object.entries(messages)) compare(ours, proto.lookupType(name))
})
