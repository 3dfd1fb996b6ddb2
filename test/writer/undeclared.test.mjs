import fs from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { ndjson, openDestination, readAll, tempFolder } from '../support/index.mjs'

const err = { type: 'Error', message: 'refused', config: { token: 'secret' } }

test.each([
  [{ errors: 'uint32' }, err],
  [
    { 'err.type': 'string', why: { type: 'string', from: 'err.message' } },
    { type: 'Error', message: 'refused' },
  ],
  [{ err: 'object', 'err.type': 'string' }, err],
  [{ why: { type: 'string', from: 'err' } }, undefined],
])("undeclared: 'drop' with %j keeps of err %j", async (properties, kept) => {
  const folder = tempFolder()
  const destination = openDestination({ file: join(folder, 'app'), schema: { properties }, undeclared: 'drop' })
  destination.write(ndjson([{ level: 50, time: 1, err, msg: 'failed' }]))
  await destination.close()
  expect(await readAll(folder)).toEqual([{ level: 50, time: 1, err: kept, msg: 'failed' }])
})

test.each([
  ['Item one = 1;', []],
  ['Item one = 1; repeated Item items = 2; map<string, Item> m = 3; Event parent = 4;', ["'items', 'm', 'parent'"]],
])("undeclared: 'drop' names the messages that it keeps whole, of %s", async (fields, named) => {
  const proto = join(tempFolder(), 'event.proto')
  fs.writeFileSync(proto, `syntax = "proto3"; message Item { string sku = 1; } message Event { ${fields} }`)
  const schema = { proto, message: 'Event' }
  const destination = openDestination({ file: join(tempFolder(), 'app'), schema, undeclared: 'drop' })
  const warnings = []
  destination.on('warn', ({ message }) => warnings.push(message.split('in them: ')[1]))
  await destination.close()
  expect(warnings).toEqual(named)
})
