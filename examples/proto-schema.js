// A schema from a .proto file. The file carries its description, so the reader needs no .proto.
const { join } = require('node:path')
const { createReadStream, createWriteStream } = require('pygmylog')

const writer = createWriteStream({ proto: join(__dirname, 'order.proto'), message: 'shop.Order' })
writer.pipe(createReadStream({ oneofs: true })).on('data', (order) => console.log(order))
writer.end({
  orderId: 1001,
  status: 'SHIPPED',
  items: [{ sku: 'chair', quantity: 2 }],
  labels: { gift: 'yes' },
  signature: Buffer.from('signed'),
  voucher: 'WINTER',
})
