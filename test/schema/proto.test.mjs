import fs from 'node:fs'
import { dirname, join } from 'node:path'
import { expect, test } from 'vitest'
import { internal, openDestination, pygmylog, require, tempFolder } from '../support/index.mjs'
import { readRows, writeRows } from '../support/rows.mjs'

const protobuf = require('protobufjs')

/** The first file has the message `Row`. */
function schemaOf(files) {
  const folder = tempFolder()
  for (const [name, text] of Object.entries(files)) {
    fs.mkdirSync(dirname(join(folder, name)), { recursive: true })
    fs.writeFileSync(join(folder, name), text)
  }
  return { proto: join(folder, Object.keys(files)[0]), message: 'Row' }
}

const inSyntax = (syntax, text) => schemaOf({ 'row.proto': `syntax = "${syntax}"; ${text}` })
const throughFile = async (schema, rows, options) => (await readRows(await writeRows(schema, rows), options)).rows

function decoded({ proto }, object) {
  const Row = protobuf.loadSync(proto).lookupType('Row')
  return Row.decode(Row.encode(Row.fromObject(object)).finish())
}

test('imports are found beside the file, under a root above it, in include and in protobufjs', async () => {
  const imports = ['acme/v1/common', 'common', 'other/row', 'google/protobuf/descriptor', 'google/protobuf/timestamp']
  const schema = schemaOf({
    'protos/acme/v1/row.proto': `syntax = "proto3"; ${imports.map((name) => `import "${name}.proto";`).join('')}
      import weak "absent.proto";
      extend google.protobuf.FieldOptions { bool secret = 50000; }
      message Row { Money price = 1 [(secret) = true]; Tag tag = 2; }`,
    'protos/acme/v1/common.proto': 'syntax = "proto3"; message Money { int32 cents = 1; }',
    'vendor/other/row.proto': 'syntax = "proto3"; message Tag { string text = 1; }',
  })
  expect(() => pygmylog.createWriteStream(schema)).toThrow("the import 'other/row.proto' was not found")
  expect(() => pygmylog.createWriteStream({ ...schema, include: 'vendor' })).toThrow('expected a list of folders')
  const rows = [{ price: { cents: 5 }, tag: { text: 'a' } }]
  expect(await throughFile({ ...schema, include: [join(schema.proto, '../../../../vendor')] }, rows)).toEqual(rows)
})

test.each(['proto2', 'proto3'])(
  'a decoded %s message reads back with just the fields that were set',
  async (syntax) => {
    const schema = inSyntax(
      syntax,
      `message Row {
      oneof pay { string card_id = 1; int64 cash = 2; }
      optional string note = 3; optional Row inner = 4;
      map<sint64, string> signed = 5; map<fixed64, Row> unsigned = 6; map<string, bool> texts = 7;
    }`,
    )
    const rows = [
      { cardId: 'a', inner: { cash: '0', note: '' }, texts: { abcdefgh: true } },
      { signed: { '-5': 'a', 0: 'b', 12345678: 'c' }, unsigned: { '18446744073709551615': { cash: '1' } } },
    ]
    const messages = rows.map((row) => decoded(schema, row))
    expect(await throughFile(schema, messages)).toEqual(rows)
    await expect(writeRows(schema, [{ signed: { abcdefgh: 'a' } }])).rejects.toThrow('int64 of its keys')
  },
)

test('a number that an enum does not name is kept in proto3, and refused in proto2', async () => {
  const text = 'enum Kind { A = 0; B = 3; } message Row { optional Kind kind = 1; repeated Kind kinds = 2; }'
  const schema = inSyntax('proto3', text)
  const rows = [{ kind: 1, kinds: [3, -7] }]
  const descriptor = protobuf.loadSync(schema.proto).toJSON()
  expect(await throughFile(schema, rows)).toEqual([{ kind: 1, kinds: ['B', -7] }])
  expect(await throughFile({ descriptor, message: 'Row' }, rows, { enums: Number })).toEqual(rows)
  for (const kind of ['C', 1.5, 2 ** 31]) await expect(writeRows(schema, [{ kind }])).rejects.toThrow('does not fit')
  await expect(writeRows(inSyntax('proto2', text), rows)).rejects.toThrow('does not fit')
})

test('a field takes its json_name too, but not two values', async () => {
  const schema = inSyntax('proto3', 'message Row { int64 user_id = 1 [json_name = "uid"]; }')
  const rows = [{ uid: 1n }, { user_id: 2n }, { userId: 3n }]
  const descriptor = protobuf.loadSync(schema.proto).toJSON()
  expect(await throughFile(schema, rows, { longs: BigInt, defaults: true })).toEqual(rows)
  expect(await throughFile({ descriptor, message: 'Row' }, [{ uid: 1 }])).toEqual([{ uid: '1' }])
  await expect(writeRows(schema, [{ uid: 1, userId: 2 }])).rejects.toThrow('has another value')
})

test.each([
  ['proto3', 1],
  ['proto2', 2],
])('in a %s log, %i of an unnamed enum number and an unknown name are misfits', async (syntax, misfits) => {
  const schema = inSyntax(syntax, 'enum Kind { A = 0; } message Row { optional Kind kind = 1; }')
  const folder = tempFolder()
  const destination = openDestination({ file: join(folder, 'app'), schema })
  destination.write('{"kind":"A"}\n{"kind":7}\n')
  await destination.flush()
  expect(destination.events.warn).toHaveLength(misfits - 1)
  destination.write('{"kind":"C"}\n')
  await destination.close()
  const frames = internal('base/disk').withFile(destination.events.new[0], (fd) => [
    ...internal('storage/seal').readableFrames(fd),
  ])
  const { stats } = frames.find(({ type }) => type === 'block').summary
  expect(stats.find(({ path }) => path === 'kind')).toMatchObject({ misfits })
})

test('a value in the place of a message is refused with that message’s fields', async () => {
  const schema = inSyntax(
    'proto3',
    'import "google/protobuf/timestamp.proto"; message Row { google.protobuf.Timestamp at = 1; }',
  )
  await expect(writeRows(schema, [{ at: new Date(0) }])).rejects.toThrow('an object such as { seconds, nanos }')
})
