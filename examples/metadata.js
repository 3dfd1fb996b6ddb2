// A schema's metadata travels in the file, and arrives with 'ready', before the first row.
const { createReadStream, createWriteStream } = require('pygmylog')

const writer = createWriteStream({ metadata: { service: 'shop', version: 3 }, properties: { orderId: 'uint64' } })
const reader = createReadStream({ longs: BigInt })

reader.on('ready', ({ metadata }) => {
  console.log('written by', metadata.service)
  reader.on('data', (row) => console.log(row))
})

writer.pipe(reader)
writer.end({ orderId: 2n ** 63n })
