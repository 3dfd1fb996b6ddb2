// A custom encoder with no header: rows may be any value.
const { pack, unpack } = require('msgpackr')
const { createReadStream, createWriteStream, Encoder } = require('pygmylog')

class MessagePackEncoder extends Encoder {
  encode(row) {
    return pack(row)
  }

  decode(buffer) {
    return unpack(buffer)
  }
}

if (require.main === module) {
  const writer = createWriteStream(null, { encoder: MessagePackEncoder })
  writer.pipe(createReadStream({ encoder: MessagePackEncoder })).on('data', (row) => console.log(row))
  writer.write({ any: ['shape', 1] })
  writer.end('a string is a row too')
}

module.exports = { MessagePackEncoder }
