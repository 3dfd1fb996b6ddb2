// Rows to bytes and back. With `blocks: true` the same rows are stored in compressed columns.
const { Readable } = require('node:stream')
const { createReadStream, createWriteStream } = require('pygmylog')

const schema = { properties: { sensor: 'string', celsius: 'double', state: { type: 'enum', enum: ['ok', 'hot'] } } }
const rows = Array.from({ length: 10_000 }, (_, n) => ({
  sensor: `rack-${n % 8}`,
  celsius: 20 + (n % 50) / 2,
  state: n % 50 > 40 ? 'hot' : 'ok',
}))

async function main() {
  for (const blocks of [false, true]) {
    const writer = createWriteStream(schema, { blocks })
    const read = await Readable.from(rows).pipe(writer).pipe(createReadStream()).toArray()
    console.log(`blocks: ${blocks}, ${read.length} rows in ${writer.length} bytes, the last:`, read.at(-1))
  }
}

main()
