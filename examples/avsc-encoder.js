// A custom encoder with a header: the Avro schema is stored once, at the start of the file.
const { Type } = require('avsc')
const { createReadStream, createWriteStream, Encoder } = require('pygmylog')

class AvroEncoder extends Encoder {
  serializeHeaders(schema) {
    this.type = Type.forSchema(schema)
    return Buffer.from(JSON.stringify(schema))
  }

  // avsc generates code from a schema, so read only files that you trust.
  unserializeHeaders(buffer) {
    this.type = Type.forSchema(JSON.parse(buffer))
    return { name: this.type.name }
  }

  encode(row) {
    return this.type.toBuffer(row)
  }

  decode(buffer) {
    return this.type.fromBuffer(buffer)
  }
}

if (require.main === module) {
  const schema = { type: 'record', name: 'Visit', fields: [{ name: 'page', type: 'string' }] }
  const writer = createWriteStream(schema, { encoder: AvroEncoder })
  const reader = writer.pipe(createReadStream({ encoder: AvroEncoder }))
  reader.on('ready', ({ name }) => console.log('rows of', name)).on('data', (row) => console.log({ ...row }))
  writer.end({ page: '/home' })
}

module.exports = { AvroEncoder }
